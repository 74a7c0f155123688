import pytest


@pytest.fixture
def visit(browser):
    """Open a page. It may log no error, and ask for nothing but itself and the files beside it."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 760}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))

    def go(path, beside=()):
        allowed = ("data:", *(each.absolute().as_uri() for each in (path, *beside)))
        page.on("request", lambda request: request.url.startswith(allowed) or faults.append(request.url))
        page.goto(path.absolute().as_uri())
        return page

    yield go
    page.close()
    assert faults == []

"""The manual as web pages, opened from disk."""

import subprocess
import sys
from pathlib import Path

import pytest

CUT_OFF = """tables => tables.filter(table => table.scrollWidth > table.clientWidth + 1
    || table.getBoundingClientRect().right > table.closest(".rst-content").getBoundingClientRect().right + 1
).map(table => table.rows[0].innerText)"""


def test_the_search_works_and_no_table_is_cut_off(browser, tmp_path):
    pytest.importorskip("mkdocstrings")
    build = [sys.executable, "-m", "mkdocs", "build", "-q", "-f", ".mkdocs.yml", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True)
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )
    for path in tmp_path.rglob("*.html"):
        if path.name != "404.html":
            page.goto(path.as_uri())
            assert page.eval_on_selector_all(".rst-content table.docutils", CUT_OFF) == [], path.name

    page.goto((tmp_path / "reference/recon.html").as_uri())
    page.locator("input[name=q]").fill("cannot be Detected")
    page.keyboard.press("Enter")
    page.locator("#mkdocs-search-results a").first.click()
    assert page.url.endswith("trust.html#what-cannot-be-detected") and faults == []

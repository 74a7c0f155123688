import re
import webbrowser
from pathlib import Path

import numpy as np
import pytest

import recon
import scenes
import simcam
from simcam.acquisition import Coordinate

HOSTILE = '</script><img src=x onerror="alert(1)"> $script <!--'


def volume():
    """64 slices of 320 × 320 through a shrinking phantom, with a phase."""
    phantom, ramp = scenes.load("shepp-logan", 320).image, np.linspace(-1, 1, 320)
    radii = np.sqrt(1.01 - np.linspace(-1, 1, 64) ** 2)
    slices = phantom * (np.hypot(*np.meshgrid(ramp, ramp)) < radii[:, None, None]) * radii[:, None, None]
    image = (slices * np.exp(3j * ramp)).astype(np.complex64)
    return recon.Result(image=image, method="wavelet", axes={"slice": 64}, notes=("a note",))


def cube():
    """200 bands, each a mixture of a photograph's three colours."""
    bands = np.linspace(400, 798, 200)
    spectra = np.exp(-(((bands - [[650], [550], [450]]) / 50) ** 2))
    image = (scenes.load("astronaut", 96, colour=True).image @ spectra).astype(np.float32)
    coordinates = {"channel": Coordinate(tuple(bands), "nm")}
    return recon.Result(image=image, method="wavelet", axes={"channel": 200}, coordinates=coordinates)


@pytest.fixture
def view(shell, visit):
    def show(*arguments):
        status, text = shell("recon view -o page.html", *arguments)
        assert status == 0, text
        return visit(Path("page.html"))

    return show


def point_at(page, row, col, shape):
    """Move the mouse onto a pixel of the first panel, and return where that is on the screen."""
    box = page.locator(".view canvas").first.bounding_box()
    side = min(box["height"] / shape[0], box["width"] / shape[1])
    x = box["x"] + box["width"] / 2 + (col + 0.5 - shape[1] / 2) * side
    y = box["y"] + box["height"] / 2 + (row + 0.5 - shape[0] / 2) * side
    page.mouse.move(x, y)
    return x, y


def readings(page):
    texts = page.locator("figcaption output").all_text_contents()
    return [[float(number) for number in re.findall(r"-?\d[\d.e+-]*", text)] for text in texts]


def colour_at(page, x, y):
    return page.evaluate(
        """([x, y]) => {
            const canvas = document.elementFromPoint(x, y), box = canvas.getBoundingClientRect();
            return [...canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1).data.slice(0, 3)];
        }""",
        [x, y],
    )


def curve(page):
    return page.locator("#curve").evaluate("canvas => canvas.toDataURL()")


def test_a_volume_is_paged_through_at_full_size(view):
    result = volume()
    np.save("volume.npy", result.image)
    page = view("volume.npy")
    assert page.inner_text("#alerts") == ""
    for index in (20, 45):
        page.get_by_role("slider", name="image").fill(str(index))
        spot = point_at(page, 120, 200, (320, 320))
        value = result.image[index, 120, 200]
        assert page.inner_text("#pixel") == "Row 120, column 200"
        assert readings(page) == [pytest.approx([abs(value), np.angle(value)], rel=1e-3)]
    page.mouse.move(spot[0] - 40, spot[1] - 40)
    grey = colour_at(page, *spot)
    page.select_option("#mode", "phase")
    assert len(set(grey)) == 1 and len(set(colour_at(page, *spot))) == 3


def test_a_cube_plays_and_gives_each_pixels_spectrum(view):
    result = cube()
    result.save("cube.h5")
    page = view("cube.h5")
    page.get_by_role("slider", name="channel").fill("25")
    assert page.inner_text("#axes output") == "450 nm, 26 of 200"
    page.mouse.click(*point_at(page, 70, 30, (96, 96)))
    held = curve(page)
    point_at(page, 10, 10, (96, 96))
    assert readings(page) == [pytest.approx([result.image[70, 30, 25]], rel=1e-4)] and curve(page) == held
    page.mouse.click(*point_at(page, 10, 10, (96, 96)))
    assert curve(page) != held
    page.click("text=Play")
    page.locator("#axes output").filter(has_not_text="26 of 200").wait_for()
    page.click("text=Pause")
    band = int(page.get_by_role("slider", name="channel").input_value())
    assert band != 25 and readings(page) == [pytest.approx([result.image[10, 10, band]], rel=1e-4)]


def test_window_level_zoom_and_drag(view):
    np.save("ramp.npy", np.arange(48.0).reshape(6, 8))
    page = view("ramp.npy")
    spot = point_at(page, 1, 2, (6, 8))
    assert colour_at(page, *spot) == [round(255 * 10 / 47)] * 3
    page.fill("#level-number", "9")
    page.fill("#window-number", "4")
    assert colour_at(page, *spot) == [191] * 3
    for _ in range(3):
        page.mouse.wheel(0, -100)
    page.locator("#zoom-text", has_text="2×").wait_for()
    assert colour_at(page, *spot) == [191] * 3
    page.mouse.down()
    page.mouse.move(spot[0] + 250, spot[1], steps=2)
    page.mouse.up()
    assert colour_at(page, spot[0] + 250, spot[1]) == [191] * 3 != colour_at(page, *spot)
    page.click("#reset")
    assert colour_at(page, *spot) == [54] * 3


def test_images_side_by_side_with_their_difference_and_their_words_as_text(view, rng):
    first = rng.random((6, 8, 9, 3), np.float32)
    words = {"notes": (HOSTILE,), "misfit": HOSTILE, "axes": {"time": 3, HOSTILE: 2, "channel": 3}}
    recon.Result(image=first, method="tv", **words).save("<b>&amp;.h5")
    np.save("second.npy", first**2)
    page = view("<b>&amp;.h5", "second.npy")
    page.get_by_role("slider", name="time").fill("2")
    spot, pixel = point_at(page, 3, 4, (8, 9)), first[5, 3, 4]
    np.testing.assert_allclose(readings(page), [pixel, pixel**2, pixel**2 - pixel], rtol=1e-3)
    assert colour_at(page, *spot) == pytest.approx(255 * pixel, abs=2)
    assert page.locator("figcaption b").last.inner_text() == "second.npy − <b>&amp;.h5"
    for part in ("#alerts", "#notes", "#axes"):
        assert HOSTILE in page.inner_text(part)
    assert page.locator("img").count() == 0


def test_large_data_are_averaged_and_the_page_says_so(view, rng):
    image = rng.random((4, 101, 100)) * np.exp(6j * rng.random((4, 101, 100)))
    np.save("large.npy", image)
    page = view("large.npy", "--max-size", 0.15)
    assert Path("page.html").stat().st_size < 0.15e6
    assert "from 101 × 100 to 51 × 50 pixels" in page.inner_text("#alerts")
    for row, rows, name in ((7, slice(14, 16), "14–15"), (50, slice(100, 101), "100")):
        point_at(page, row, 3, (51, 50))
        assert page.inner_text("#pixel") == f"Row {name}, column 6–7"
        assert readings(page)[0][0] == pytest.approx(abs(image[2, rows, 6:8]).mean(), rel=1e-4)


@pytest.fixture
def files(shell):
    shot = simcam.SinglePixelCamera.ideal().acquire(scenes.load("camera", 16))
    shot.save("shot.h5")
    recon.Result(image=shot.truth.image / 2, method="tv").save("image.h5")
    np.save("stack.npy", np.ones((8, 8, 8)))
    np.save("broken.npy", np.full((8, 8), np.nan))
    Path("link.html").symlink_to("image.h5")


def test_without_an_output_the_page_is_opened(shell, files, monkeypatch, tmp_path):
    opened = []
    monkeypatch.setenv("BROWSER", "any")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(webbrowser, "open", opened.append)
    status, text = shell("recon view image.h5 shot.h5")
    (page,) = tmp_path.glob("*/view.html")
    assert (status, opened) == (0, [page.as_uri()]) and "no browser could be started" in text
    assert "shot.h5 (ground truth)" in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("shot.h5 -o page.html", "recon run shot.h5"),
        ("absent.h5 -o page.html", "does not exist"),
        ("stack.npy -o page.html", "--axis 0"),
        ("image.h5 --axis 0 -o page.html", "its own axes"),
        ("broken.npy -o page.html", "NaN"),
        ("image.h5 stack.npy -o page.html", "one at a time"),
        ("image.h5 --max-size 0 -o page.html", "--max-size"),
        ("image.h5 -o page.png", ".html"),
        ("image.h5 --force -o link.html", "replace the input"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(shell, files, arguments, message):
    before = set(Path().iterdir())
    status, text = shell(f"recon view {arguments}")
    assert status == 1 and message in text and set(Path().iterdir()) == before


@pytest.mark.parametrize("count", [1, 2, 3])
def test_scores_stand_beside_a_truth_and_the_panels_fill_the_page(view, shell, count):
    shot = simcam.SinglePixelCamera().acquire(scenes.load("coins", 32))
    shot.save("shot.h5")
    for number, method in enumerate(["wavelet", "linear", "tv"][:count]):
        recon.reconstruct(shot, method).save(f"{number}.h5")
    page = view(*(f"{number}.h5" for number in range(count)), "shot.h5")
    for number, shown in enumerate(page.locator(".scores").all_inner_texts()[:count]):
        assert shown == ", ".join(shell(f"recon score {number}.h5 shot.h5")[1].splitlines()[:2])
    boxes = [each.bounding_box() for each in [*page.locator("figure").all(), page.locator("main")]]
    *panels, whole = (box["width"] * box["height"] for box in boxes)
    assert sum(panels) > 0.88 * whole


def test_a_volume_shows_three_orthogonal_planes(view):
    image = np.zeros((8, 12, 16), np.complex64)
    image[6, 6, 3], image[1, 9, 8] = 1, 0.5
    recon.Result(image=image, method="wavelet", axes={"plane": 8}).save("a.h5")
    page = view("a.h5")

    def place(cut, plane, along, length):
        box = page.locator(".sections canvas").nth(cut).bounding_box()
        side = min(box["height"] / 8, box["width"] / length)
        x = box["x"] + box["width"] / 2 + (along + 0.5 - length / 2) * side
        return x, box["y"] + box["height"] / 2 - (plane + 0.5 - 4) * side

    assert (
        colour_at(page, *place(0, 6, 3, 16)) == [255] * 3 and colour_at(page, *place(0, 1, 8, 16)) == [0] * 3
    )
    assert colour_at(page, *place(1, 1, 9, 12)) == [128] * 3
    page.mouse.click(*place(0, 6, 3, 16))
    assert readings(page)[0][0] == 1 and "7 of 8" in page.locator("#axes output").text_content()

"""Whatever we write, `recon view` and `recon score` read with no option."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

import recon
import scenes
from recon.output.image_files import WRITERS, read_stored
from recon.output.layout import axis_of, frames_of

KINDS = {
    "still": ({}, float),
    "colour": ({"channel": 3}, float),
    "two channels": ({"channel": 2}, float),
    "spectrum": ({"channel": 8}, float),
    "film": ({"time": 8}, float),
    "colour film": ({"time": 4, "channel": 3}, float),
    "spectral film": ({"time": 2, "channel": 8}, float),
    "slice": ({}, complex),
    "volume": ({"slice": 8}, complex),
    "cine": ({"time": 8}, complex),
    "volumes of echoes": ({"repetition": 2, "time": 2, "echo": 2, "slice": 3}, complex),
}
ENVI = (".hdr", ".img", ".envi")


def result_of(kind):
    """Its values lie far from [0, 1], and some are negative. Two of its images are equal."""
    (axes, dtype), rng = KINDS[kind], np.random.default_rng(0)
    count = np.prod([size for name, size in axes.items() if name != "channel"], dtype=int)
    shape = (*[count] * int(count > 1), 8, 9, *[axes.get("channel")] * ("channel" in axes))
    image = 1e-6 * (rng.integers(0, 6, shape) - 1)
    if count > 2:
        image[2] = image[1]
    image = (image * np.exp(1j * rng.random(shape))).astype("F") if dtype is complex else image.astype("f")
    return recon.Result(image=image, method="tv", axes=axes)


@pytest.mark.parametrize("suffix", [".h5", *WRITERS])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_comes_back_from_every_format(kind, suffix, shell):
    result, name = result_of(kind), f"image{suffix}"
    frames = frames_of(result)
    if frames.has_channels and (suffix == ".dcm" or (suffix in ENVI and frames.stacked)):
        with pytest.raises(scenes.InputError, match=r"write .*\.h5"):
            result.save(name)
        return
    result.save(name), result.save("exact.h5")
    image, axis, _ = read_stored(name)
    expected = result.image if np.iscomplexobj(image) else np.asarray(result)
    has_palette = suffix == ".gif" and frames.is_rgb
    np.testing.assert_allclose(image, expected, rtol=0, atol=1e-6 * (1.1 if has_palette else 0.011))
    assert image.ndim != 3 or axis == axis_of(result.axes) or np.iscomplexobj(image)

    assert shell(f"recon view {name} -o page.html")[0] == 0
    facts = json.loads(re.search('id="facts">(.*?)</script>', Path("page.html").read_text("utf-8"))[1])
    assert (facts["rows"], facts["cols"]) == (8, 9)
    for pair, least in (f"{name} exact.h5", 25), (f"exact.h5 {name}", 25), (f"{name} {name}", np.inf):
        status, text = shell(f"recon score {pair} --json")
        assert status == 0 and (json.loads(text)["psnr"] or np.inf) >= least, text


@pytest.mark.parametrize("kind", ["colour", "spectrum", "colour film"])
def test_channels_are_pages_that_imagej_opens_and_still_load_as_a_scene(kind, tmp_path):
    result, path = result_of(kind), tmp_path / "a.tif"
    result.save(path)
    with tifffile.TiffFile(path) as tiff:
        assert {page.samplesperpixel for page in tiff.pages} == {1}
        assert tiff.imagej_metadata["channels"] == result.axes["channel"]
    load = scenes.load_video if "time" in result.axes else scenes.load
    np.testing.assert_allclose(
        load(path, colour=True, normalize=True).image, (1e6 * result.image + 1) / 5, atol=1e-6
    )


@pytest.mark.parametrize("kind", ["colour", "spectrum", "spectral film"])
def test_the_interleaved_tiff_of_earlier_releases_still_opens(kind, tmp_path):
    image = result_of(kind).image
    options = {"photometric": "rgb" if kind == "colour" else "minisblack", "planarconfig": "contig"}
    tifffile.imwrite(tmp_path / "a.tif", image, software="simcam 0.2", **options)
    np.testing.assert_array_equal(read_stored(tmp_path / "a.tif").image, image)


def test_numpy_reads_a_marked_stack_as_any_other(tmp_path):
    (result := result_of("film")).save(tmp_path / "a.npy")
    for mode in None, "r":
        np.testing.assert_array_equal(np.load(tmp_path / "a.npy", mode), result.image)

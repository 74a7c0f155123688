import base64
import io
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import scenes
import simcam
from scenes import InputError, Scene, Video, load_video
from scenes.catalog import is_video

LEVELS = np.random.default_rng(0).integers(0, 256, (11, 6, 8), np.uint8)


def write(folder, kind, levels):
    """Save (times, rows, cols[, 3]) bytes as other programs would."""
    path, pictures = folder / f"clip.{kind.split('-')[-1]}", list(map(Image.fromarray, levels))
    if kind == "folder":
        path.mkdir()
        for index, picture in enumerate(pictures):
            picture.save(path / f"frame{index}.png")
    elif kind == "npy":
        np.save(path, levels)
    elif kind == "mat":
        scipy.io.savemat(path, {"clip": np.moveaxis(levels, 0, -1), "rate": 25})
    elif kind == "hdf5-mat":
        with h5py.File(path, "w") as file:
            file["clip"] = np.moveaxis(levels, 0, -1).T
    elif kind == "float-tif":
        tifffile.imwrite(path, levels / 255, photometric="rgb" if levels.ndim == 4 else "minisblack")
    else:
        pictures[0].save(path, save_all=True, append_images=pictures[1:])
    return path


@pytest.mark.parametrize("kind", ["gif", "apng", "tif", "float-tif", "folder", "npy", "mat", "hdf5-mat"])
@settings(max_examples=6, derandomize=True, deadline=None)
@given(count=st.integers(2, 12), rows=st.integers(2, 7), cols=st.integers(2, 7), colour=st.booleans())
def test_every_format_gives_back_its_frames_in_order(tmp_path_factory, kind, count, rows, cols, colour):
    levels = np.random.default_rng(count).integers(0, 256, (count, rows, cols, *[3] * colour), np.uint8)
    path = write(tmp_path_factory.mktemp("clip"), kind, levels)
    np.testing.assert_allclose(load_video(path, colour=colour), levels / 255, atol=1e-7)
    assert is_video(path) == (kind != "npy")


def test_frames_are_cut_and_resampled_as_stills_are(tmp_path):
    path = write(tmp_path, "folder", LEVELS)
    stills = [scenes.load(path / f"frame{index}.png", 4) for index in range(3)]
    np.testing.assert_allclose(load_video(path, 4, frames=3), stills, atol=1e-7)


def test_one_range_serves_all_frames_and_an_assumed_axis_is_said(tmp_path):
    np.save(tmp_path / "a.npy", np.arange(24.0).reshape(2, 3, 4))
    video = load_video(tmp_path / "a.npy", normalize=True)
    np.testing.assert_allclose(video.image.ravel(), np.arange(24) / 23, atol=1e-7)
    assert "first axis" in video.notes[0]
    video = load_video(tmp_path / "a.npy", normalize=True, time_axis=2)
    assert (video.image.shape, video.notes) == ((4, 2, 3), ())


def test_bad_videos_are_refused_with_a_remedy(tmp_path):
    gif, folder = write(tmp_path, "gif", LEVELS), write(tmp_path, "folder", LEVELS)
    Image.new("L", (3, 3)).save(folder / "frame99.png")
    (tmp_path / "cut.gif").write_bytes(gif.read_bytes()[:-30])
    scipy.io.savemat(tmp_path / "two.mat", {"a": LEVELS, "b": LEVELS})
    np.save(tmp_path / "bright.npy", 2.0 * LEVELS)
    tifffile.imwrite(tmp_path / "z.tif", np.zeros((2, 2, 5, 5), "u1"), imagej=True, metadata={"axes": "TZYX"})
    for source, options, message in [
        (gif, {"frames": 12}, "holds 11 frame"),
        (gif, {"time_axis": 0}, "only NPY, MAT and HDF5"),
        (folder, {}, "make them alike"),
        (folder / "frame0.png", {}, "as a still"),
        (tmp_path / "cut.gif", {}, "not a readable video"),
        (tmp_path / "two.mat", {}, "--variable"),
        (tmp_path / "bright.npy", {}, "normalize"),
        (tmp_path / "z.tif", {}, "TZYX"),
        ("beating-hart", {}, "did you mean 'beating-heart'"),
        ("beating-heart", {"frames": 10**9}, "fewer frames"),
    ]:
        with pytest.raises(InputError, match=message):
            load_video(source, **options)


@pytest.mark.parametrize("name", ["beating-heart", "moving-objects"])
def test_built_in_videos_move_a_little_from_frame_to_frame(name):
    video = scenes.load(name, (24, 32))
    assert isinstance(video, Video) and name not in scenes.names() and name in scenes.series_names()
    assert (len(video), np.shape(video)) == (32, (32, 24, 32))
    steps = np.linalg.norm(np.diff(video, axis=0), axis=(1, 2)) / np.linalg.norm(video[0])
    assert steps.min() > 0.01 and steps.max() < 0.3
    np.testing.assert_array_equal(load_video(name, (24, 32), frames=3), video.image[:3])


def test_the_cubes_wavelengths_reach_the_acquisition():
    cube = scenes.load("spectral-cube", 32)
    assert simcam.SinglePixelCamera().acquire(cube).coordinates["channel"] == (
        tuple(range(400, 701, 10)),
        "nm",
    )
    assert cube.wavelengths[cube.image[28, 5].argmax()] == 450  # the first lamp
    with pytest.raises(InputError, match="one for each channel"):
        Scene(cube.image, wavelengths=(400, 500))


def test_a_notebook_shows_the_frames_and_names_stay_text():
    video = Video(LEVELS, "<b>clip")
    page = video._repr_html_()
    assert "<b>clip" not in page and "&lt;b&gt;clip" in page and "11 frames" in page
    assert Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', page)[1]))).n_frames == 11
    for shown, frame in ((video, 5), (video[2], 2)):
        assert (np.asarray(Image.open(io.BytesIO(shown._repr_png_())))[::32, ::32] == LEVELS[frame]).all()
    assert repr(video[2]) == "Scene('<b>clip', shape=(6, 8))"


@pytest.mark.parametrize(
    ("command", "build"), [("spc", simcam.SinglePixelCamera), ("mri", simcam.MRIScanner)]
)
def test_the_commands_film_a_video(shell, command, build):
    write(Path(), "gif", LEVELS), write(Path(), "npy", LEVELS)
    expected = build(hold_still=True).film(LEVELS).part(7)
    for words in ("clip.gif", "clip.npy --frames all"):
        status, text = shell(f"simcam {command} {words} --hold-still --force -o a.h5")
        found, name = simcam.load("a.h5").part(7), "readings" if command == "spc" else "samples"
        assert status == 0 and re.search(r"images +11\n", text)
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    status, text = shell(f"simcam {command} clip.npy -o b.h5")
    assert status == 1 and "--frames all" in text


def test_an_import_stores_a_run_as_a_series(shell):
    patterns = np.random.default_rng(1).random((30, 4, 4)) < 0.5
    np.save("patterns.npy", patterns), np.savetxt("run.csv", LEVELS.ravel()[:30])
    assert shell("simcam import run.csv --patterns patterns.npy --window 10 -o a.h5")[0] == 0
    assert simcam.load("a.h5").part(2).readings.tolist() == LEVELS.ravel()[20:30].tolist()
    scan = simcam.MRIScanner("golden-angle", 2, 1).acquire(np.ones((16, 16)))
    np.save("spokes.npy", scan.samples.reshape(8, 16))
    flags = "--trajectory golden-angle --axes shot,sample --shape 16"
    assert shell(f"simcam import spokes.npy {flags} --window 4 -o b.h5")[0] == 0
    np.testing.assert_array_equal(simcam.load("b.h5").part(1).samples, scan.samples[:, 64:])
    status, text = shell(f"simcam import spokes.npy {flags} --window 9 -o c.h5")
    assert status == 1 and "smaller window" in text and not Path("c.h5").exists()

"""Series and cubes on disk, read back by us and by each format's usual library."""

import math
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image, ImageSequence

import recon
from recon.output.image_files import read_image
from recon.output.result_file import read_result
from scenes import InputError
from simcam.acquisition import Coordinate
from simcam.formats.mri.cfl import read_cfl

LAYOUTS = [
    {"time": 4},
    {"time": 2, "channel": 3},
    {"time": 3, "channel": 5},
    {"time": 3, "slice": 2},
    {"slice": 2, "echo": 4, "time": 3},
    {"time": 2, "plane": 3},
]
STEPS = {"time": (0.04, "s"), "echo": (2.5, "ms"), "channel": (10.0, "nm")}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def series(axes, is_complex=False):
    stacked = [size for name, size in axes.items() if name != "channel"]
    shape = (*[math.prod(stacked)] * bool(stacked), 6, 7, *[axes.get("channel")] * ("channel" in axes))
    image = np.random.default_rng(0).random(shape, np.float32)
    coordinates = {
        name: Coordinate(tuple(step * (1 + i) for i in range(axes[name])), unit)
        for name, (step, unit) in STEPS.items()
        if name in axes
    }
    return recon.Result(
        image=image * 1j if is_complex else image, method="tv", axes=axes, coordinates=coordinates
    )


@pytest.mark.parametrize("axes", LAYOUTS, ids=str)
@pytest.mark.parametrize("suffix", [".h5", ".npy", ".cfl", ".tif", ".png", ".nii"])
def test_every_series_comes_back(axes, suffix):
    result = series(axes)
    result.save("a" + suffix)
    step = (1 / 255 if axes.get("channel") == 3 else 2 / 65535) * (suffix == ".png")
    np.testing.assert_allclose(read_image("a" + suffix), result.image, rtol=0, atol=step)


def test_our_own_file_keeps_the_whole_result():
    fields = {
        "misfit": "it does not fit",
        "weight": (0.5, 2.0),
        "notes": ("a", "b"),
        "spacing": (3.0, 1.0, 2.0),
    }
    result = replace(series(LAYOUTS[4], True), residual=0.25, thickness=2.0, cfl_axes={"row": 1}, **fields)
    result.save("a.h5")
    back = read_result("a.h5")
    assert list(back.axes.items()) == list(result.axes.items())
    np.testing.assert_equal(vars(back), vars(result))


def test_nifti_cfl_and_imagej_have_time_where_their_users_look_for_it():
    result = series(LAYOUTS[4], True)
    marked = abs(result.image.reshape(2, 4, 3, 6, 7)[1, 3, 2, 5, 4])
    result.save("a.nii")
    volume = nibabel.load("a.nii")
    assert volume.shape == (7, 6, 2, 3, 4) and volume.dataobj[4, 5, 1, 2, 3] == marked
    assert volume.header.get_zooms()[3] == pytest.approx(0.04) and volume.header.get_xyzt_units()[1] == "sec"
    result.save("a.cfl")
    assert abs(read_cfl("a.cfl")[5, 4, 0, 0, 0, 3, 0, 0, 0, 0, 2, 0, 0, 1, 0, 0]) == marked
    series(LAYOUTS[3]).save("a.tif")
    with tifffile.TiffFile("a.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].shape) == ("TZYX", (3, 2, 6, 7))
        assert tiff.imagej_metadata["finterval"] == pytest.approx(0.04)


@pytest.mark.parametrize("suffix", [".gif", ".apng"])
@pytest.mark.parametrize(
    "axes", [{"time": 4}, {"time": 2, "channel": 3}, {"slice": 2, "time": 3}, {"channel": 5}], ids=str
)
def test_an_animation_shows_each_frame_on_one_scale(axes, suffix):
    result = series(axes)
    result.image[0] *= 0.2
    result.save("a" + suffix)
    expected = (result.image - result.image.min()) / np.ptp(result.image) * 255
    if "slice" in axes:
        expected = np.concatenate(expected.reshape(2, 3, 6, 7), axis=2)
    elif "time" not in axes:
        expected = np.moveaxis(expected, 2, 0)
    with Image.open("a" + suffix) as film:
        frames = [
            np.asarray(each.convert("RGB" if expected.ndim == 4 else "L"))
            for each in ImageSequence.Iterator(film)
        ]
        assert film.info["duration"] == (40 if "time" in axes else 100) and film.info["loop"] == 0
    np.testing.assert_allclose(frames, expected, atol=0.51)


@pytest.mark.parametrize("name", ["a.hdr", "a.img"])
def test_an_envi_cube_has_its_bands_in_sequence_and_their_wavelengths(name):
    result = series({"channel": 5})
    result.save(name)
    first, *lines = Path("a.hdr").read_text().splitlines()
    entries = dict(line.split(" = ") for line in lines)
    assert first == "ENVI" and entries["wavelength"] == "{10.0, 20.0, 30.0, 40.0, 50.0}"
    keys = "samples", "lines", "bands", "data type", "interleave", "byte order", "wavelength units"
    assert [entries[key] for key in keys] == ["7", "6", "5", "4", "bsq", "0", "Nanometers"]
    assert np.array_equal(np.fromfile("a.img", "<f4").reshape(5, 6, 7).transpose(1, 2, 0), result.image)
    assert np.array_equal(read_image(name), result.image)
    Path("a.img").write_bytes(bytes(12))
    with pytest.raises(InputError, match="does not have the size"):
        read_image(name)


def test_a_dicom_series_has_its_values_and_echoes_and_replaces_a_longer_one_whole():
    series({"time": 9}).save("a.dcm")
    result = series({"time": 2, "echo": 3}, True)
    result.save("a.dcm", overwrite=True)
    images = [pydicom.dcmread(path) for path in sorted(Path().iterdir())]
    assert (
        len({each.SeriesInstanceUID for each in images}) == 1
        and len({each.SOPInstanceUID for each in images}) == 6
    )
    assert [(each.TemporalPositionIdentifier, each.EchoTime) for each in images[2:4]] == [(1, 7.5), (2, 2.5)]
    for each, image in zip(images, abs(result.image), strict=True):
        shown = pydicom.pixels.apply_modality_lut(each.pixel_array, each)
        own = each.pixel_array * each.RealWorldValueMappingSequence[0].RealWorldValueSlope
        np.testing.assert_allclose([shown * float(each.RescaleType), own], [image] * 2, atol=1 / 65535)


@pytest.mark.parametrize(
    ("axes", "name", "message"),
    [
        ({"time": 2, "channel": 4}, "a.hdr", "one cube"),
        ({"channel": 4}, "b.img", "b.cfl"),
        ({"channel": 3}, "a.dcm", "channels"),
        ({"time": 3}, "c.dcm", "c_00003.dcm already exists"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_nothing_is_left(axes, name, message):
    for other in ("b.cfl", "c_00003.dcm"):
        Path(other).write_text("another file")
    with pytest.raises((InputError, FileExistsError), match=message):
        series(axes).save(name)
    assert len(list(Path().iterdir())) == 2

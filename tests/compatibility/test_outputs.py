"""The axes, units and counts of each output, as its usual library reads them. Change none of these."""

import csv
import json
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pydicom
import pypulseq
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageSequence

import recon
import scenes
import simcam
from simcam.acquisition import Coordinate

pytestmark = pytest.mark.usefixtures("shell")
RNG = np.random.default_rng(0)
# Every axis has a length of its own, so that no two can be exchanged unseen.
VALUES = (RNG.random((2, 3, 5, 7)) * np.exp(1j * RNG.random((2, 3, 5, 7)))).astype(np.complex64)
SCAN = recon.Result(
    image=VALUES.reshape(6, 5, 7),
    method="tv",
    axes={"time": 2, "slice": 3},
    spacing=(4.0, 1.5, 0.5),
    thickness=4.0,
    coordinates={"time": Coordinate((0.0, 0.25), "s")},
)
BANDS = RNG.random((5, 7, 4), np.float32) - 0.25
WAVELENGTHS = (400.0, 500.0, 600.0, 700.0)
CUBE = recon.Result(
    image=BANDS, method="tv", axes={"channel": 4}, coordinates={"channel": Coordinate(WAVELENGTHS, "nm")}
)


def saved(result, name):
    result.save(name, overwrite=True)
    return name


def cfl(name):
    sides = [int(side) for side in Path(f"{name}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{name}.cfl", "<c8").reshape(sides, order="F")


def long_axes(array):
    return {axis: side for axis, side in enumerate(array.shape) if side > 1}


@pytest.mark.parametrize("result", [SCAN, CUBE], ids=["scan", "cube"])
def test_npy_mat_and_hdf5_hold_the_image_as_it_is(result):
    with h5py.File(saved(result, "a.h5")) as file:
        images = (
            file["image"][()],
            np.load(saved(result, "a.npy")),
            scipy.io.loadmat(saved(result, "a.mat"))["image"],
        )
    for image in images:
        np.testing.assert_array_equal(image, result.image, strict=True)


def test_fastmris_tools_find_magnitudes():
    with h5py.File(saved(SCAN, "a.h5")) as file:
        np.testing.assert_array_equal(file["reconstruction"], abs(SCAN.image))


def test_nifti_is_cols_rows_slices_times_in_millimetres_and_seconds():
    volume = nibabel.load(saved(SCAN, "a.nii.gz"))
    np.testing.assert_array_equal(volume.dataobj, abs(VALUES).T, strict=True)
    assert volume.header.get_zooms() == (0.5, 1.5, 4, 0.25)
    assert volume.header.get_xyzt_units() == ("mm", "sec")


def test_dicom_has_a_file_for_each_image_and_two_scales():
    saved(SCAN, "a.dcm")
    names = ["a.dcm", *(f"a_{number:05d}.dcm" for number in range(2, 7))]
    assert sorted(path.name for path in Path().iterdir()) == names
    for number, (image, expected) in enumerate(
        zip(map(pydicom.dcmread, names), abs(SCAN.image), strict=True)
    ):
        assert (image.RescaleType, image.InstanceNumber) == ("1E-4", number + 1)
        assert (image.PixelSpacing, image.SliceThickness) == ([1.5, 0.5], 4)
        assert image.TriggerTime == 250 * (number // 3)
        shown = pydicom.pixels.apply_modality_lut(image.pixel_array, image)
        np.testing.assert_allclose(shown * float(image.RescaleType), expected, atol=1e-5)
        mapping = image.RealWorldValueMappingSequence[0]
        own = image.pixel_array * mapping.RealWorldValueSlope + mapping.RealWorldValueIntercept
        np.testing.assert_allclose(own, expected, atol=1e-5)


def test_tiff_has_times_slices_and_channels_before_the_rows():
    for result, axes, expected in (SCAN, "TZYX", abs(VALUES)), (CUBE, "CYX", np.moveaxis(BANDS, 2, 0)):
        with tifffile.TiffFile(saved(result, "a.tif")) as tiff:
            assert tiff.series[0].axes == axes
            assert tiff.imagej_metadata.get("finterval") == (0.25 if result is SCAN else None)
            np.testing.assert_array_equal(tiff.asarray(), expected, strict=True)


def test_cfl_has_barts_axes():
    saved(SCAN, "a.cfl"), saved(CUBE, "b.cfl")
    assert long_axes(cfl("a")) == {0: 5, 1: 7, 10: 2, 13: 3} and long_axes(cfl("b")) == {0: 5, 1: 7, 3: 4}
    np.testing.assert_array_equal(cfl("a").squeeze(), VALUES.transpose(2, 3, 0, 1))
    np.testing.assert_array_equal(cfl("b").squeeze(), BANDS)


def test_envi_is_band_by_band_with_its_wavelengths():
    entries = dict(line.split(" = ") for line in Path(saved(CUBE, "a.hdr")).read_text().splitlines()[1:])
    names = "bands", "lines", "samples", "interleave", "data type", "byte order", "wavelength units"
    assert [entries[name] for name in names] == ["4", "5", "7", "bsq", "4", "0", "Nanometers"]
    assert entries["wavelength"] == "{400.0, 500.0, 600.0, 700.0}"
    np.testing.assert_array_equal(np.fromfile("a.img", "<f4").reshape(4, 5, 7), np.moveaxis(BANDS, 2, 0))


@pytest.mark.parametrize(("image", "white"), [(BANDS[..., 0], 65535), (BANDS[..., :3], 255)])
def test_png_runs_from_the_least_value_to_the_greatest(image, white):
    with Image.open(saved(recon.Result(image=image, method="tv"), "a.png")) as picture:
        np.testing.assert_allclose(picture, white * (image - image.min()) / np.ptp(image), atol=0.51)


@pytest.mark.parametrize("name", ["a.gif", "a.apng"])
def test_an_animation_has_a_frame_for_each_time_and_plays_in_real_time(name):
    film = abs(VALUES[:, 0])
    result = recon.Result(image=film, method="tv", axes={"time": 2}, coordinates=SCAN.coordinates)
    with Image.open(saved(result, name)) as picture:
        frames = [np.array(frame.convert("L")) for frame in ImageSequence.Iterator(picture)]
        assert picture.info["duration"] == 250
    np.testing.assert_allclose(frames, 255 * (film - film.min()) / np.ptp(film), atol=0.51)


def test_exported_k_space_is_coils_by_readout_by_lines():
    scan = simcam.from_kspace(VALUES[0], voxel_size=(4, 1.5, 0.5), dwell=2e-6)
    scan.export("k.cfl"), scan.export("k.mrd")
    assert long_axes(cfl("k")) == {0: 5, 1: 7, 3: 3}
    np.testing.assert_array_equal(cfl("k").squeeze(), np.moveaxis(VALUES[0], 0, 2))
    import ismrmrd

    with ismrmrd.Dataset("k.mrd", create_if_needed=False) as file:
        space = ismrmrd.xsd.CreateFromDocument(file.read_xml_header()).encoding[0].encodedSpace
        records = [file.read_acquisition(index) for index in range(file.number_of_acquisitions())]
    assert (space.matrixSize.x, space.matrixSize.y, space.matrixSize.z) == (5, 7, 1)
    assert (space.fieldOfView_mm.x, space.fieldOfView_mm.y, space.fieldOfView_mm.z) == (7.5, 3.5, 4)
    assert [(each.idx.kspace_encode_step_1, each.sample_time_us) for each in records] == [
        (n, 2) for n in range(7)
    ]
    np.testing.assert_array_equal(np.stack([each.data for each in records], -1), VALUES[0])


def test_a_sequences_samples_include_its_padding():
    timing = simcam.MRIScanner.ideal("equispaced", 1).export_sequence("a.seq", (22, 16), 220)
    (sequence := pypulseq.Sequence()).read("a.seq")
    assert (timing["shots"], timing["samples"], timing["padding"]) == (16, 24, 2)
    assert sequence.calculate_kspace()[0].shape == (3, 16 * 24)
    np.testing.assert_allclose(sequence.definitions["FOV"], [0.22, 0.16, 0.005])
    assert timing["duration_s"] == pytest.approx(sequence.duration()[0])


def test_exported_patterns_are_frames_by_rows_by_cols():
    stack = RNG.integers(0, 2, (3, 5, 7), np.uint8)
    simcam.SinglePixelCamera.ideal(stack).export_patterns("frames", (5, 7), "npy")
    frames = np.stack([stack, 1 - stack], 1).reshape(6, 5, 7)
    np.testing.assert_array_equal(np.load("frames/frames.npy") > 0, frames)
    assert json.loads(Path("frames/manifest.json").read_text())["frames"] == 6


def test_a_training_set_has_its_examples_first():
    recon.make_dataset(
        ["coins", "moon"], "camera", "a.h5", size=(8, 16), repeats=3, workers=1, progress=False
    )
    with h5py.File("a.h5") as file:
        assert [file[name].shape for name in ("data", "linear", "truth")] == [(6, 32), (6, 8, 16), (6, 8, 16)]
        np.testing.assert_array_equal(file["truth"][3], scenes.load("moon", (8, 16)))


def test_a_studys_columns_keep_their_places():
    recon.evaluate("coins", ratios=0.5, size=16, methods="linear", workers=1, output="study", progress=False)
    header, row = csv.reader(Path("study/results.csv").read_text("utf-8").splitlines())
    assert (
        ",".join(header[:12]) == "scene,instrument,method,ratio,psnr,ssim,nmse,seconds,seed,size,images,time"
    )
    assert ",".join(header[41:48]) == "peak,measurements,frames,acquisition_time,weight,iterations,notes"
    assert row[42] == "128"

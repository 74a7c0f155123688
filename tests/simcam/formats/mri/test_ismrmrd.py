"""ISMRMRD files, written and read by the format's own library and tools."""

import shutil
import subprocess

import h5py
import ismrmrd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recon
import scenes
import simcam
from simcam.formats.mri.header import parse_header
from simcam.mri.fourier import to_image
from tests.simcam.formats.mri.raw_files import header, record, write

needs_tools = pytest.mark.skipif(
    not shutil.which("ismrmrd_recon_cartesian_2d"), reason="ismrmrd-tools is not installed"
)


@pytest.fixture
def kspace(rng):
    return (rng.normal(size=(2, 12, 9, 2)) @ [1, 1j]).astype(np.complex64)


def test_awkward_readouts_land_in_their_places(tmp_path, kspace):
    kspace[:, 5, 4], junk = 0, np.full((2, 1), 99)
    records = [
        record(np.ones((2, 30)), flags=[19], sample_time_us=8),
        record(junk, 2, flags=[23]),
        record(kspace[:, ::-1, 2], 0, flags=[22], sample_time_us=2),
        record(kspace[:, 3:, 3], 1, center_sample=3),
        record(
            np.hstack([junk, kspace[:, :, 4], junk, junk]), 2, center_sample=7, discard_pre=1, discard_post=2
        ),
        record(kspace[:, :, 5] + 1, 3),
        record(kspace[:, :, 5] - 1, 3, counters={"average": 1}),
        record(kspace[:, :, 6], 4, flags=[20]),
    ]
    scan = simcam.load(write(tmp_path / "a.h5", header((12, 9, 1), (6, 9, 1), centre=2), records, "scan"))
    mask = np.zeros((12, 9), bool)
    mask[:, 2:7], mask[:3, 3] = True, False
    assert np.array_equal(scan.mask, mask) and (scan.shape, scan.spacing) == ((6, 9), (2, 2))
    np.testing.assert_allclose(scan.kspace(), kspace * mask, atol=1e-6)
    np.testing.assert_allclose(scan.noise_scan, (8 / 2 * (45 + 12 / 2) / 57) ** 0.5, rtol=1e-6)


def test_slices_come_in_spatial_order_within_repetitions(tmp_path):
    records = [
        record(
            np.full((1, 4), 10 * repetition + height),
            counters={"slice": index, "repetition": repetition},
            position=(0, 0, 3 * height),
            slice_dir=(0, 0, 1),
        )
        for index, height in enumerate([1, 3, 2])
        for repetition in (1, 0)
    ]
    scan = simcam.load(write(tmp_path / "a.h5", header((4, 1, 1)), records))
    assert [scan.part(i).samples[0, 0] for i in range(6)] == [1, 2, 3, 11, 12, 13]
    assert scan.spacing == (3, 2, 2)


def test_a_separate_calibration_scan_stays_out_of_the_image(tmp_path, kspace):
    records = [record(5 * kspace[:, :, step], step, flags=[20]) for step in range(2, 7)]
    records += [record(kspace[:, :, step], step) for step in range(0, 9, 2)]
    mode = "<parallelImaging><calibrationMode>separate</calibrationMode></parallelImaging>"
    scan = simcam.load(write(tmp_path / "a.h5", header((12, 9, 1), extra=mode), records))
    scan.export(tmp_path / "b.mrd")
    for each in (scan, simcam.load(tmp_path / "b.mrd")):
        assert np.array_equal(each.samples, kspace[:, :, ::2].reshape(2, -1))
        assert np.array_equal(each.calibration, 5 * kspace[:, :, 2:7])


def test_a_volume_is_decoupled_along_the_readout(tmp_path, rng, monkeypatch):
    monkeypatch.setattr("simcam.formats.mri.gridded.BLOCK_BYTES", 400)
    volume = rng.normal(size=(10, 3, 4, 2)) @ [1, 1j]
    kspace = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(volume), norm="ortho"))
    records = [
        record(kspace[None, :, y, z], y, counters={"kspace_encode_step_2": z}) for z, y in np.ndindex(4, 3)
    ]
    path = write(tmp_path / "a.h5", header((10, 3, 4), (5, 3, 4)), records)
    np.testing.assert_allclose(recon.reconstruct(path, "linear").image, volume[3:8], atol=1e-5)


def test_trajectory_units_must_be_stated(shell, kspace, rng):
    points = rng.uniform(-0.5, 0.5, (12, 2)).astype(np.float32)
    write("a.h5", header((16, 8, 1), trajectory="spiral"), [record(kspace[:, :, 0], points=points)])
    status, text = shell("recon run a.h5 -o a.npy")
    assert status == 1 and "--trajectory-units" in text
    assert shell("simcam import a.h5 --trajectory-units cycles-per-pixel -o b.h5")[0] == 0
    np.testing.assert_allclose(simcam.load("b.h5").trajectory, points * [16, 8])


@pytest.mark.parametrize(
    ("xml", "fields", "message"),
    [
        (header((4, 4, 1), trajectory="epi"), {}, "EPI"),
        (
            header((4, 4, 4), trajectory="radial"),
            {"counters": {"kspace_encode_step_2": 1}},
            "no 2-D trajectory",
        ),
        (header((4, 4, 1), trajectory="radial"), {}, "no 2-D trajectory"),
        (header((4, 4, 1)), {"step": 4}, "outside the matrix"),
        (header((4, 4, 1)), {"center_sample": 3}, "do not fit"),
        (header((4, 4, 1)), {"encoding_space_ref": 1}, "several encoding spaces"),
        (header((4, 4, 1)), {"flags": [53]}, "compressed"),
        (header((30000, 30000, 1)), {}, "13.4 GiB"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + header((4, 4, 1)), {}, "DOCTYPE"),
        (header((4, 4, 1))[:-9], {}, "damaged"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, xml, fields, message):
    path = write(tmp_path / "a.h5", xml, [record(np.ones((2, 4))), record(np.ones((2, 4)), **fields)])
    with pytest.raises(simcam.InputError, match=rf"a\.h5.*{message}"):
        simcam.load(path)


@settings(max_examples=200)
@given(place=st.integers(0, 420), text=st.text("0123456789.-e<>/xyzn&; ", max_size=5), cut=st.integers(0, 3))
def test_fuzzed_headers_parse_or_are_refused(place, text, cut):
    xml = header((12, 9, 1), (6, 9, 1), centre=2)
    try:
        grid, shape = parse_header((xml[:place] + text + xml[place + cut :]).encode()).sizes()
    except simcam.InputError:
        return
    assert all(1 <= side <= whole for side, whole in zip(shape, grid, strict=True))


FIELDS = ["flags", "number_of_samples", "active_channels", "discard_pre", "discard_post", "center_sample"]


@settings(max_examples=40)
@given(
    name=st.sampled_from([*FIELDS, "idx"]),
    value=st.integers(0, 6) | st.integers(0, 65535),
    row=st.integers(0, 2),
)
def test_fuzzed_records_load_or_are_refused(tmp_path_factory, name, value, row):
    path = tmp_path_factory.mktemp("fuzz") / "a.mrd"
    simcam.from_kspace(np.ones((2, 4, 2)), noise_scan=np.ones((2, 5))).export(path)
    with h5py.File(path, "r+") as file:
        table = file["dataset/data"][()]
        table["head"][name][row] = value << 17 if name == "flags" else value
        file["dataset/data"][:] = table
    try:
        assert simcam.load(path).info()["shape"] == [4, 2]
    except simcam.InputError as error:
        assert "a.mrd" in str(error)


def official_image(path):
    subprocess.run(["ismrmrd_recon_cartesian_2d", path], check=True, capture_output=True)
    with h5py.File(path) as file:
        return file["dataset/cpp/data"][()].squeeze().T


@needs_tools
@pytest.mark.parametrize(
    ("options", "method"),
    [("-C", "linear"), ("-a 2 -w 16 -n 0.01 -C", "wavelet"), ("-a 2 -n 0.01", "wavelet")],
)
def test_generated_files_match_the_official_reconstruction(tmp_path, options, method):
    command = f"ismrmrd_generate_cartesian_shepp_logan -m 64 -c 6 -o a.h5 {options}"
    subprocess.run(command.split(), check=True, capture_output=True, cwd=tmp_path)
    images = abs(recon.reconstruct(tmp_path / "a.h5", method).image).reshape(-1, 64 * 64)
    assert np.corrcoef(official_image(tmp_path / "a.h5").ravel(), images)[0, 1:].min() >= 0.99


@needs_tools
def test_the_official_reconstruction_reads_our_export(tmp_path):
    scan = simcam.MRIScanner("lines", 1, 3, oversampling=2).acquire(scenes.load("camera", (16, 20)))
    scan.export(tmp_path / "a.mrd")
    theirs, ours = official_image(tmp_path / "a.mrd"), abs(recon.reconstruct(scan, "linear").image)
    np.testing.assert_allclose(theirs / theirs.max(), ours / ours.max(), atol=1e-5)


def test_the_library_reads_our_export(tmp_path, rng):
    scan = simcam.MRIScanner("lines", 2, 3).acquire(rng.random((7, 10)))
    scan.export(tmp_path / "a.mrd")
    with ismrmrd.Dataset(tmp_path / "a.mrd", create_if_needed=False) as dataset:
        size = ismrmrd.xsd.CreateFromDocument(dataset.read_xml_header()).encoding[0].encodedSpace.matrixSize
        kspace = np.zeros((3, size.x, size.y), complex)
        noise, *lines = map(dataset.read_acquisition, range(dataset.number_of_acquisitions()))
    for line in lines:
        kspace[:, :, line.idx.kspace_encode_step_1] = line.data
    assert noise.is_flag_set(ismrmrd.ACQ_IS_NOISE_MEASUREMENT) and np.array_equal(noise.data, scan.noise_scan)
    image = np.linalg.norm(to_image(kspace), axis=0)
    np.testing.assert_allclose(image, abs(recon.reconstruct(scan, "linear").image), atol=1e-6)

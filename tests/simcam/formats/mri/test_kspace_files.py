"""k-space through fastMRI, cfl, NPY and MAT files, and through every format at once."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import recon
import scenes
import simcam
from simcam import MRIScanner
from simcam.formats.mri.cfl import read_cfl, write_cfl
from simcam.mri.fourier import to_image
from simcam.mri.trajectories import golden_angle

needs_bart = pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
EXPORTS = {"ismrmrd": "a.mrd", "fastmri": "a.h5", "cfl": "a.cfl"}


@pytest.fixture
def kspace(rng):
    return rng.integers(1, 99, (3, 6, 5, 2)) @ [1, 1j]


@pytest.fixture
def imported(shell):
    def run(line):
        status, text = shell(f"simcam import {line} -o imported.h5 --force")
        assert status == 0, text
        return simcam.load("imported.h5")

    return run


def save_mat73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["k"] = np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag")
        file["k"].attrs["MATLAB_class"] = np.bytes_("double")


@pytest.mark.parametrize("shape", [(8, 6), (7, 9), (6, 5), (5, 10)])
@pytest.mark.parametrize("form", [*EXPORTS, "npy", "mat", "mat73"])
def test_a_point_source_keeps_its_pixel_and_phase(shape, form, imported):
    image = np.zeros(shape, complex)
    image[1, shape[1] - 2] = np.exp(0.7j)
    scan = MRIScanner.ideal("lines", 1, 1, oversampling=2).acquire(image)
    writers = {"npy": np.save, "mat": lambda path, k: scipy.io.savemat(path, {"k": k}), "mat73": save_mat73}
    if form in EXPORTS:
        scan.export(EXPORTS[form], form)
        line = EXPORTS[form]
    else:
        writers[form](f"a.{form[:3]}", scan.kspace()[0].astype(complex))
        line = f"a.{form[:3]} --shape {shape[0]}x{shape[1]}"
    np.testing.assert_allclose(recon.reconstruct(imported(line), "linear").image, image, atol=1e-6)


@pytest.mark.parametrize("shape", [(16, 12), (15, 13), (12, 15)])
@pytest.mark.parametrize("form", ["ismrmrd", "cfl"])
def test_a_point_source_on_a_trajectory_keeps_its_pixel_and_phase(shape, form, imported):
    image = np.zeros(shape, complex)
    image[4, 8] = np.exp(0.7j)
    MRIScanner.ideal("radial", 1, 1).acquire(image).export(EXPORTS[form])
    line = f"a.cfl --trajectory a_traj.cfl --shape {shape[0]}x{shape[1]}" if form == "cfl" else "a.mrd"
    found = recon.reconstruct(imported(line), "linear").image
    assert abs(found).argmax() == abs(image).argmax() and np.angle(found[4, 8]) == pytest.approx(
        0.7, abs=1e-5
    )


@pytest.mark.parametrize(
    ("form", "sampling"),
    [
        *((form, "lines") for form in EXPORTS),
        ("ismrmrd", "poisson"),
        ("cfl", "poisson"),
        ("ismrmrd", "spiral"),
    ],
)
def test_stacks_survive_export_and_import(form, sampling, imported, rng):
    scan = MRIScanner(sampling, 2, 3).acquire(rng.random((3, 8, 11)))
    scan.export(EXPORTS[form], form)
    back = imported(EXPORTS[form])
    assert (back.n_parts, back.shape, back.spacing) == (3, (8, 11), None)
    for index in range(3):
        np.testing.assert_allclose(back.part(index).samples, scan.part(index).samples, atol=1e-6)
        np.testing.assert_allclose(back.part(index).positions(), scan.part(index).positions(), atol=1e-6)


@pytest.mark.parametrize("form", ["ismrmrd", "fastmri"])
def test_a_line_of_exact_zeros_and_the_voxel_size_survive(form, kspace, tmp_path):
    kspace[:, :, 0] = 0
    simcam.from_kspace(kspace, [1, 0, 1, 1, 0], voxel_size=(4, 1.5, 0.5)).export(tmp_path / "a.h5", form)
    back = simcam.load(tmp_path / "a.h5")
    assert back.mask[0].tolist() == [1, 0, 1, 1, 0] and back.voxel_size == (4, 1.5, 0.5)


def test_a_fastmri_file_gives_its_own_target(shell, rng):
    kspace = rng.normal(size=(2, 3, 12, 10, 2)) @ [1, 1j] * (np.arange(10) > 0)
    replace(simcam.from_kspace(kspace[0], np.ones(10)), image_shape=(6, 7)).export("a.h5", "fastmri")
    with h5py.File("a.h5", "r+") as file:
        del file["kspace"], file["mask"], file["reconstruction_rss"]
        file["kspace"] = kspace
        file["reconstruction_rss"] = target = np.linalg.norm(to_image(kspace), axis=1)[:, 3:9, 1:8]
    assert shell("recon run a.h5 --method linear -o image.h5")[0] == 0
    with h5py.File("image.h5") as file:
        np.testing.assert_allclose(file["reconstruction"], target, atol=1e-5)
    assert shell("simcam undersample a.h5 --sampling lines --acceleration 2 -o b.h5")[0] == 0
    np.testing.assert_allclose(simcam.load("b.h5").truth.image, target, atol=1e-5)


def pairs(values, axis=-1):
    return np.stack([values.real, values.imag], axis)


@pytest.mark.parametrize(
    ("stored", "axes"),
    [
        (lambda k: k.astype(">c8"), ""),
        (np.asfortranarray, ""),
        (lambda k: k[None, :, :, None], ""),
        (lambda k: pairs(k).astype(">i2"), ""),
        (lambda k: np.rec.fromarrays([k.real, k.imag], names="re,im"), ""),
        (lambda k: pairs(k, 0), "--axes complex,coil,row,col"),
        (lambda k: k.T[None], "--axes col,row,coil"),
    ],
)
def test_array_variants_are_the_same_scan(stored, axes, kspace, imported):
    np.save("k.npy", stored(kspace))
    assert np.array_equal(imported(f"k.npy {axes}").kspace(), kspace)


def test_a_volume_in_an_array_is_decoupled(imported, rng, monkeypatch):
    monkeypatch.setattr("simcam.mri.named_arrays.BLOCK_BYTES", 400)
    volume = rng.normal(size=(5, 4, 3, 2)) @ [1, 1j]
    write_cfl(
        "k.cfl", [np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(volume), norm="ortho"))], overwrite=False
    )
    result = recon.reconstruct(imported("k.cfl --voxel-size 3x2x1"), "linear")
    np.testing.assert_allclose(result.image, volume, atol=1e-5)
    assert result.spacing == (3, 2, 1)


def test_spokes_by_name_and_by_file_agree(imported, kspace):
    points = golden_angle((6, 6), 5, 6)
    np.save("k.npy", kspace)
    np.save("t.npy", points.swapaxes(0, 1) * 2 * np.pi / 6)
    np.save("n.npy", np.ones((9, 3)))
    for option in ("golden-angle", "t.npy --trajectory-units radians-per-pixel --shape 6"):
        scan = imported(f"k.npy --axes coil,sample,shot --noise-scan n.npy --trajectory {option}")
        np.testing.assert_allclose(scan.trajectory, points.reshape(-1, 2), atol=1e-12)
        assert np.array_equal(scan.samples, kspace.swapaxes(1, 2).reshape(3, -1))
        assert scan.noise_scan.shape == (3, 9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simcam import last.npy -o new.h5", "--axes"),
        ("simcam import planes.npy -o new.h5", "--axes"),
        ("simcam import k.npy --axes row,col -o new.h5", "name each"),
        ("simcam import k.npy --axes coils,row,col -o new.h5", "did you mean 'coil'"),
        ("simcam import k.npy --trajectory t.npy --shape 4 -o new.h5", "--trajectory-units"),
        ("simcam import k.npy --trajectory t3.npy --shape 4x6 -o new.h5", "trajectory is 3-D"),
        ("simcam import scan.h5 -o new.h5", "nothing to import"),
        ("simcam import meas.dat -o new.h5", "not Siemens raw data"),
        ("simcam import huge.cfl -o new.h5", "declares 8,000,000,000,000"),
        ("simcam import huge.h5 -o new.h5", "GiB"),
        ("simcam import linked.h5 -o new.h5", "is a link"),
        ("recon run k.npy -o new.h5", "simcam import"),
        ("simcam export scan.h5 -o new.h5", "--format"),
        ("simcam export scan.h5 --format fastmri -o new.h5", "whole Cartesian columns"),
    ],
)
def test_bad_input_is_refused(shell, kspace, line, message):
    arrays = {"k": kspace, "last": kspace.T, "planes": pairs(kspace[0], 0), "t": np.ones((6, 5, 2))}
    for name, values in (arrays | {"t3": np.ones((6, 5, 3))}).items():
        np.save(name, values)
    simcam.from_kspace(np.eye(4)).save("scan.h5")
    for name in ("meas.dat", "huge.cfl", "huge.hdr"):
        Path(name).write_text("# Dimensions\n1000000 1000000\n")
    with h5py.File("huge.h5", "w") as huge, h5py.File("linked.h5", "w") as linked:
        huge.create_dataset("kspace", (1, 99, 16000, 16000), "c8", chunks=True)
        linked["kspace"] = h5py.ExternalLink("huge.h5", "kspace")
    status, text = shell(line)
    assert status == 1 and message in text and not Path("new.h5").exists()


def test_a_stack_notices_that_its_file_changed(tmp_path):
    MRIScanner(coils=1, slices=2).acquire(np.ones((4, 4))).save(tmp_path / "a.h5")
    stack = simcam.load(tmp_path / "a.h5")
    MRIScanner(coils=1, slices=3).acquire(np.ones((4, 4))).save(tmp_path / "a.h5", overwrite=True)
    with pytest.raises(simcam.InputError, match="has changed"):
        stack.part(1)


@pytest.mark.parametrize("form", EXPORTS)
@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_truncated_files_are_refused(form, share, kspace, tmp_path):
    path = tmp_path / EXPORTS[form]
    simcam.from_kspace(kspace).export(path, form)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(simcam.InputError, match=path.name):
        simcam.load(path)


@settings(max_examples=100)
@given(text=st.text("12346 \n\r\t-x#", max_size=9) | st.sampled_from(["3 2", "1 6 1\r\n# more", "2 3 1 1 "]))
def test_fuzzed_cfl_headers_are_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "fuzz.cfl"
    np.arange(6, dtype="<c8").tofile(path)
    path.with_suffix(".hdr").write_bytes(f"# Dimensions\n{text}".encode())
    try:
        assert read_cfl(path).ravel("F").tolist() == list(range(6))
    except simcam.InputError as error:
        assert "fuzz." in str(error)


def bart(folder, *commands):
    for command in commands:
        subprocess.run(["bart", *command.split()], check=True, capture_output=True, cwd=folder)
    return read_cfl(folder / f"{commands[-1].split()[-1]}.cfl").squeeze()


@needs_bart
@pytest.mark.parametrize("shape", [(16, 12), (15, 13), (14, 9)])
def test_bart_gets_our_image_from_our_export(shape, tmp_path):
    scan = MRIScanner("lines", 2, 3, slices=2).acquire(scenes.load("camera", shape))
    scan.export(tmp_path / "k.cfl")
    theirs = bart(tmp_path, "fft -u -i 3 k coils").transpose(3, 2, 0, 1)
    np.testing.assert_allclose(theirs[1], to_image(scan.part(1).kspace()), atol=1e-5)


@needs_bart
def test_bart_gets_our_samples_from_our_trajectory(tmp_path):
    image = scenes.load("camera", (16, 20)).image
    scan = MRIScanner.ideal("golden-angle", 2, 1).acquire(image)
    scan.export(tmp_path / "k.cfl")
    recon.Result(image=image + 0j, method="linear").save(tmp_path / "image.cfl")
    theirs, ours = bart(tmp_path, "nufft -s k_traj image samples"), read_cfl(tmp_path / "k.cfl").squeeze()
    np.testing.assert_allclose(theirs / np.linalg.norm(theirs), ours / np.linalg.norm(ours), atol=1e-4)


@needs_bart
@pytest.mark.parametrize(
    "commands",
    [
        ["phantom -3 -x 8 -k -s 2 k"],
        ["phantom -x 8 -k -s 2 one", "transpose 0 2 one turned", "repmat 13 2 turned k"],
        [
            "phantom -x 8 -k -s 2 one",
            "index 10 3 a",
            "index 5 2 b",
            "zexp a c",
            "zexp -i b d",
            "fmac one c e",
            "fmac e d f",
            "repmat 11 2 f k",
        ],
    ],
)
def test_an_image_comes_out_on_the_axes_that_its_cfl_came_in_on(commands, shell, tmp_path):
    bart(tmp_path, *commands, "fft -u -i 7 k coils", "rss 8 coils theirs")
    assert (
        shell("simcam import k.cfl -o k.h5")[0] == shell("recon run k.h5 --method linear -o ours.cfl")[0] == 0
    )
    theirs = abs(read_cfl("theirs.cfl"))
    assert read_cfl("ours.cfl").shape == theirs.shape
    np.testing.assert_allclose(abs(read_cfl("ours.cfl")), theirs, atol=1e-5 * theirs.max())


@needs_bart
def test_barts_spokes_for_each_frame_import_as_a_series(imported, tmp_path):
    samples = bart(tmp_path, "traj -r -x 16 -y 5 -t 3 t", "phantom -k -s 2 -t t k")
    scan = imported("k.cfl --trajectory t.cfl --shape 16 --times 0.5")
    assert (
        scan.axes == {"time": 3}
        and scan.coordinates["time"].values == (0, 0.5, 1)
        and scan.part(2).shots == 5
    )
    assert np.array_equal(scan.part(2).samples, samples[..., 2].T.reshape(2, -1))
    assert np.array_equal(
        scan.part(2).trajectory, read_cfl("t.cfl").squeeze().real[:2, ..., 2].T.reshape(-1, 2)
    )


@pytest.mark.parametrize("sampling", ["radial", "golden-angle", "spiral", "lines", "poisson", "uniform"])
@pytest.mark.parametrize("scene", ["brain", "camera"])
def test_a_cfl_of_shots_is_not_taken_for_a_grid(sampling, scene, shell):
    scan = MRIScanner(sampling, 2, 2, gradient_delay=0.4).acquire(scenes.load(scene, 48))
    scan.export("k.cfl")
    status, text = shell("simcam info k.cfl")
    assert (status == 1 and "--trajectory" in text) if scan.mask is None else status == 0


def test_golden_angle_spokes_run_on_through_the_frames(imported, rng):
    np.save("k.npy", rng.normal(size=(8, 3, 5)) + 0j)
    scan = imported("k.npy --axes sample,time,shot --trajectory golden-angle")
    np.testing.assert_allclose(scan.part(2).trajectory, golden_angle((8, 8), 15, 8)[10:].reshape(-1, 2))
    assert "run on" in scan.notes[0]


@pytest.mark.parametrize(
    "line",
    [
        "simcam undersample a.mrd -o a.mrd",
        "simcam export a.mrd -o ./a.mrd",
        "simcam export a_traj.cfl -o a_traj.hdr",
        "simcam export a_traj.cfl -o a.cfl",
    ],
)
def test_no_command_replaces_its_own_input(line, shell, kspace):
    for name in ("a.mrd", "a_traj.cfl"):
        simcam.from_kspace(kspace).export(name)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, text = shell(line + " --force")
    assert (
        status == 1 and "input" in text and before == {path: path.read_bytes() for path in Path().iterdir()}
    )

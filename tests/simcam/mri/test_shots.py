import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recon
import scenes
import simcam
from simcam import MRIScanner
from simcam.mri.readout import trajectory_readout
from simcam.mri.shots import readout_of, seconds_after_echo

BRAIN = scenes.load("brain", 32).image


@given(st.integers(1, 5), st.integers(2, 9), st.sampled_from([2, 3]), st.integers(0, 99))
def test_steps_are_each_shots_own_gradient_however_they_interleave(shots, length, dimensions, seed):
    points = np.random.default_rng(seed).normal(size=(shots, length, dimensions))
    by_sample = points.swapaxes(0, 1).reshape(-1, dimensions)
    steps = trajectory_readout(by_sample, np.arange(shots * length) % shots).steps
    np.testing.assert_allclose(steps.reshape(length, shots, -1).swapaxes(0, 1), np.gradient(points, axis=1))


@pytest.mark.parametrize("sampling", ["radial", "golden-angle", "spiral"])
@pytest.mark.parametrize("by_sample", [False, True])
def test_the_shots_of_a_bare_list_are_found(sampling, by_sample):
    scan = MRIScanner(sampling, 1, 1).acquire(BRAIN)
    order = np.arange(len(scan.trajectory)).reshape(scan.shots, -1).ravel("F" if by_sample else "C")
    bare = simcam.from_kspace(scan.samples[:, order], trajectory=scan.trajectory[order], shape=32)
    np.testing.assert_array_equal(readout_of(bare).shots, readout_of(scan).shots[order])


@pytest.mark.parametrize("suffix", ["h5", "mrd"])
@pytest.mark.parametrize("sampling", ["lines", "spiral"])
def test_the_dwell_is_kept(sampling, suffix, tmp_path):
    scan = MRIScanner(sampling, 2, 2, readout_time=8).acquire(BRAIN)
    (scan.save if suffix == "h5" else scan.export)(tmp_path / f"scan.{suffix}")
    again = simcam.load(tmp_path / f"scan.{suffix}")
    seconds = seconds_after_echo(again)
    assert np.ptp(seconds) + again.dwell == pytest.approx(0.008)
    assert seconds.min() == pytest.approx(-0.004 if sampling == "lines" else 0)
    np.testing.assert_allclose(again.noise_scan, scan.noise_scan, rtol=1e-5)


def test_shots_of_several_lines_are_stored_and_make_the_windows(tmp_path):
    simcam.from_kspace(np.ones((8, 12)), shots=np.arange(12) % 4 + 7, dwell=1e-5).save(tmp_path / "scan.h5")
    scan = simcam.load(tmp_path / "scan.h5")
    np.testing.assert_array_equal(readout_of(scan).shots.reshape(8, 12)[3], np.arange(12) % 4)
    assert recon.reconstruct(scan, "linear", window=2).axes == {"time": 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": [0, 1]}, "12 whole numbers"),
        ({"shots": np.linspace(0, 1, 12)}, "12 whole numbers"),
        ({"dwell": 10}, "in seconds"),
        ({"dwell": 0}, "in seconds"),
    ],
)
def test_wrong_shots_are_refused(options, message):
    with pytest.raises(simcam.InputError, match=message):
        simcam.from_kspace(np.ones((8, 12)), **options)


def test_a_stack_of_stars_is_its_planes():
    stack = MRIScanner("radial", 1, 3, phase=0).acquire(BRAIN * np.linspace(0.5, 1, 4)[:, None, None])
    first = stack.part(0)
    planes = np.stack([stack.part(i).samples.reshape(3, first.shots, -1) for i in range(4)], axis=1)
    stars = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(planes, 1), axis=1, norm="ortho"), 1)
    spokes = first.trajectory.reshape(first.shots, -1, 2)
    scan = simcam.from_kspace(stars, trajectory=spokes, shape=32, axes="coil,partition,shot,sample")
    assert scan.axes == {"plane": 4} and scan.part(2).shots == first.shots
    np.testing.assert_allclose(scan.part(2).samples, stack.part(2).samples, atol=1e-5)
    assert recon.psnr(recon.reconstruct(scan).image, stack.truth.image) > 30

"""A separate reference scan, and a bin for each shot, as users give them."""

import numpy as np
import pytest
import scipy.io

import simcam
from simcam import InputError
from simcam.mri.fourier import to_image
from simcam.windows import in_windows


def values(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]


def spokes(count=12):
    angles = np.pi * np.arange(count) / count
    return np.arange(-8, 8)[:, None] * np.stack([np.cos(angles), np.sin(angles)], -1)[:, None]


def test_a_reference_is_copied_cut_from_its_zeros_and_stored(tmp_path):
    padded = np.pad(centre := values(3, 16, 7), ((0, 0), (0, 0), (5, 4)))
    scan = simcam.from_kspace(values(3, 16, 16), calibration=padded)
    padded[:] = 0
    scan.save(tmp_path / "scan.h5")
    np.testing.assert_array_equal(simcam.load(tmp_path / "scan.h5").calibration, centre)


@pytest.mark.parametrize("times", [(), (1,), (4,)])
def test_each_image_gets_the_reference_of_its_slice(times):
    centre = values(*times, 8, 6, 2, 3)
    scan = simcam.from_kspace(values(4, 16, 12, 2, 3), axes="time,row,col,slice,coil", calibration=centre)
    for index in range(8):
        expected = np.broadcast_to(centre, (4, 8, 6, 2, 3))[index // 2, :, :, index % 2]
        np.testing.assert_array_equal(scan.part(index).calibration, expected.transpose(2, 0, 1))


def test_the_reference_of_a_volume_becomes_its_planes():
    centre = values(2, 6, 8, 8)
    scan = simcam.from_kspace(values(2, 10, 16, 16), axes="coil,readout,row,col", calibration=centre)
    planes = to_image(np.pad(centre, ((0, 0), (2, 2), (0, 0), (0, 0))), [1])
    np.testing.assert_allclose(scan.part(3).calibration, planes[:, 3], atol=1e-5)


def test_a_trajectory_takes_a_reference_on_a_grid(rng):
    centre = values(8, 8, 3)
    scan = simcam.from_kspace(
        values(12, 16, 3), axes="shot,sample,coil", trajectory=spokes(), shape=16, calibration=centre
    )
    np.testing.assert_array_equal(scan.calibration, centre.transpose(2, 0, 1))
    points, centre = rng.uniform(-8, 8, (500, 3)), values(3, 8, 6, 8)
    scan = simcam.from_kspace(values(3, 500), trajectory=points, shape=(16, 16, 16), calibration=centre)
    np.testing.assert_array_equal(scan.calibration, centre)


@pytest.mark.parametrize(
    ("centre", "words"),
    [
        (values(4, 8, 8), "3 coils"),
        (values(8, 8, 3), "same order"),
        (values(8, 8), "must have the axes coil,row,col"),
        (values(3, 8, 4), "at least 6"),
        (values(3, 32, 8), "within"),
        (np.zeros((3, 8, 8)), "only zeros"),
        (np.full((3, 8, 8), np.nan), "calibration scan"),
        (np.fft.fftshift(np.pad(values(3, 8, 8), ((0, 0), (4, 4), (4, 4))), (1, 2)), "centred"),
    ],
)
def test_a_reference_that_does_not_fit_is_refused(centre, words):
    with pytest.raises(InputError, match=words):
        simcam.from_kspace(values(3, 16, 16), calibration=centre)


def test_slices_cannot_share_a_reference():
    with pytest.raises(InputError, match="one for each slice"):
        simcam.from_kspace(values(2, 3, 16, 16), axes="slice,coil,row,col", calibration=values(4, 3, 8, 8))


@pytest.mark.parametrize("name", ["centre.npy", "centre.mat", "centre.cfl", "centre.mrd"])
def test_import_takes_a_reference(shell, name):
    np.save("k.npy", values(3, 16, 16))
    np.save("centre.npy", centre := values(3, 8, 6, seed=1))
    scipy.io.savemat("centre.mat", {"acs": centre})
    for each in "centre.cfl", "centre.mrd":
        simcam.from_kspace(centre).export(each)
    assert shell(f"simcam import k.npy --calibration {name} -o scan.h5")[0] == 0
    np.testing.assert_array_equal(simcam.load("scan.h5").calibration, centre)
    assert shell(f"simcam import k.npy --calibration {name} -o {name} --force")[0] != 0


def test_bins_run_across_the_frames_of_a_series_and_serve_every_slice():
    samples, bins = values(2, 3, 4, 12, 16), np.arange(24) % 5 - 1
    scan = simcam.from_kspace(
        samples, axes="time,slice,coil,shot,sample", trajectory=spokes(), shape=16, times=2
    )
    binned = in_windows(scan, bins.astype(float).tolist())
    assert binned.axes == {"time": 4, "slice": 3} and "time" not in binned.coordinates
    run = np.concatenate(samples[:, 2], axis=1)
    np.testing.assert_array_equal(binned.part(3 * 1 + 2).samples, run[:, bins == 1].reshape(4, -1))


def test_the_lines_of_a_grid_take_bins():
    kspace, bins = values(2, 8, 8), np.array([0, 1, 1, -1, 0, 1, 1, 0])
    np.testing.assert_array_equal(
        in_windows(simcam.from_kspace(kspace), bins).part(0).kspace(), kspace * (bins == 0)
    )


@pytest.mark.parametrize(
    ("bins", "words"),
    [
        ([0] * 11, "12 shots"),
        ([0.5] * 12, "whole numbers"),
        ([-1] * 12, "whole numbers"),
        ([-2] + [0] * 11, "whole numbers"),
        ([True] * 12, "whole numbers"),
        ([1] * 6 + [2] * 6, "bin 0 is empty"),
        ([0] * 11 + [1e18], "bin 1 is empty"),
        ([[0], [0, 1]], "bins"),
        ("many", "whole number"),
    ],
)
def test_bins_that_do_not_fit_are_refused(bins, words):
    with pytest.raises(InputError, match=words):
        in_windows(simcam.from_kspace(values(2, 12, 16), trajectory=spokes(), shape=16), bins)


def test_a_camera_takes_no_bins():
    with pytest.raises(InputError, match="bins are for MRI"):
        in_windows(simcam.SinglePixelCamera().acquire(np.eye(8)), [0] * 16)


@pytest.mark.parametrize("name", ["bins.npy", "bins.csv"])
def test_import_takes_bins_from_a_file(shell, name):
    np.save("k.npy", values(2, 12, 16))
    np.save("bins.npy", bins := np.repeat([0, 1, -1], [7, 4, 1]))
    np.savetxt("bins.csv", bins, "%d", header="bin", comments="")
    command = "simcam import k.npy --axes coil,shot,sample --trajectory radial -o scan.h5 --window"
    assert shell(f"{command} missing.csv")[0] != 0 and shell(f"{command} {name}")[0] == 0
    assert [simcam.load("scan.h5").part(at).shots for at in range(2)] == [7, 4]


def test_slices_with_other_numbers_of_lines_take_a_window_but_no_bins():
    lines = np.arange(8) < np.array([[4, 6], [4, 6]])[..., None]
    scan = simcam.from_kspace(values(2, 2, 8, 8) * lines[:, :, None], axes="time,slice,row,col")
    assert [in_windows(scan, 8).part(at).mask[0].sum() for at in range(2)] == [4, 6]
    with pytest.raises(InputError, match="slices differ"):
        in_windows(scan, [0] * 8).part(1)

"""Series from arrays: each frame keeps its samples, mask and trajectory, in any order of the axes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simcam
from simcam import InputError, from_kspace
from simcam.mri.trajectories import golden_angle

SIZES = {"time": 3, "echo": 2, "coil": 4, "row": 6, "col": 5}


def random_kspace(rng, *shape):
    return (rng.normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


@given(names=st.permutations(list(SIZES)))
def test_any_order_of_axes_gives_each_frame_its_samples_and_mask(names):
    rng = np.random.default_rng(1)
    kspace, mask = random_kspace(rng, *SIZES.values()), np.eye(3, 5) + np.eye(3, 5, 2)
    stored = kspace.transpose([list(SIZES).index(name) for name in names])
    scan = from_kspace(stored, mask, axes=",".join(names), times=0.5, echo_times=[2, 4])
    assert list(scan.axes.items()) == [(name, SIZES[name]) for name in names if name in ("time", "echo")]
    assert scan.coordinates == {"time": ((0, 0.5, 1), "s"), "echo": ((2, 4), "ms")}
    for index, place in enumerate(np.ndindex(*scan.axes.values())):
        time, echo = (place[list(scan.axes).index(name)] for name in ("time", "echo"))
        assert np.array_equal(scan.part(index).kspace(), kspace[time, echo] * mask[time])


@pytest.mark.parametrize("shape", [(5,), (6, 5), (6, 1), (3, 5), (3, 6, 5), (3, 1, 5), (3, 1, 1, 5)])
def test_masks_for_one_frame_or_for_each(shape, rng):
    kspace, mask = random_kspace(rng, 3, 4, 6, 5), np.arange(np.prod(shape)).reshape(shape) % 4 > 0
    scan = from_kspace(kspace, mask, axes="time,coil,row,col")
    expected = np.broadcast_to(mask.reshape(3, -1, 5) if shape[0] == 3 else mask, (3, 6, 5))
    assert np.array_equal([scan.part(i).mask for i in range(3)], expected)


def test_a_mask_that_could_be_read_two_ways_is_refused(rng):
    kspace, mask = random_kspace(rng, 5, 5, 6), np.eye(5, 6)
    with pytest.raises(InputError, match="could be row,col or time,col"):
        from_kspace(kspace, mask, axes="time,row,col")
    assert from_kspace(kspace, mask[:, None], axes="time,row,col").part(1).mask[:, 1].all()
    assert from_kspace(kspace, mask[None], axes="time,row,col").part(1).mask[4, 4]
    assert from_kspace(kspace, mask, axes="slice,row,col").part(1).mask[4, 4]


@pytest.mark.parametrize("axes", ["time,coil,shot,sample", "sample,shot,coil,time"])
def test_a_trajectory_for_each_frame_keeps_its_shots(axes, rng, tmp_path):
    samples, points = random_kspace(rng, 3, 2, 4, 8), golden_angle((8, 8), 12, 8).reshape(3, 4, 8, 2)
    turned = axes.startswith("sample")
    stored = (samples.T, points.transpose(2, 1, 0, 3)) if turned else (samples, points)
    from_kspace(stored[0], trajectory=stored[1], shape=8, axes=axes, times=[0, 1, 4]).save(tmp_path / "a.h5")
    scan = simcam.load(tmp_path / "a.h5")
    assert scan.axes == {"time": 3} and scan.coordinates["time"].values == (0, 1, 4)
    for index in range(3):
        part = scan.part(index)
        assert part.shots == 4 and np.array_equal(part.samples, samples[index].reshape(2, -1))
        assert np.array_equal(part.trajectory, points[index].reshape(-1, 2))


def test_volumes_in_time_become_planes(rng):
    volumes = random_kspace(rng, 4, 6, 5, 2)
    kspace = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(volumes, 0), axis=0, norm="ortho"), 0)
    scan = from_kspace(kspace, axes="readout,row,col,time")
    kspace[...] = 0
    assert scan.axes == {"time": 2, "plane": 4}
    np.testing.assert_allclose(scan.part(4 + 3).kspace()[0], volumes[3, ..., 1], atol=1e-5)


def test_shots_are_known_only_where_the_trajectory_has_them():
    scan = simcam.MRIScanner("golden-angle", 2, 1).acquire(np.ones((16, 16)))
    spokes = scan.trajectory.reshape(scan.shots, -1, 2)
    np.testing.assert_allclose(spokes, -spokes[:, ::-1], atol=1e-9)
    assert from_kspace(scan.samples, trajectory=scan.trajectory, shape=16).shots is None
    assert from_kspace(scan.samples.reshape(8, -1), trajectory=spokes, shape=16).shots == scan.shots == 8
    with pytest.raises(InputError, match="equal shots"):
        replace(scan, shots=7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "time,row,col", "times": [1, 2]}, "has 3 image"),
        ({"axes": "time,row,col", "echo_times": [1, 2, 3]}, "'echo' has 1 image"),
        ({"axes": "time,row,col", "mask": np.ones((2, 5))}, "does not fit"),
        ({"axes": "time,time,col"}, "twice"),
        ({"times": 1}, "name its axes"),
    ],
)
def test_what_does_not_fit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        from_kspace(np.ones((3, 4, 5)), **options)


@pytest.mark.parametrize("axes", ["time,coil,row,col", "coil,readout,row,col"])
def test_a_nan_is_named_by_its_place_in_the_callers_array(axes):
    kspace = np.ones((3, 4, 8, 8), complex)
    kspace[2, 3, 5, 1] = np.nan
    with pytest.raises(InputError, match=r"1 NaN .* \[2, 3, 5, 1\]"):
        from_kspace(kspace, axes=axes)


def test_a_volume_may_lack_whole_blocks_of_rows(monkeypatch):
    monkeypatch.setattr("simcam.mri.named_arrays.BLOCK_BYTES", 1)
    kspace = np.random.default_rng(0).normal(size=(2, 4, 8, 6, 2)) @ [1, 1j]
    kspace[:, :, :3] = 0
    scan = from_kspace(kspace, axes="coil,readout,row,col")
    planes = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(kspace, 1), axis=1, norm="ortho"), 1)
    for index in range(4):
        np.testing.assert_allclose(scan.part(index).kspace(), planes[:, index], atol=1e-6)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import simcam
from simcam import MRIScanner
from simcam.mri.fourier import to_image
from simcam.mri.nufft import density_weights
from simcam.mri.sampling import MASKS, make_mask
from simcam.mri.trajectories import TRAJECTORIES, golden_angle, make_trajectory, radial

POINTS = ("variable-density", "poisson", "uniform", "radial-lines")


def mask_of(sampling, shape, acceleration, calibration=24, partial_fourier=1.0, seed=0):
    return make_mask(sampling, shape, acceleration, calibration, partial_fourier, np.random.default_rng(seed))


@pytest.mark.parametrize("sampling", MASKS)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    acceleration=st.floats(1, 20),
    share=st.sampled_from([1, 0.75]),
)
def test_masks_meet_the_count_and_hold_the_centre(sampling, shape, acceleration, share):
    acceleration /= share
    mask = mask_of(sampling, shape, acceleration, partial_fourier=share)
    units = mask if sampling in POINTS else mask[0]
    assert units.sum() == max(1, round(units.size / acceleration))
    assert mask[shape[0] // 2, shape[1] // 2] or sampling.startswith("fastmri")
    assert sampling in POINTS or (mask == mask[0]).all()
    assert not mask[:, : int(shape[1] * (1 - share))].any()


def test_poisson_points_keep_apart_where_random_points_do_not():
    def closest_outer_pair(sampling):
        points = np.argwhere(mask_of(sampling, (128, 128), 8))
        outer = points[np.hypot(*(points - 64).T) > 48]
        return KDTree(outer).query(outer, 2)[0][:, 1].min()

    assert closest_outer_pair("poisson") >= 2
    assert closest_outer_pair("variable-density") == 1


@pytest.mark.parametrize(("acceleration", "width"), [(4, 29), (8, 15)])
def test_fastmri_masks_have_its_centre_and_its_odds(acceleration, width):
    share = np.mean(
        [mask_of("fastmri-random", (1, 368), acceleration, seed=s)[0] for s in range(200)], axis=0
    )
    start = (368 - width + 1) // 2
    assert np.flatnonzero(share == 1).tolist() == list(range(start, start + width))
    assert share[:80].mean() == pytest.approx((368 / acceleration - width) / (368 - width), rel=0.08)
    assert (
        np.ptp(np.diff(np.flatnonzero(mask_of("fastmri-equispaced", (1, 368), acceleration)[0, :start]))) <= 1
    )


def test_radial_lines_are_those_of_l1_magic():
    expected, u = np.zeros((256, 256), bool), np.arange(-127, 128)
    for angle in np.pi * np.arange(22) / 22:
        flat = angle <= np.pi / 4 or angle > 3 * np.pi / 4
        rows, cols = (np.round(u * np.tan(angle)), u) if flat else (u, np.round(u / np.tan(angle)))
        expected[rows.astype(int) + 128, cols.astype(int) + 128] = True
    assert expected.sum() == 5481
    assert np.array_equal(mask_of("radial-lines", (256, 256), 256**2 / 5481), expected)


@pytest.mark.parametrize("name", TRAJECTORIES)
@given(shape=st.tuples(st.integers(32, 200), st.integers(32, 200)), acceleration=st.floats(1, 16))
def test_trajectories_meet_the_acceleration_and_reach_the_edge(name, shape, acceleration):
    points = make_trajectory(name, shape, acceleration, 1)
    assert np.prod(shape) / (points.size / 2) == pytest.approx(acceleration, rel=0.02)
    assert 0.47 < np.linalg.norm(points / shape, axis=-1).max() <= 0.5


def test_spokes_turn_by_the_golden_angle():
    ends = golden_angle((64, 64), 5, 64)[:, -1] @ [1j, 1]
    np.testing.assert_allclose(np.degrees(np.angle(ends[1:] / ends[:-1])), 111.246117975)


def test_density_weights_are_areas():
    grid = np.indices((40, 40)).reshape(2, -1).T / 2 - 10
    inner = np.abs(grid).max(axis=1) < 6
    np.testing.assert_allclose(density_weights(grid, (20, 20))[inner], 0.25, rtol=0.03)
    points = radial((64, 64), 128, 128).reshape(-1, 2)
    radius = np.hypot(*points.T)
    ring = (radius > 4) & (radius < 27)
    np.testing.assert_allclose(density_weights(points, (64, 64))[ring], radius[ring] * np.pi / 256, rtol=0.04)


def test_undersampling_keeps_the_samples_and_the_full_image(rng):
    full = MRIScanner("lines", 1, 3, oversampling=2).acquire(rng.random((2, 20, 24)))
    scan = full.undersample("equispaced", 3, calibration=4)
    images = to_image(full.part(1).kspace())[:, 10:30]
    np.testing.assert_allclose(scan.truth.image[1], np.linalg.norm(images, axis=0), atol=1e-5)
    part = scan.part(1)
    np.testing.assert_allclose(part.samples, simcam.mri.fourier.to_kspace(images)[:, part.mask], atol=1e-5)
    assert scan.acceleration == 3
    with pytest.raises(simcam.InputError, match="only fully sampled"):
        scan.undersample()

import numpy as np
import pytest

from simcam import MRIScanner
from simcam.mri.sampling import MASKS, SAMPLINGS
from simcam.mri.windows import in_windows

VIDEO = np.random.default_rng(0).random((4, 16, 20), np.float32)


def direct_sum(images, points):
    """The centred orthonormal transform of (coils, rows, cols) at each point."""
    down, across = (
        np.exp(-2j * np.pi * np.outer(points[:, axis], np.arange(side) - side // 2) / side)
        for axis, side in enumerate(images.shape[1:])
    )
    return np.einsum("crk,nr,nk->cn", images, down, across) / images[0].size ** 0.5


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_each_image_measures_its_own_frame_at_its_own_points(sampling):
    scanner = MRIScanner.ideal(sampling, 3, 2, phase=1.0, shared_centre=2)
    film = scanner.film(VIDEO, seed=1)
    assert film.axes == {"time": 4}
    turn = film.truth.image / VIDEO
    np.testing.assert_allclose(turn, np.broadcast_to(turn[0] / abs(turn[0]), turn.shape), atol=1e-5)
    for index, image in enumerate(film.truth.image):
        part = film.part(index)
        assert part.samples.shape == scanner.acquire(VIDEO[0]).samples.shape
        expected = direct_sum(film.truth.hidden["coil_maps"] * image, part.positions())
        np.testing.assert_allclose(part.samples, expected, atol=2e-4)
    assert not all(np.array_equal(film.part(0).positions(), film.part(i).positions()) for i in (1, 2, 3))


@pytest.mark.parametrize("sampling", ["lines", "golden-angle"])
def test_a_moving_object_fades_from_shot_to_shot(sampling):
    film = MRIScanner.ideal(sampling, 2, 1, hold_still=False).film(VIDEO)
    for index in range(4):
        part = film.part(index)
        points = part.positions()
        count = part.shots or len(part.line_order)
        shots = (
            np.arange(len(points)) // (len(points) // count) if part.shots else np.arange(len(points)) % count
        )
        moments = index - 0.5 + (shots + 0.5) / count
        shares = np.array([np.interp(moments, range(4), row) for row in np.eye(4)])
        np.testing.assert_allclose(part.samples[0], (shares * direct_sum(VIDEO, points)).sum(0), atol=2e-4)


@pytest.mark.parametrize("sampling", [name for name in MASKS if not name.startswith(("radial", "fastmri"))])
def test_frames_share_a_small_centre_and_fill_the_calibration_region_together(sampling):
    film = MRIScanner.ideal(sampling, 6, 1, calibration=16).film(np.ones((8, 64, 64)))
    masks = np.array([film.part(index).mask for index in range(8)])
    assert masks[:, 30:34, 30:34].all()
    assert masks.any(axis=0)[24:40, 24:40].all()
    assert not masks[:, 24:40, 24:40].all(axis=(1, 2)).any()


def test_regular_masks_interleave():
    film = MRIScanner.ideal("equispaced", 4, 1, shared_centre=0).film(VIDEO)
    assert (sum(film.part(index).mask.astype(int) for index in range(4)) == 1).all()


def test_golden_angles_run_on_and_can_be_cut_again():
    film = MRIScanner("golden-angle", 4, 2).film(VIDEO)
    ends = np.concatenate([film.part(index).trajectory.reshape(4, -1, 2)[:, -1] for index in range(4)])
    turns = ends[:, 0] / 16 - 1j * ends[:, 1] / 20
    np.testing.assert_allclose(np.degrees(np.angle(turns[1:] / turns[:-1])), 111.246, atol=1e-3)
    assert film.coordinates["time"].values == pytest.approx([0.01, 0.03, 0.05, 0.07])
    assert in_windows(film, 8).coordinates["time"].values == pytest.approx([0.02, 0.06])


def test_a_finer_grid_and_the_scanners_faults_act_as_on_a_still():
    faults = {"fineness": 2, "t2star": 8.0, "off_resonance": 40.0, "gradient_delay": 0.4, "phase": 1.0}
    scanner = MRIScanner.ideal("radial", 2, 2, hold_still=False, **faults)
    film, still = scanner.film(VIDEO[[0, 0]], seed=2), scanner.acquire(VIDEO[0], seed=2)
    np.testing.assert_allclose(film.part(0).samples, still.samples, atol=5e-4)

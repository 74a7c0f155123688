import numpy as np
import pytest
import scipy.linalg

import simcam
from simcam.spc.patterns import FAMILIES, HadamardPatterns, ordered_hadamard
from simcam.spc.patterns.walsh import BLOCK, walsh_hadamard


@pytest.mark.parametrize("bits", range(18))
def test_walsh_hadamard_matches_scipy(bits, rng):
    left, right = scipy.linalg.hadamard(2 ** (bits // 2)), scipy.linalg.hadamard(2 ** (bits - bits // 2))
    values = rng.integers(-9, 9, 2**bits).astype(np.float32)
    expected = left @ values.reshape(len(left), -1) @ right
    walsh_hadamard(values, np.empty(BLOCK, np.float32))
    np.testing.assert_array_equal(values, expected.ravel())


def stack(patterns):
    return np.array([patterns.frame(i) for i in range(len(patterns))], float)


def sign_changes(frames):
    return abs(np.diff(frames[:, :, 0])).sum(axis=1), abs(np.diff(frames[:, 0, :])).sum(axis=1)


@pytest.mark.parametrize(
    ("order", "cost"), [("zig-zag", lambda u, v: u + v), ("cake-cutting", lambda u, v: (u + 1) * (v + 1))]
)
def test_ordered_hadamard_runs_from_coarse_to_fine(order, cost, rng):
    costs = cost(*sign_changes(stack(ordered_hadamard((8, 16), 128, rng, order))))
    assert costs.tolist() == sorted(cost(u, v) for u in range(8) for v in range(16))


def test_natural_and_sequency_orders_are_those_of_the_flattened_image(rng):
    natural, walsh = (stack(ordered_hadamard((4, 8), 32, rng, order)) for order in ("natural", "sequency"))
    np.testing.assert_array_equal(2 * natural.reshape(32, 32) - 1, scipy.linalg.hadamard(32))
    assert abs(np.diff(walsh.reshape(32, 32))).sum(axis=1).tolist() == list(range(32))


def test_variable_density_takes_all_coarse_patterns_and_some_fine_ones(rng):
    frames = stack(ordered_hadamard((64, 64), 1024, rng, "variable-density"))
    changes = sum(sign_changes(frames))
    assert frames[0].all() and (changes < 8).sum() == 36
    assert 20 < (changes > 64).sum() < 200


@pytest.mark.parametrize("shape", [(4, 6), (5, 7), (6, 3), (1, 1)])
@pytest.mark.parametrize("steps", [3, 4])
def test_fourier_measures_exactly_the_count_asked_for(shape, steps, rng):
    for count in range(1, shape[0] * shape[1] + 1):
        patterns = FAMILIES["fourier"](shape, count, rng, steps)
        rank = np.linalg.matrix_rank(2 * stack(patterns).reshape(len(patterns), -1) - 1, 1e-9)
        assert rank == patterns.n_measurements == count


@pytest.mark.parametrize("mirrors", [1, 9])
def test_dithered_fringes_use_whole_mirrors_and_average_to_the_grey_ones(mirrors, rng):
    dithered, grey = (FAMILIES["fourier"]((48, 64), 12, rng, mirrors=each) for each in (mirrors, 0))
    frames, image = stack(dithered), rng.random((48, 64))
    np.testing.assert_allclose(frames * mirrors, np.round(frames * mirrors), atol=1e-12)
    assert abs((frames - stack(grey)).reshape(12, 6, 8, 8, 8).mean(axis=(2, 4))).max() < 0.06 / mirrors
    np.testing.assert_allclose(dithered.light(image)[0], (frames * image).sum((1, 2)))


def test_a_sparse_raster_covers_the_image_evenly(rng):
    frames = stack(FAMILIES["raster"]((32, 32), 256, rng))
    assert (frames.sum(axis=(1, 2)) == 1).all()
    assert abs(frames.sum(axis=0).reshape(4, 8, 4, 8).sum(axis=(1, 3)) - 16).max() <= 2


def test_gaussian_levels_are_normal(rng):
    frames = stack(FAMILIES["gaussian"]((64, 64), 100, rng))
    assert (frames.mean(), frames.std()) == pytest.approx((0.5, 1 / 6), abs=1e-3)
    assert np.mean(abs(frames - 0.5) < 42 / 255) == pytest.approx(0.677, abs=0.004)


@pytest.mark.parametrize("shape", [(5, 7), (9, 12), (1, 13)])
def test_a_full_ordered_set_is_a_basis_at_any_size(shape, rng):
    count = shape[0] * shape[1]
    assert (
        np.linalg.matrix_rank(2 * stack(ordered_hadamard(shape, count, rng)).reshape(count, -1) - 1) == count
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_frames_are_what_the_operator_applies(family, rng):
    patterns, image = FAMILIES[family]((6, 9), 20, rng), rng.random((1, 6, 9))
    assert len(patterns) == 20
    np.testing.assert_allclose(patterns.operator(float).forward(image), (stack(patterns) * image).sum((1, 2)))


@pytest.mark.parametrize(
    ("size", "rows", "columns"),
    [
        (4, [4], [0, 1, 2, 3]),
        (4, [-1], [0, 1, 2, 3]),
        (4, [0], [0, 1, 2, 2]),
        (6, [0], [0, 1, 2, 3]),
        (4, [0], [0]),
    ],
)
def test_indices_that_would_mislead_a_kernel_are_refused(size, rows, columns):
    with pytest.raises(simcam.InputError, match="Hadamard"):
        HadamardPatterns((2, 2), size, np.array(rows), np.array(columns))

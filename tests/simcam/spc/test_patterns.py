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


def test_ordered_hadamard_runs_from_coarse_to_fine(rng):
    frames = stack(ordered_hadamard((8, 16), 128, rng, "zig-zag"))
    changes = abs(np.diff(frames[:, :, 0])).sum(axis=1) + abs(np.diff(frames[:, 0, :])).sum(axis=1)
    assert changes.tolist() == sorted(u + v for u in range(8) for v in range(16))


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

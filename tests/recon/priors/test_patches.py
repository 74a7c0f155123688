import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from recon.kernels.low_rank import add_removed, make_scratch
from recon.kernels.matching import PATCH, match
from recon.priors.patches import SimilarPatches


@given(planes=st.integers(1, 2), rows=st.integers(9, 30), cols=st.integers(9, 30), seed=st.integers(0, 99))
def test_matching_finds_the_nearest_patches(planes, rows, cols, seed):
    rng = np.random.default_rng(seed)
    image = rng.normal(size=(planes, rows, cols)).astype("f4")
    row, col = rng.integers(rows - PATCH + 1), rng.integers(cols - PATCH + 1)
    patches = sliding_window_view(image, (PATCH, PATCH), (1, 2))
    distances = ((patches - patches[:, row : row + 1, col : col + 1]) ** 2).sum(axis=(0, 3, 4))
    top, left = (np.clip(at - 5, 0, max(0, side - PATCH - 10)) for at, side in ((row, rows), (col, cols)))
    window = distances[top : top + 11, left : left + 11]
    down, across = np.unravel_index(np.argsort(window, axis=None)[:8], window.shape)

    groups = np.empty((1, 8), "i4")
    match(image, rows, np.array([row * cols + col], "i4"), 5, 0, groups, np.zeros((3, 16**2), "f4"))
    assert groups[0].tolist() == ((top + down) * cols + left + across).tolist()


@pytest.mark.parametrize(("planes", "n_groups"), [(1, 3), (2, 19)])
def test_group_shrinkage_matches_the_svd(planes, n_groups, rng):
    image = rng.normal(size=(planes, 20, 25)).astype("f4")
    groups = (rng.integers(2, 15, (n_groups, 12)) * 25 + rng.integers(0, 20, (n_groups, 12))).astype("i4")
    expected = np.zeros(image.shape)
    for group in groups:
        places = [
            np.s_[:, row : row + PATCH, col : col + PATCH]
            for row, col in zip(*divmod(group, 25), strict=True)
        ]
        matrix = np.array([image[place].ravel() for place in places], float)
        u, s, vt = np.linalg.svd(matrix - matrix.mean(axis=0), full_matrices=False)
        for place, removed in zip(places, (u * s * 30 / (s**2 + 30)) @ vt, strict=True):
            expected[place] += removed.reshape(planes, PATCH, PATCH)

    total = np.zeros((planes, 18 * 25), "f4")
    add_removed(image, groups, 30.0, total, 50, make_scratch(planes, 12))
    np.testing.assert_allclose(total.reshape(planes, 18, 25), expected[:, 2:], rtol=5e-5, atol=1e-4)


@given(planes=st.integers(1, 2), rows=st.integers(1, 110), cols=st.integers(1, 45))
def test_any_size_is_covered_and_denoised(planes, rows, cols):
    noisy = (3 + np.random.default_rng(0).normal(0, 0.1, (planes, rows, cols))).astype("f4")
    out = np.empty_like(noisy)
    SimilarPatches(noisy.shape)(noisy, 1.0, out)
    assert abs(out - 3).max() <= (abs(noisy - 3).max() + 1e-5) / (2 if min(rows, cols) > 11 else 1)


def test_matching_follows_a_patch_further_than_it_looks(rng):
    picture = rng.normal(size=(30, 60)).astype("f4")
    frames = np.vstack([np.roll(picture, 3 * time, axis=1) for time in range(7)])[None]
    groups = np.empty((1, 7), "i4")
    match(frames, 30, np.array([(3 * 30 + 10) * 60 + 25], "i4"), 4, 3, groups, np.zeros((3, 14**2), "f4"))
    assert sorted(groups[0]) == [(time * 30 + 10) * 60 + 16 + 3 * time for time in range(7)]

"""The scanner's operators and their dense matrices, for the shared operator test."""

import numpy as np

from simcam.mri.fourier import CartesianOperator


def centred_dft(n):
    index = np.arange(n) - n // 2
    return np.exp(-2j * np.pi * np.outer(index, index) / n) / n**0.5


def cartesian(shape, count, dtype, rng):
    maps = (
        rng.normal(size=(rng.integers(1, 3), 3, *shape, 2))
        .astype(dtype)
        .view(np.result_type(dtype, 1j))[..., 0]
    )
    mask = (rng.permutation(np.prod(shape)) < count).reshape(shape)
    if rng.random() < 0.5:
        mask = np.broadcast_to(mask.any(axis=0) if rng.random() < 0.5 else mask.any(axis=1)[:, None], shape)
    rows = np.kron(*map(centred_dft, shape))[mask.ravel()]
    matrices = [np.vstack([rows * coil.ravel() for coil in one_set]) for one_set in maps]
    return CartesianOperator(maps, mask), np.hstack(
        [part * matrix for matrix in matrices for part in (1, 1j)]
    )


CASES = [cartesian]

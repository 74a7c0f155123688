"""The scanner's operators and their dense matrices, for the shared operator test."""

import numpy as np

from simcam.mri.fourier import CartesianOperator
from simcam.mri.nufft import NonCartesianOperator
from simcam.mri.off_resonance import OffResonant


def centred_dft(n):
    index = np.arange(n) - n // 2
    return np.exp(-2j * np.pi * np.outer(index, index) / n) / n**0.5


def random_maps(shape, dtype, rng):
    parts = rng.normal(size=(rng.integers(1, 3), 3, *shape, 2)).astype(dtype)
    return parts.view(np.result_type(dtype, 1j))[..., 0]


def with_coils(rows, maps):
    matrices = [np.vstack([rows * coil.ravel() for coil in one_set]) for one_set in maps]
    return np.hstack([part * matrix for matrix in matrices for part in (1, 1j)])


def cartesian(shape, count, dtype, rng):
    maps = random_maps(shape, dtype, rng)
    mask = (rng.permutation(np.prod(shape)) < count).reshape(shape)
    if rng.random() < 0.5:
        mask = np.broadcast_to(mask.any(axis=0) if rng.random() < 0.5 else mask.any(axis=1)[:, None], shape)
    return CartesianOperator(maps, mask), with_coils(np.kron(*map(centred_dft, shape))[mask.ravel()], maps)


def fourier_rows(points, shape):
    pixels = np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2
    return np.exp(-2j * np.pi * (points / shape) @ pixels.T) / np.prod(shape) ** 0.5


def non_cartesian(shape, count, dtype, rng):
    maps, weights = random_maps(shape, dtype, rng), rng.random(count)
    points = rng.uniform(-0.55, 0.55, (count, len(shape))) * shape
    rows = np.sqrt(weights)[:, None] * fourier_rows(points, shape)
    return NonCartesianOperator(maps, points, weights), with_coils(rows, maps)


def off_resonant(shape, count, dtype, rng):
    on_grid = rng.random() < 0.5 and len(shape) == 2
    operator, matrix = (cartesian if on_grid else non_cartesian)(shape, count, dtype, rng)
    (coils, samples), planes = operator.data_shape, operator.image_shape[0]
    hertz, seconds = rng.uniform(-40, 90, shape), rng.uniform(-0.002, 0.006, samples)
    turned = np.tile(np.exp(-2j * np.pi * np.outer(seconds, hertz)), (coils, planes))
    return OffResonant(operator, hertz, seconds), matrix * turned


def volume(shape, count, dtype, rng):
    return non_cartesian((int(rng.integers(1, 6)), *shape), count, dtype, rng)


def off_resonant_volume(shape, count, dtype, rng):
    return off_resonant((int(rng.integers(1, 4)), *shape), count, dtype, rng)


CASES = [cartesian, non_cartesian, off_resonant, volume, off_resonant_volume]

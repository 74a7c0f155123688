"""The camera's operators and their dense matrices, for the shared operator test."""

import numpy as np
import scipy.linalg

from recon.model.camera.conditioning import CentredInGroups
from simcam.operators import Matrix
from simcam.spc.patterns import (
    BlockPatterns,
    GreyPatterns,
    HadamardPatterns,
    bernoulli,
    block_hadamard,
    fourier,
    gaussian,
    ordered_hadamard,
    raster,
    scrambled_hadamard,
)


def sylvester(patterns):
    return scipy.linalg.hadamard(patterns.size)[np.ix_(patterns.rows, patterns.columns)]


def ordered(shape, count, dtype, rng):
    patterns = ordered_hadamard(shape, count, rng)
    return patterns.signed_operator(dtype), sylvester(patterns)


def scrambled(shape, count, dtype, rng):
    patterns = scrambled_hadamard(shape, count, rng)
    return patterns.signed_operator(dtype), sylvester(patterns)


def repeated_rows(shape, count, dtype, rng):
    base = scrambled_hadamard(shape, count, rng)
    patterns = HadamardPatterns(shape, base.size, rng.choice(base.rows, count + 2), base.columns)
    return patterns.operator(dtype), (sylvester(patterns) + 1) / 2


def packed(shape, count, dtype, rng):
    patterns = bernoulli(shape, count, rng)
    return patterns.signed_operator(dtype), 2.0 * np.unpackbits(patterns.bits, 1, patterns.n_pixels) - 1


def grey(shape, count, dtype, rng):
    values = rng.random((count, *shape))
    return GreyPatterns(shape, values).signed_operator(dtype), 2 * values.reshape(count, -1) - 1


def block_sylvester(patterns):
    whole = np.kron(scipy.linalg.hadamard(patterns.block), np.eye(patterns.n_blocks))
    return whole[np.ix_(patterns.rows, patterns.columns)]


def scrambled_blocks(shape, count, dtype, rng):
    patterns = block_hadamard(shape, count, rng, 8)
    return patterns.signed_operator(dtype), block_sylvester(patterns)


def lit_blocks(shape, count, dtype, rng):
    patterns = block_hadamard(shape, count, rng, 4)
    return patterns.operator(dtype), block_sylvester(patterns).clip(min=0)


def single_pixels(shape, count, dtype, rng):
    patterns = raster(shape, count, rng)
    return patterns.operator(dtype), np.eye(patterns.n_pixels)[patterns.rows]


def fringes(shape, count, dtype, rng):
    patterns = fourier(shape, count, rng, int(rng.integers(3, 5)))
    rows, cols = np.indices(shape).reshape(2, -1)
    cycles = np.outer(patterns.down, rows) / shape[0] + np.outer(patterns.across, cols) / shape[1]
    return patterns.signed_operator(dtype), np.cos(2 * np.pi * cycles + patterns.phases[:, None])


def bytewise(shape, count, dtype, rng):
    patterns = gaussian(shape, count, rng)
    return patterns.signed_operator(dtype), patterns.levels.reshape(count, -1) / 127.5 - 1


def block_matrix(shape, count, dtype, rng):
    matrix, (down, across) = rng.normal(size=(3, 4)), (-(-side // 2) for side in shape)
    blocks = rng.permutation(down * across)[:count]
    dense = np.zeros((blocks.size, 3, 2 * down, 2 * across))
    for frames, (row, col) in zip(dense, np.column_stack(np.divmod(blocks, across)), strict=True):
        frames[:, 2 * row : 2 * row + 2, 2 * col : 2 * col + 2] = matrix.reshape(3, 2, 2)
    dense = dense[..., : shape[0], : shape[1]].reshape(3 * blocks.size, -1)
    return BlockPatterns(shape, matrix, blocks).operator(dtype), dense


def centred_in_groups(shape, count, dtype, rng):
    matrix, weights, groups = (
        rng.random((count, np.prod(shape))),
        rng.random(count),
        rng.integers(0, 3, count),
    )
    shared = np.outer(weights, weights) * (groups[:, None] == groups)
    projection = shared / [(weights[groups == group] ** 2).sum() for group in groups]
    operator = CentredInGroups(Matrix(matrix, shape, dtype), weights, groups, 0.25)
    return operator, matrix - 0.75 * projection @ matrix


CASES = [ordered, scrambled, repeated_rows, packed, grey, scrambled_blocks, lit_blocks, single_pixels]
CASES += [fringes, bytewise, block_matrix, centred_in_groups]

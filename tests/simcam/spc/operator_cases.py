"""The camera's operators and their dense matrices, for the shared operator test."""

import numpy as np
import scipy.linalg

from simcam.spc.patterns import (
    GreyPatterns,
    HadamardPatterns,
    bernoulli,
    ordered_hadamard,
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


CASES = [ordered, scrambled, repeated_rows, packed, grey]

"""One adjoint and dense-matrix test over every operator. A new operator adds a builder here."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import simcam
from simcam.mri.fourier import CartesianOperator
from simcam.operators import Centred, Matrix, Weighted
from simcam.spc.patterns import (
    GreyPatterns,
    HadamardPatterns,
    bernoulli,
    ordered_hadamard,
    scrambled_hadamard,
)

BUILDERS = {}


def builder(function):
    """Register `function(shape, count, dtype, rng)`, which returns an operator and its dense matrix."""
    BUILDERS[function.__name__] = function
    return function


def sylvester(patterns):
    return scipy.linalg.hadamard(patterns.size)[np.ix_(patterns.rows, patterns.columns)]


def centred_dft(n):
    index = np.arange(n) - n // 2
    return np.exp(-2j * np.pi * np.outer(index, index) / n) / n**0.5


@builder
def ordered(shape, count, dtype, rng):
    patterns = ordered_hadamard(shape, count, rng)
    return patterns.signed_operator(dtype), sylvester(patterns)


@builder
def scrambled(shape, count, dtype, rng):
    patterns = scrambled_hadamard(shape, count, rng)
    return patterns.signed_operator(dtype), sylvester(patterns)


@builder
def repeated_rows(shape, count, dtype, rng):
    base = scrambled_hadamard(shape, count, rng)
    patterns = HadamardPatterns(shape, base.size, rng.choice(base.rows, count + 2), base.columns)
    return patterns.operator(dtype), (sylvester(patterns) + 1) / 2


@builder
def packed(shape, count, dtype, rng):
    patterns = bernoulli(shape, count, rng)
    return patterns.signed_operator(dtype), 2.0 * np.unpackbits(patterns.bits, 1, patterns.n_pixels) - 1


@builder
def grey(shape, count, dtype, rng):
    values = rng.random((count, *shape))
    return GreyPatterns(shape, values).signed_operator(dtype), 2 * values.reshape(count, -1) - 1


@builder
def weighted(shape, count, dtype, rng):
    matrix, weights = rng.normal(size=(count, np.prod(shape))), rng.random(count)
    return Weighted(Matrix(matrix, shape, dtype), weights), weights[:, None] * matrix


@builder
def centred(shape, count, dtype, rng):
    matrix = rng.random((count, np.prod(shape)))
    return Centred(Matrix(matrix, shape, dtype), 0.25), matrix - 0.75 * matrix.mean(axis=0)


@builder
def cartesian(shape, count, dtype, rng):
    maps = rng.normal(size=(3, *shape, 2)).astype(dtype).view(np.result_type(dtype, 1j))[..., 0]
    mask = (rng.permutation(np.prod(shape)) < count).reshape(shape)
    rows = np.kron(*map(centred_dft, shape))[mask.ravel()]
    matrix = np.vstack([rows * coil.ravel() for coil in maps])
    return CartesianOperator(maps, mask), np.hstack([matrix, 1j * matrix])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", BUILDERS)
@given(
    shape=st.tuples(st.integers(1, 11), st.integers(1, 11)), share=st.floats(0.1, 1), seed=st.integers(0, 99)
)
def test_operator_matches_its_dense_matrix_and_its_adjoint(name, dtype, shape, share, seed):
    rng = np.random.default_rng(seed)
    operator, matrix = BUILDERS[name](shape, max(1, int(share * np.prod(shape))), dtype, rng)
    image = rng.normal(size=operator.image_shape).astype(dtype)
    data = rng.normal(size=operator.data_shape) + 1j * rng.normal(size=operator.data_shape)
    data = (data if np.iscomplexobj(matrix) else data.real).astype(operator.data_dtype)
    gram = (matrix.conj().T @ matrix).real
    norm = np.linalg.eigvalsh(gram)[-1] ** 0.5
    error = float(50 * np.finfo(dtype).eps * max(norm, 1))

    forward, adjoint = operator.forward(image), operator.adjoint(data)
    np.testing.assert_allclose(forward.ravel(), matrix @ image.ravel(), rtol=0, atol=error)
    np.testing.assert_allclose(adjoint.ravel(), (matrix.conj().T @ data.ravel()).real, rtol=0, atol=error)
    np.testing.assert_allclose(
        operator.normal(image).ravel(), gram @ image.ravel(), atol=error * max(norm, 1)
    )
    assert np.vdot(forward, data).real == pytest.approx(np.vdot(image, adjoint), abs=10 * error)
    assert operator.norm >= norm * (1 - 1e-5)


def test_estimated_norm_is_tight(rng):
    operator, matrix = packed((30, 30), 400, np.float32, rng)
    assert 1 <= operator.norm / np.linalg.norm(matrix, 2) <= 1.03


def test_wrong_shapes_never_reach_a_kernel(rng):
    operator, _ = scrambled((4, 4), 5, np.float32, rng)
    with pytest.raises(simcam.InputError, match="shape"):
        operator.forward(np.zeros((1, 2, 2)))
    with pytest.raises(simcam.InputError, match="out must be"):
        operator.adjoint(np.zeros(5), np.zeros((1, 4, 3), np.float32))

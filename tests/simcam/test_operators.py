"""One adjoint and dense-matrix test over every operator.

A case is a function `(shape, count, dtype, rng)` that returns an operator and its dense matrix.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import simcam
from recon.corrections.camera.terms import Detrended
from simcam.mri.nufft import ROUGH
from simcam.operators import Centred, Matrix, Stacked, Weighted
from tests.simcam.mri import operator_cases as mri
from tests.simcam.spc import operator_cases as spc


def weighted(shape, count, dtype, rng):
    matrix, weights = rng.normal(size=(count, np.prod(shape))), rng.random(count)
    return Weighted(Matrix(matrix, shape, dtype), weights), weights[:, None] * matrix


def centred(shape, count, dtype, rng):
    matrix = rng.random((count, np.prod(shape)))
    return Centred(Matrix(matrix, shape, dtype), 0.25), matrix - 0.75 * matrix.mean(axis=0)


def detrended(shape, count, dtype, rng):
    matrix, directions = rng.normal(size=(count, np.prod(shape))), rng.normal(size=(1, count))
    left = matrix - np.linalg.pinv(directions) @ directions @ matrix
    return Detrended(Matrix(matrix, shape, dtype), directions), left


def stack(shape, count, dtype, rng):
    matrices = [rng.normal(size=(count + more, np.prod(shape))) for more in range(3)]
    return Stacked([Matrix(matrix, shape, dtype) for matrix in matrices]), block_diag(*matrices)


BUILDERS = {case.__name__: case for case in [weighted, centred, detrended, stack, *spc.CASES, *mri.CASES]}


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
    norm = max(np.linalg.eigvalsh(gram)[-1], 0) ** 0.5
    error = float(50 * np.finfo(dtype).eps * max(norm, 1))
    adjoint_error = 10 * error
    if name.startswith(("non_cartesian", "off_resonant", "volume")) and dtype == np.float32:
        # The errors of a third axis and of the field's few terms add up.
        error = (6 if name == "off_resonant_volume" else 3) * ROUGH * max(norm, 1)
    elif name.startswith("off_resonant"):  # its frequencies are interpolated to single precision
        error = 1e-6 * max(norm, 1)

    forward, adjoint = operator.forward(image), operator.adjoint(data)
    np.testing.assert_allclose(forward.ravel(), matrix @ image.ravel(), rtol=0, atol=error)
    np.testing.assert_allclose(adjoint.ravel(), (matrix.conj().T @ data.ravel()).real, rtol=0, atol=error)
    np.testing.assert_allclose(
        operator.normal(image).ravel(), gram @ image.ravel(), atol=error * max(norm, 1)
    )
    assert np.vdot(forward, data).real == pytest.approx(np.vdot(image, adjoint), abs=adjoint_error)
    assert operator.norm >= 0.97 * norm - 1e-6  # an estimate, not a bound; FISTA bears several times this


def test_estimated_norm_is_tight(rng):
    operator, matrix = spc.packed((30, 30), 400, np.float32, rng)
    assert 1 <= operator.norm / np.linalg.norm(matrix, 2) <= 1.03


def test_wrong_shapes_never_reach_a_kernel(rng):
    operator, _ = spc.scrambled((4, 4), 5, np.float32, rng)
    with pytest.raises(simcam.InputError, match="shape"):
        operator.forward(np.zeros((1, 2, 2)))
    with pytest.raises(simcam.InputError, match="out must be"):
        operator.adjoint(np.zeros(5), np.zeros((1, 4, 3), np.float32))

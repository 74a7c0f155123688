import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simcam.runtime import lapack

SIDES = st.integers(1, 40)


def complex_rows(count, length):
    return np.random.default_rng(count).normal(size=(count, length, 2)) @ [1, 1j]


@given(count=SIDES, length=SIDES, order=st.sampled_from("CF"))
def test_a_gram_matrix_and_its_spectrum_match_numpy(count, length, order):
    rows = np.asarray(complex_rows(count, length), order=order)
    expected = np.asarray(rows @ rows.conj().T, order=order)
    kept, values = expected.copy(), np.linalg.eigvalsh(expected)
    tolerance = 1e-5 * values[-1]
    np.testing.assert_allclose(lapack.gram_matrix(rows), expected, atol=tolerance)
    assert lapack.least_eigenvalue(expected) == pytest.approx(values[0], abs=1e-12 * values[-1])

    found, vectors = lapack.eigenpairs_above(expected, values[-1] / np.pi)
    np.testing.assert_allclose(found, values[values > values[-1] / np.pi], atol=tolerance)
    np.testing.assert_allclose(expected @ vectors, vectors * found, atol=tolerance)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(len(found)), atol=1e-4)
    assert np.array_equal(expected, kept)


@given(count=SIDES, columns=SIDES, dtype=st.sampled_from(["f4", "f8"]))
def test_factors_and_inverses_match_numpy(count, columns, dtype):
    rows, right = complex_rows(count, 3 * count).real, complex_rows(count, columns).imag
    matrix, tolerance = rows @ rows.T / count + np.eye(count), 100 * np.finfo(dtype).eps
    factor, expected = lapack.cholesky(matrix.astype(dtype)), np.linalg.cholesky(matrix)
    np.testing.assert_allclose(np.tril(factor), expected, atol=tolerance)
    np.testing.assert_allclose(
        lapack.solve_lower(factor, right), np.linalg.solve(expected, right), atol=tolerance
    )
    np.testing.assert_allclose(
        lapack.positive_inverse(matrix.astype(dtype)), np.linalg.inv(matrix), atol=tolerance
    )


def test_what_lapack_cannot_take_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        lapack.cholesky(-np.eye(3))
    with pytest.raises(ValueError, match="does not fit"):
        lapack.solve_lower(np.eye(3), np.ones((2, 2)))
    for routine in lapack.cholesky, lapack.least_eigenvalue, lambda each: lapack.eigenpairs_above(each, 0):
        with pytest.raises(ValueError, match="square"):
            routine(np.ones((3, 2)))

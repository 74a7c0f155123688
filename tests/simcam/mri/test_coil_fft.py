from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simcam.mri.coil_fft import BACK, FORWARD, make_plan, transform_rows
from simcam.mri.fourier import CartesianOperator, to_image, to_kspace
from simcam.mri.nufft import ROUGH, NonCartesianOperator, density_weights, toeplitz_normal, toeplitz_spectrum
from simcam.mri.trajectories import golden_angle
from simcam.operators import Operator
from simcam.runtime.lanes import zeros
from simcam.runtime.threads import limit_threads
from tests.simcam.mri.operator_cases import fourier_rows


@pytest.mark.parametrize("shape", [(230, 180), (256, 96), (49, 122), (1, 27), (125, 1), (67, 8)])
@pytest.mark.parametrize(("coils", "sets"), [(3, 2), (8, 1), (11, 1)])
@pytest.mark.parametrize("columns", [False, True])
def test_our_fft_matches_scipy_at_real_sizes(shape, coils, sets, columns, rng):
    maps = rng.normal(size=(sets, coils, *shape, 2)).astype("f4").view("c8")[..., 0] / coils
    mask = np.broadcast_to(rng.random(shape[1] if columns else shape) < 0.7, shape)
    planes = rng.normal(size=(2 * sets, *shape)).astype("f4")
    kspace = to_kspace((maps * (planes[::2] + 1j * planes[1::2].astype(float))[:, None]).sum(axis=0))
    back = (maps.conj() * to_image(kspace * mask)).sum(axis=1)

    with limit_threads(3):
        operator = CartesianOperator(maps, mask)
    np.testing.assert_allclose(operator.forward(planes), kspace[:, mask], atol=3e-6)
    np.testing.assert_allclose(operator.coil_images(kspace[:, mask]), to_image(kspace * mask), atol=5e-6)
    for result in (operator.normal(planes), operator.adjoint(kspace[:, mask])):
        np.testing.assert_allclose(result[::2] + 1j * result[1::2], back, atol=5e-6)


@pytest.mark.parametrize(("shape", "coils"), [((75, 100), 11), ((64, 51), 2), ((96, 96), 1)])
def test_gridding_matches_the_exact_transform_and_bounds_its_norm(shape, coils, rng):
    maps = rng.normal(size=(coils, *shape, 2)).view(complex)[..., 0]
    maps /= np.linalg.norm(maps, axis=0)
    points = golden_angle(shape, 30, 150).reshape(-1, 2)
    weights, planes = np.minimum(density_weights(points, shape), 1), rng.normal(size=(2, *shape))
    exact = NonCartesianOperator(maps, points, weights)
    with limit_threads(2):
        quick = NonCartesianOperator(maps.astype("c8"), points, weights)
    data = exact.forward(planes)
    for name, values in (("forward", planes), ("normal", planes), ("adjoint", data), ("coil_images", data)):
        ours, theirs = (getattr(each, name)(values) for each in (quick, exact))
        assert np.linalg.norm(ours - theirs) < 2 * ROUGH * np.linalg.norm(theirs)
    one_coil = NonCartesianOperator(np.ones((1, *shape), "c8"), points, weights)
    assert 0.95 < quick.norm / Operator._norm(one_coil) < 1.1


@given(length=st.integers(1, 400))
def test_every_length_matches_numpy(length):
    plan, pairs = make_plan(length), zeros((length, 4))
    line = zeros((1, length, 2))
    line[...] = given_line = np.random.default_rng(0).normal(size=line.shape)
    transform_rows(line, FORWARD, plan, pairs)
    expected = np.fft.fft(given_line[0, :, 0] + 1j * given_line[0, :, 1], axis=0)[plan.frequencies]
    np.testing.assert_allclose(line[0, :, 0] + 1j * line[0, :, 1], expected, atol=1e-5 * length**0.5)
    transform_rows(line, BACK, plan, pairs)
    np.testing.assert_allclose(line / length, given_line, atol=1e-5)


@given(rows=st.integers(1, 24), cols=st.integers(1, 24), count=st.integers(1, 40), workers=st.integers(1, 5))
def test_gridding_is_the_direct_sum_however_threads_divide_it(rows, cols, count, workers):
    rng, shape = np.random.default_rng(0), (rows, cols)
    points, image = rng.uniform(-0.5, 0.5, (count, 2)) * shape, rng.normal(size=(2, *shape))
    with patch("simcam.mri.gridding.workers_for", return_value=workers):
        operator = NonCartesianOperator(np.ones((2, *shape), "c8"), points, np.ones(count))
    matrix = fourier_rows(points, shape)
    samples = matrix @ (image[0] + 1j * image[1]).ravel()
    np.testing.assert_allclose(operator.forward(image), [samples] * 2, atol=10 * ROUGH)
    back, expected = operator.adjoint(np.array([samples] * 2)), 2 * samples @ matrix.conj()
    assert np.linalg.norm((back[0] + 1j * back[1]).ravel() - expected) < 3 * ROUGH * np.linalg.norm(expected)


@given(shape=st.lists(st.integers(1, 9), min_size=2, max_size=3).map(tuple), count=st.integers(1, 40))
def test_the_toeplitz_form_is_the_dense_normal_matrix(shape, count):
    rng = np.random.default_rng(count)
    points, weights = rng.uniform(-0.5, 0.5, (count, len(shape))) * shape, rng.random(count)
    images, matrix = rng.normal(size=(3, *shape, 2)) @ [1, 1j], fourier_rows(points, shape)
    normal = matrix.conj().T * weights @ matrix
    found = toeplitz_normal(toeplitz_spectrum(points, shape, weights), images, len(shape))
    error = found.reshape(3, -1) - images.reshape(3, -1) @ normal.T
    assert np.linalg.norm(error) < 3 * ROUGH * np.linalg.norm(normal, 2) * np.linalg.norm(images)

import numpy as np
import pytest

from simcam.mri.fourier import CartesianOperator, to_image, to_kspace
from simcam.mri.nufft import ROUGH, NonCartesianOperator, density_weights
from simcam.mri.trajectories import golden_angle
from simcam.operators import Operator
from simcam.runtime.threads import limit_threads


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
    for name, given in (("forward", planes), ("normal", planes), ("adjoint", data), ("coil_images", data)):
        ours, theirs = (getattr(each, name)(given) for each in (quick, exact))
        assert np.linalg.norm(ours - theirs) < 2 * ROUGH * np.linalg.norm(theirs)
    one_coil = NonCartesianOperator(np.ones((1, *shape), "c8"), points, weights)
    assert 0.95 < quick.norm / Operator._norm(one_coil) < 1.1

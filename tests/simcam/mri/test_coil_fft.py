import numpy as np
import pytest

from simcam.mri.fourier import CartesianOperator, to_image, to_kspace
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
    for result in (operator.normal(planes), operator.adjoint(kspace[:, mask])):
        np.testing.assert_allclose(result[::2] + 1j * result[1::2], back, atol=5e-6)

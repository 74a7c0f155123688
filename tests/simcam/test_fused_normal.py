import numpy as np
import pytest
import scipy.fft

from simcam.mri.fused import FusedNormal
from simcam.threads import limit_threads


@pytest.mark.parametrize("shape", [(230, 180), (256, 96), (49, 122), (1, 27), (125, 1)])
@pytest.mark.parametrize(("coils", "sets"), [(3, 2), (8, 1), (11, 1)])
@pytest.mark.parametrize("columns", [False, True])
def test_the_fused_operator_matches_scipy(shape, coils, sets, columns, rng):
    maps = rng.normal(size=(coils, sets, *shape, 2)).astype("f4").view("c8")[..., 0] / coils
    mask = np.broadcast_to(rng.random(shape[1] if columns else shape) < 0.4, shape)
    planes = rng.normal(size=(2 * sets, *shape)).astype("f4")
    images = (maps * (planes[::2] + 1j * planes[1::2].astype(float))).sum(axis=1)
    filtered = scipy.fft.ifft2(scipy.fft.fft2(images) * np.fft.ifftshift(mask))
    expected = (maps.conj() * filtered[:, None]).sum(axis=0)

    result = np.empty_like(planes)
    with limit_threads(3):
        FusedNormal(maps, mask)(planes, result)
    np.testing.assert_allclose(result[::2] + 1j * result[1::2], expected, atol=5e-6)

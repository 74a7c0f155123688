import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from recon.kernels.dwt import analyse, synthesise
from recon.priors.orthogonal import polyphase_taps


@pytest.mark.parametrize("wavelet", ["haar", "db2", "db3", "db4", "sym8", "coif2"])
@given(rows=st.integers(1, 20), cols=st.integers(1, 40))
def test_one_level_matches_pywavelets(wavelet, rows, cols):
    image = np.random.default_rng(0).normal(size=(2 * rows, 2 * cols)).astype(np.float32)
    taps = polyphase_taps(wavelet)
    lines = np.zeros((4, 2 * cols + 2 * len(taps)), np.float32)
    bands, back = np.empty((4, rows, cols), np.float32), np.empty_like(image)
    analyse(image, taps, bands, lines)
    expected = pywt.dwtn(image.astype(float), wavelet, "periodization")
    np.testing.assert_allclose(bands, [expected[key] for key in ("aa", "ad", "da", "dd")], atol=2e-6)
    synthesise(bands, taps, back, lines)
    np.testing.assert_allclose(back, image, atol=3e-6)

"""Scenes drawn from a rule: a resolution target and exactly sparse images."""

import numpy as np
import pywt

from .errors import InputError, check_integer, check_name
from .quiet import quietly
from .scene import Scene, Size, as_shape

ORTHOGONAL_WAVELETS = [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]


def resolution_target(shape: tuple[int, int]) -> np.ndarray:
    """Groups of three bars, each narrower than the last, above a 24-spoke Siemens star and grey steps."""
    side = min(shape)
    image = np.zeros((side, side))
    left = side / 32
    for step in range(7):
        width = max(1, round(side / 28 * 2 ** (-step / 2)))
        bars = np.tile(np.arange(5 * width) // width % 2 == 0, (5 * width, 1))
        for top, group in ((side / 32, bars), (side / 4, bars.T)):
            window = image[round(top) :, round(left) :][: 5 * width, : 5 * width]
            window[:] = group[: window.shape[0], : window.shape[1]]
        left += 6 * width + side / 48

    y, x = (np.indices(image.shape) + 0.5) / side
    star = np.hypot(y - 0.72, x - 0.3) < 0.25
    image[star] = (np.sin(24 * np.arctan2(y - 0.72, x - 0.3)) > 0)[star]
    steps = (abs(y - 0.72) < 0.25) & (abs(x - 0.8) < 0.14)
    image[steps] = (np.ceil((y - 0.47) * 16) / 8)[steps]
    return np.pad(image, [((full - side) // 2, (full - side + 1) // 2) for full in shape])


def sparse(k: int, size: Size = 256, *, basis: str = "pixel", seed: int = 0) -> Scene:
    """Make a scene with exactly `k` non-zero pixels, or `k` non-zero wavelet coefficients.

    `basis` is "pixel" or an orthogonal PyWavelets name such as "haar" or "db4". The transform is
    periodized and goes as deep as both sides can be halved. Its approximation coefficients (one, for a
    power-of-two square) lift the image into [0, 1] and count towards `k`.
    """
    shape = as_shape(size)
    check_name("basis", basis, ["pixel", *ORTHOGONAL_WAVELETS])
    check_integer("k", k, 1, shape[0] * shape[1])
    check_integer("seed", seed, 0)
    rng = np.random.default_rng(seed)
    if basis != "pixel":
        return Scene(_wavelet_sparse(k, shape, basis, rng), "sparse-wavelets")
    image = np.zeros(shape)
    image.flat[rng.choice(image.size, k, replace=False)] = rng.uniform(0.25, 1, k)
    return Scene(image, "sparse-pixels")


def _wavelet_sparse(k: int, shape: tuple[int, int], wavelet: str, rng: np.random.Generator) -> np.ndarray:
    levels = min((side & -side).bit_length() - 1 for side in shape)
    with quietly():  # deep levels wrap, as meant
        bands = pywt.wavedec2(np.zeros(shape), wavelet, "periodization", levels)
    coefficients, slices = pywt.coeffs_to_array(bands)
    is_detail = np.ones(shape, bool)
    is_detail[slices[0]] = False
    n_details = k - bands[0].size
    if n_details < 1:
        raise InputError(
            f"a {shape[0]}×{shape[1]} scene has {bands[0].size} approximation coefficients, so k={k} leaves "
            "no detail; raise k, or use sides divisible by a higher power of two"
        )
    support = rng.choice(np.flatnonzero(is_detail), n_details, replace=False)
    coefficients.flat[support] = rng.uniform(0.25, 1, n_details) * rng.choice([-1, 1], n_details)
    image = pywt.waverec2(pywt.array_to_coeffs(coefficients, slices, "wavedec2"), wavelet, "periodization")
    return (image - image.min()) / np.ptp(image)

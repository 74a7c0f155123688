"""Image scores. None of them rescales or clips; where either image is complex, magnitudes are compared."""

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_number, finite_array

SSIM_WINDOW = 7


def psnr(
    image: ArrayLike, reference: ArrayLike, *, peak: float | None = None, mask: ArrayLike | None = None
) -> float:
    """10·log₁₀(peak² / mean squared error), in dB; infinite for identical images.

    `peak` defaults to the largest magnitude in the whole reference. `mask` picks the pixels to score.
    """
    image, reference, chosen = _comparable(image, reference, mask)
    top, error = _peak(reference, peak), np.mean((image - reference)[chosen] ** 2)
    return float(10 * np.log10(top**2 / error)) if error else np.inf


def nmse(image: ArrayLike, reference: ArrayLike, *, mask: ArrayLike | None = None) -> float:
    """‖image − reference‖² / ‖reference‖², over the pixels in `mask`."""
    image, reference, chosen = _comparable(image, reference, mask)
    energy = np.sum(reference[chosen] ** 2)
    if not energy:
        raise InputError("the reference is zero everywhere, so NMSE is undefined; use another reference")
    return float(np.sum((image - reference)[chosen] ** 2) / energy)


def ssim(image: ArrayLike, reference: ArrayLike, *, peak: float | None = None) -> float:
    """scikit-image's structural similarity: a uniform 7×7 window, with `peak` as the data range."""
    from skimage.metrics import structural_similarity

    image, reference, _ = _comparable(image, reference, None)
    if image.ndim != 2 or min(image.shape) < SSIM_WINDOW:
        raise InputError(f"SSIM needs a 2-D image of at least 7×7, not {image.shape}; use PSNR or NMSE")
    return float(structural_similarity(image, reference, data_range=_peak(reference, peak)))


def _comparable(
    image: ArrayLike, reference: ArrayLike, mask: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    ours = finite_array("the image", image, allow_complex=True)
    theirs = finite_array("the reference", reference, allow_complex=True)
    if ours.shape != theirs.shape:
        raise InputError(f"the image is {ours.shape} but the reference is {theirs.shape}; use the same size")
    chosen = np.ones(ours.shape, bool) if mask is None else finite_array("the mask", mask) != 0
    if chosen.shape != ours.shape or not chosen.any():
        raise InputError(f"the mask must have shape {ours.shape} and pick at least one pixel")
    if np.iscomplexobj(ours) or np.iscomplexobj(theirs):
        return np.abs(ours.astype(complex)), np.abs(theirs.astype(complex)), chosen
    return ours.astype(float), theirs.astype(float), chosen


def _peak(reference: np.ndarray, peak: float | None) -> float:
    if peak is None:
        peak = float(np.abs(reference).max())
        if not peak:
            raise InputError("the reference is zero everywhere, so it has no peak; pass peak=")
    check_number("peak", peak, 0, above=True)
    return peak

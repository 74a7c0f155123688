"""Image scores. None clips, or rescales unless asked to; where either is complex, magnitudes are compared."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_integer, check_number, finite_array

from .results.as_array import AsArray

SSIM_WINDOW = 7
PLAIN_CHANGE = 0.1  # of the reference; a method's own bias in brightness is smaller


def psnr(
    image: ArrayLike,
    reference: ArrayLike,
    *,
    peak: float | None = None,
    mask: ArrayLike | None = None,
    fit: bool = False,
) -> float:
    """10·log₁₀(peak² / mean squared error), in dB; infinite for identical images.

    `peak` defaults to the largest magnitude in the whole reference. `mask` picks the pixels to score.
    With `fit`, the image first gets the gain and the offset that bring it nearest to the reference.
    """
    image, reference, chosen = _comparable(image, reference, mask, fit)
    top, error = _peak(reference, peak), np.mean((image - reference)[chosen] ** 2)
    return float(10 * np.log10(top**2 / error)) if error else np.inf


def nmse(
    image: ArrayLike, reference: ArrayLike, *, mask: ArrayLike | None = None, fit: bool = False
) -> float:
    """‖image − reference‖² / ‖reference‖², over the pixels in `mask`. `fit` is as for `psnr`."""
    image, reference, chosen = _comparable(image, reference, mask, fit)
    energy = np.sum(reference[chosen] ** 2)
    if not energy:
        raise InputError("the reference is zero everywhere, so NMSE is undefined; use another reference")
    return float(np.sum((image - reference)[chosen] ** 2) / energy)


def ssim(
    image: ArrayLike,
    reference: ArrayLike,
    *,
    peak: float | None = None,
    axis: int | None = None,
    fit: bool = False,
) -> float:
    """scikit-image's structural similarity: a uniform 7×7 window, with `peak` as the data range.

    A stack scores the mean over its planes along `axis`, with one peak for them all. `axis` may be left
    out for a result, for complex (slices, rows, cols), and where only one end of the shape is too short for
    a window. `fit` is as for `psnr`.
    """
    from skimage.metrics import structural_similarity

    ours, theirs, _ = _comparable(image, reference, None, fit)
    axis = stack_axis(image, reference, axis)
    if not _fits_window(ours.shape, axis):
        raise InputError(f"SSIM needs 2-D planes of at least 7×7, not {ours.shape}; use PSNR or NMSE")
    return float(structural_similarity(ours, theirs, data_range=_peak(theirs, peak), channel_axis=axis))


def scores(
    image: np.ndarray, reference: np.ndarray, *, peak: float | None = None, axis: int | None = None
) -> dict[str, float | None]:
    """All three scores by name. SSIM is None for an image smaller than its window."""
    ratio = psnr(image, reference, peak=peak)
    fits = _fits_window(image.shape, stack_axis(image, reference, axis))
    similarity = ssim(image, reference, peak=peak, axis=axis) if fits else None
    return {"psnr": ratio, "ssim": similarity, "nmse": nmse(image, reference)}


def fastmri_scores(image: np.ndarray, reference: np.ndarray) -> dict[str, float | None]:
    """Score (slices, rows, cols) as fastMRI does: magnitudes in the reference's central square."""
    if image.ndim not in (2, 3) or reference.ndim not in (2, 3):
        raise InputError(f"fastMRI scores (slices, rows, cols), not {image.shape} and {reference.shape}")
    cols = reference.shape[-1]
    rows = min(reference.shape[-2], cols)
    if image.shape[-2] < rows or image.shape[-1] < cols:
        raise InputError(f"the image is {image.shape}, too small to crop to {rows}×{cols}; check the files")

    def crop(volume: np.ndarray) -> np.ndarray:
        top, left = (volume.shape[-2] - rows) // 2, (volume.shape[-1] - cols) // 2
        return np.abs(volume[..., top : top + rows, left : left + cols]).reshape(-1, rows, cols)

    return scores(crop(image), crop(reference), axis=0)


def stack_axis(image: ArrayLike, reference: ArrayLike, axis: int | None) -> int | None:
    """The axis along which a 3-D image's planes lie: the one given, or else the only one that it can be."""
    shape = np.shape(image)
    if axis is not None:
        check_integer("axis", axis, -3, 2)
    if len(shape) != 3:
        return None
    if axis is not None:
        return axis % 3
    if isinstance(image, AsArray) and image.axes:
        return 2 if "channel" in image.axes else 0
    if np.iscomplexobj(image) or np.iscomplexobj(reference) or shape[0] < SSIM_WINDOW:
        return 0
    if shape[2] < SSIM_WINDOW:
        return 2
    raise InputError(
        f"{shape} could be slices or channels; pass axis=0 (--axis 0) for slices, or 2 for channels"
    )


def _fits_window(shape: tuple[int, ...], axis: int | None) -> bool:
    sides = [side for index, side in enumerate(shape) if index != axis]
    return len(sides) == 2 and min(sides) >= SSIM_WINDOW


def _comparable(
    image: ArrayLike, reference: ArrayLike, mask: ArrayLike | None, fit: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Converting a complex result would hide that it is complex.
    image, reference = (each.image if isinstance(each, AsArray) else each for each in (image, reference))
    ours = finite_array("the image", image, allow_complex=True)
    theirs = finite_array("the reference", reference, allow_complex=True)
    if ours.shape != theirs.shape:
        raise InputError(f"the image is {ours.shape} but the reference is {theirs.shape}; use the same size")
    chosen = np.ones(ours.shape, bool) if mask is None else finite_array("the mask", mask) != 0
    if chosen.shape != ours.shape or not chosen.any():
        raise InputError(f"the mask must have shape {ours.shape} and pick at least one pixel")
    if np.iscomplexobj(ours) or np.iscomplexobj(theirs):
        ours, theirs = np.abs(ours.astype(complex)), np.abs(theirs.astype(complex))
    ours, theirs = ours.astype(float), theirs.astype(float)
    if fit:
        gain, offset = _best_line(ours[chosen], theirs[chosen])
        ours = gain * ours + offset
    return ours, theirs, chosen


def _best_line(values: np.ndarray, wanted: np.ndarray) -> tuple[float, float]:
    varying = values - values.mean()
    gain = float(np.sum(varying * (wanted - wanted.mean())) / (np.sum(varying**2) or 1))
    return gain, float(wanted.mean() - gain * values.mean())


def fitted(image: ArrayLike, reference: ArrayLike) -> tuple[np.ndarray, float, float]:
    """The image after the one gain and offset that bring it nearest to the reference, and those two."""
    ours, theirs, _ = _comparable(image, reference, None)
    gain, offset = _best_line(ours, theirs)
    return gain * ours + offset, gain, offset


def scales_differ(image: ArrayLike, reference: ArrayLike) -> bool:
    """Whether the two are plainly in different units: a fit changes the image much, and leaves it alike."""
    ours, theirs, _ = _comparable(image, reference, None)
    best = fitted(ours, theirs)[0]
    change, left, explained = (np.linalg.norm(best - each) for each in (ours, theirs, theirs.mean()))
    return bool(left < min(change, explained) and change > PLAIN_CHANGE * np.linalg.norm(theirs))


def mirrored_axes(image: ArrayLike, reference: ArrayLike) -> tuple[int, ...]:
    """The axes to reverse, if the two are plainly alike only then: that leaves under half of the error."""
    ours, theirs = (each - each.mean() for each in _comparable(image, reference, None)[:2])
    choices = [axes for count in range(ours.ndim + 1) for axes in combinations(range(ours.ndim), count)]
    power = np.sum(ours**2) * np.sum(theirs**2)
    left = [power - np.vdot(ours, np.flip(theirs, axes)) ** 2 for axes in choices]
    return choices[np.argmin(left)] if power * 1e-9 < left[0] > 2 * min(left) else ()


def _peak(reference: np.ndarray, peak: float | None) -> float:
    if peak is None:
        peak = float(np.abs(reference).max())
        if not peak:
            raise InputError("the reference is zero everywhere, so it has no peak; pass peak=")
    check_number("peak", peak, 0, above=True)
    return peak


def score_all(
    image: np.ndarray, reference: np.ndarray, peak: float | None, axis: int | None
) -> dict[str, float | None]:
    """PSNR and NMSE are over all the values, and SSIM is the mean over every frame and channel."""
    if image.ndim == 4 and image.shape == reference.shape:
        image, reference = (
            np.moveaxis(each, 3, 1).reshape(-1, *each.shape[1:3]) for each in (image, reference)
        )
        axis = 0
    return scores(image, reference, peak=peak, axis=axis)

"""Scores of any result: one image, a stack, or a film in colour."""

import numpy as np

from ..metrics import scores


def planes_axis(axes: dict[str, int]) -> int:
    """The axis along which a three-dimensional image with these `axes` holds its planes."""
    return -1 if list(axes) == ["channel"] else 0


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

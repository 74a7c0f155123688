"""Returning the measured samples to each coil's image, as far as their noise allows.

The solver's image lacks whatever its prior or the coil maps could not express, which may be anatomy.
"""

import numpy as np

from ...priors.phase import blurred
from .calibration import Calibration
from .coils import root_sum_of_squares, with_magnitude

WINDOW = 28  # pixels that `blurred` averages in one halving
CHANCE = 3.0  # standard deviations by which the residual must exceed the noise to count as signal
FAINT = 2.0  # times the noise's power: the object counts as half present where it is this strong


def restored(
    calibration: Calibration, images: np.ndarray, residuals: np.ndarray, noise: float, unseen: float
) -> np.ndarray:
    """Add a share of the `residuals` to the coils' `images`, and combine the coils.

    `noise` is the power that noise alone gives one pixel of a residual. Where they hold more, the excess
    is returned. A noise level that is only estimated counts fine detail too, so then all is returned
    on the object; and everywhere with one coil, where nothing at all tells noise from faint signal.
    """
    count = len(images)
    left, signal = blurred(np.square([root_sum_of_squares(residuals), root_sum_of_squares(images)]), 1)
    chance = 1 + CHANCE * ((1 + unseen) / (WINDOW * count)) ** 0.5
    share = (1 - np.float32(chance * count * noise) / left.clip(min=1e-30)).clip(min=0)
    if calibration.measured:
        return calibration.coils.combine(images + share * residuals)
    present = signal / (signal + np.float32(FAINT * calibration.noise**2 + 1e-30))
    image = calibration.coils.combine(images + (np.maximum(share, present) if count > 1 else 1) * residuals)
    # The samples that were skipped hold as much that cannot be predicted. On average, the half of it that
    # is out of phase with the image would add to its magnitude.
    return with_magnitude(
        image,
        np.sqrt(np.abs(image) ** 2 + np.float32(unseen / 2) * present * np.maximum(left, count * noise)),
    )

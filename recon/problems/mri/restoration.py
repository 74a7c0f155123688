"""Returning the measured samples to each coil's image, as far as their noise allows.

The solver's image lacks whatever its prior or the coil maps could not express, which may be anatomy.
"""

import numpy as np

from ...priors.phase import blurred
from .calibration import Calibration
from .coils import root_sum_of_squares, with_magnitude

WINDOW = 28  # pixels that `blurred` averages in one halving
CHANCE = 3.0  # standard deviations by which the residual must exceed the noise to count as signal
UNSEEN_SHARE = np.pi / 4  # the squared mean magnitude of complex noise, over its power
# Times the noise's power at which the object counts as half present. Several coils return several times the
# noise, so they wait for a stronger signal.
FAINT_ALONE, FAINT = 2.0, 30.0


def restored(
    calibration: Calibration, images: np.ndarray, residuals: np.ndarray, noise: float, unseen: float
) -> np.ndarray:
    """Add a share of the `residuals` to the coils' `images`, and combine the coils.

    `noise` is the power that noise alone gives one pixel of a residual. Where they hold more, the excess
    is returned. A noise level that is only estimated counts fine detail too, so then all is returned
    where the object is strong. With one coil nothing tells noise from faint signal, so all is returned.
    """
    count = len(images)
    left, signal = blurred(np.square([root_sum_of_squares(residuals), root_sum_of_squares(images)]), 1)
    chance = 1 + CHANCE * ((1 + unseen) / (WINDOW * count)) ** 0.5
    share = (1 - np.float32(chance * count * noise) / left.clip(min=1e-30)).clip(min=0)
    if calibration.measured:
        return calibration.coils.combine(images + share * residuals)
    present = signal / (
        signal + np.float32((FAINT if count > 1 else FAINT_ALONE) * calibration.noise**2 + 1e-30)
    )
    image = calibration.coils.combine(images + (np.maximum(share, present) if count > 1 else 1) * residuals)
    # The samples that were skipped hold at least as much that cannot be predicted. Left at zero, they
    # would make faint tissue darker than a full scan shows it.
    return with_magnitude(
        image,
        np.sqrt(
            np.abs(image) ** 2 + np.float32(UNSEEN_SHARE * unseen) * present * np.maximum(left, count * noise)
        ),
    )

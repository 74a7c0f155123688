"""A slice through a chest that breathes, whose heart beats, and which takes up a contrast agent."""

import numpy as np

from .phantom import Ellipse, radius_squared

BEAT, BREATH = 10.0, 37.0  # frames; with no common factor, no two frames are alike
# The frame at which the agent arrives, the frames until its first pass peaks, and the brightness then.
RIGHT_HEART, LEFT_HEART, AORTA = (1, 5, 0.5), (6, 6, 0.55), (8, 6, 0.55)
MUSCLE, LIVER, LESION = (10, 12, 0.16), (13, 18, 0.2), (9, 6, 0.5)
REMAINING = 0.4  # of the first pass, once the agent has mixed with all the blood


def chest(shape: tuple[int, int], frame: int) -> np.ndarray:
    """Paint the organs from back to front, with edges one pixel wide so that they move smoothly."""
    image = np.zeros(shape)
    for organ in _organs(frame):
        inside = (1 - np.sqrt(radius_squared(organ, shape))) * min(organ.x_radius, organ.y_radius)
        image += (0.5 + inside * min(shape) / 2).clip(0, 1) * (organ.value - image)
    return image


def _organs(frame: int) -> list[Ellipse]:
    squeeze, breath = (np.sin(np.pi * frame / period) ** 2 for period in (BEAT, BREATH))
    front, heart = 0.04 * breath, 0.16 + 0.05 * breath  # the back rests on the table

    def lit(base: float, arrival: float, rise: float, height: float) -> float:
        since = max(frame - arrival, 0) / rise
        first_pass = (since * np.exp(1 - since)) ** 3
        return base + height * max(first_pass, REMAINING * (since > 1))

    return [
        Ellipse(0.75, 0.92, 0.70 + front, 0, front, 0),  # fat
        Ellipse(0.30, 0.86, 0.64 + front, 0, front, 0),  # the chest wall
        Ellipse(0.04, 0.30 + front / 2, 0.46 + front, -0.46, front, -8),  # lungs
        Ellipse(0.04, 0.28 + front / 2, 0.46 + front, 0.48, front, 8),
        Ellipse(lit(0.36, *LIVER), 0.21 - front, 0.26 - front, -0.5, -0.1, -10),
        Ellipse(lit(0.28, *LESION), 0.04, 0.04, -0.53, -0.16 + front, 0),
        Ellipse(0.55, 0.11, 0.10, 0, -0.44, 0),  # the spine
        Ellipse(0.85, 0.035, 0.035, 0, -0.58, 0),
        Ellipse(lit(0.4, *AORTA), 0.06 + 0.008 * squeeze, 0.06 + 0.008 * squeeze, 0.14, -0.27, 0),
        Ellipse(0.22, 0.21 - 0.04 * squeeze, 0.28 - 0.04 * squeeze, -0.1, heart + 0.06, -20),
        Ellipse(
            lit(0.4, *RIGHT_HEART), 0.18 - 0.05 * squeeze, 0.25 - 0.05 * squeeze, -0.1, heart + 0.06, -20
        ),
        Ellipse(lit(0.2, *MUSCLE), 0.25 - 0.03 * squeeze, 0.24 - 0.03 * squeeze, 0.15, heart, 0),
        Ellipse(lit(0.4, *LEFT_HEART), 0.18 - 0.07 * squeeze, 0.17 - 0.07 * squeeze, 0.15, heart, 0),
        Ellipse(lit(0.2, *MUSCLE), 0.03, 0.03, 0.26 - 0.04 * squeeze, heart - 0.05 + 0.02 * squeeze, 0),
    ]

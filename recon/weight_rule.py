"""A prior's weight as a function of the noise and the sampling."""

import math
from typing import NamedTuple


class WeightRule(NamedTuple):
    """weight = hypot(clean, noisy · (noise / 0.1)^power), as fitted by `benchmarks.fit_weights`.

    `clean` stands for the aliasing that noiseless data have too. Both terms are power laws in the
    sampling: (value at 25 % coverage and full focus, exponent of coverage, exponent of focus).
    """

    clean: tuple[float, float, float]
    noisy: tuple[float, float, float]
    power: float

    def __call__(self, noise: float, coverage: float, focus: float) -> float:
        # Outside the fitted range the laws are held level.
        coverage, focus = max(coverage, 0.03), min(max(focus, 0.03), 1)
        clean, noisy = (value * (4 * coverage) ** a * focus**b for value, a, b in (self.clean, self.noisy))
        return math.hypot(clean, noisy * (noise / 0.1) ** self.power)

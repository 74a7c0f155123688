"""A prior's weight as a function of the noise and the sampling."""

import math
from typing import NamedTuple

from ..problems.problem import Problem


class WeightRule(NamedTuple):
    """weight = hypot(clean, noisy · (noise / 0.1)^power), as fitted by `benchmarks.fit_weights`.

    `clean` stands for the aliasing that noiseless data have too. Both terms are power laws, given as
    (value at 25 % coverage, exponent of coverage, exponent of the trait); see `traits`.
    """

    clean: tuple[float, float, float]
    noisy: tuple[float, float, float]
    power: float

    def __call__(self, noise: float, coverage: float, trait: float) -> float:
        clean, noisy = (value * (4 * coverage) ** a * trait**b for value, a, b in (self.clean, self.noisy))
        return math.hypot(clean, noisy * (noise / 0.1) ** self.power)


def traits(problem: Problem) -> tuple[float, float]:
    """The coverage, and what matters next: a camera's focus, or a scanner's number of coils.

    Both are held within the range over which the rules were fitted.
    """
    trait = min(max(problem.focus, 0.03), 1) if len(problem.start) == 1 else min(len(problem.data), 8)
    return max(problem.coverage, 0.03), trait

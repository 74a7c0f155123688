"""A prior's weight as a function of the noise and the sampling, and its correction by the scene."""

import math
from typing import NamedTuple

import numpy as np

from ..problems.problem import Problem

LEAST_FACTOR, MOST_FACTOR = 1 / 8, 4.0  # of a correction; the fit saw none beyond these
ENOUGH_ROWS = 64  # the statistics of a larger image are taken from some of its rows


class WeightRule(NamedTuple):
    """weight = hypot(clean, noisy · (noise / 0.1)^power), as fitted by `benchmarks.fit_weights`.

    `clean` stands for the aliasing that noiseless data have too. Both terms are power laws, given as
    (value at 25 % coverage, exponent of coverage, exponent of the trait); see `traits`.
    """

    clean: tuple[float, float, float]
    noisy: tuple[float, float, float]
    power: float

    def __call__(self, noise: float, coverage: float, trait: float) -> float:
        return math.hypot(*self.terms(noise, coverage, trait))

    def terms(self, noise: float, coverage: float, trait: float) -> tuple[float, float]:
        clean, noisy = (value * (4 * coverage) ** a * trait**b for value, a, b in (self.clean, self.noisy))
        return clean, noisy * (noise / 0.1) ** self.power


class Correction(NamedTuple):
    """Factors on a rule's two terms, each a power law in the `features` of a nearly finished solve.

    A smooth scene leaves less aliasing than the rule expects, and a textured one has more to lose.
    """

    clean: tuple[float, ...]
    noisy: tuple[float, ...]

    def __call__(self, terms: tuple[float, float], features: np.ndarray) -> float:
        first, factors = math.hypot(*terms), np.exp(np.dot(self, features).clip(-5, 5))
        return float(np.clip(math.hypot(*(factors * terms)), LEAST_FACTOR * first, MOST_FACTOR * first))


def traits(problem: Problem) -> tuple[float, float]:
    """The coverage, and what matters next: a camera's focus, or a scanner's number of coils.

    Both are held within the range over which the rules were fitted.
    """
    trait = min(len(problem.data), 8) if problem.is_complex else min(max(problem.focus, 0.03), 1)
    return max(problem.coverage, 0.03), trait


def features(problem: Problem, planes: np.ndarray, weight: float, pull: float) -> np.ndarray:
    """Logarithms, each near zero in a typical case, after a first entry of 1.

    They are the sampling, the noise, how hard the prior pulls, and how much slope and fine detail the
    image has. Of a complex image only the object counts, since its field of view may be mostly empty.
    """
    step = max(1, planes.shape[1] // ENOUGH_ROWS)
    here, below = planes[:, :-1:step], planes[:, 1::step]
    here, below = (each / np.float32(problem.channels**0.5) for each in (here, below))
    down = below - here
    slope = np.square(down[..., 1:]).sum(axis=0) + np.square(np.diff(here)).sum(axis=0)
    detail = np.square(np.diff(down)).sum(axis=0)
    share = (
        np.sqrt(np.square(here[..., 1:]).sum(axis=0)) + 1e-9 if problem.is_complex else np.ones_like(slope)
    )
    means = [
        float((share * values).sum() / share.sum()) if share.size else 0.0
        for values in (np.sqrt(slope), slope, np.sqrt(detail), detail / (detail + weight**2))
    ]
    coverage, trait = traits(problem)
    sizes = [
        4 * coverage,
        trait,
        problem.focus if problem.is_complex else 1,
        math.hypot(problem.noise or 0, 0.02) / 0.1,
    ]
    sizes += [pull / (0.3 * weight), means[0] / 0.2, means[1] ** 0.5 / 0.35, means[2] / 0.1, means[3] / 0.4]
    return np.r_[1, np.log(np.clip(sizes, 0.02, 10))]

"""How well an image fits its measurements, and the cheap signs that something is wrong."""

from functools import cached_property

import numpy as np

from simcam.operators import squared_norm

from ..problems.problem import FEWEST_MEASUREMENTS, Problem

# Beyond their noise, sound scans leave up to 2.5 times that noise, and up to 22 % of the signal. Clean ones
# leave up to 6 % however little noise they have.
TIMES_THE_NOISE, GROSS, SLIGHT = 3.0, 0.3, 0.07
PULLED = 0.2  # the same for a camera, where random patterns hide what is only the prior's pull
UNEXPLAINED = 0.7  # of the signal: an image that leaves more is doubted whatever the noise
DROWNED = 0.7  # noise of this share of the signal leaves little to predict
VISIBLE = 2.5  # times the coarse energy that noise alone gives; chance stays below 1.7
PLAIN_VIEW = 0.1  # noise, over the mean brightness
STRUCTURED = 1.5  # times the coarse energy of the same data out of order
ROUGH = 0.3  # the mean square step between pixels, over their variance; photographs stay below
SMALLEST_JUDGED = 16


class Fit:
    """A solution of a problem.

    Attributes:
        left: the RMS residual, over that of a flat image.
        noise: the same for noise alone, or None if it is unknown.
    """

    def __init__(self, problem: Problem, planes: np.ndarray) -> None:
        self.problem, self.planes, self.residual = problem, planes, problem.residual(planes)
        signal = max(squared_norm(problem.varying), 1e-8 * squared_norm(problem.data)) or 1.0
        self.left = (squared_norm(self.residual) / signal) ** 0.5
        scale = problem.operator.norm * (problem.data.size / signal) ** 0.5
        self.noise = None if problem.noise is None else problem.noise * scale

    @cached_property
    def excess(self) -> float:
        """The residual's size against a noise level that it cannot inflate. From 1 on it is too large."""
        if self.noise is None:
            return 0.0
        operator, noise = self.problem.operator, max(self.noise * self.problem.noise_share, 1e-30)
        beyond = max(self.left**2 - noise**2, 0.0) ** 0.5
        if (
            SLIGHT < beyond < GROSS
        ):  # an image could explain what the prior removed, so the adjoint passes that
            passed = squared_norm(operator.adjoint(self.residual)) / (
                operator.norm**2 * squared_norm(self.residual)
            )
            beyond = max(beyond**2 - passed * self.left**2, 0.0) ** 0.5
        least = SLIGHT if self.problem.is_complex else PULLED
        return min(beyond / least, max(beyond / noise / TIMES_THE_NOISE, min(beyond / noise, beyond / GROSS)))

    @cached_property
    def drowned(self) -> bool:
        """Whether even the coarsest view of the scene is no stronger than noise would make it."""
        problem = self.problem
        if (self.noise or 0) <= DROWNED or min(self.planes.shape[1:]) < SMALLEST_JUDGED:
            return False
        level = float(np.abs(problem.start.mean()))
        # An even scene may be clearly seen as such.
        if problem.is_black(self.planes) or (problem.noise or 0) < PLAIN_VIEW * level:
            return False
        noise = problem.random_noise(np.random.default_rng(0))
        seen, chance = (_coarse_energy(problem.operator.adjoint(data)) for data in (problem.varying, noise))
        return seen < VISIBLE * chance

    @cached_property
    def shuffled(self) -> bool:
        """A scene gives its back-projection coarse structure, which the same data out of order do not."""
        if min(self.planes.shape[1:]) < SMALLEST_JUDGED:
            return self.left > UNEXPLAINED
        varying, operator = self.problem.varying, self.problem.operator
        disordered = np.roll(varying, varying.shape[-1] // (3 * self.problem.series.images), axis=-1)
        as_given, control = (_coarse_energy(operator.adjoint(data)) for data in (varying, disordered))
        return as_given < STRUCTURED * control

    @cached_property
    def suspect(self) -> bool:
        """Whether a test of prediction is worth its cost.

        With fewer measurements than pixels some image fits any data, so a small residual proves nothing.
        """
        if self.problem.data.shape[-1] < 4 * FEWEST_MEASUREMENTS or (self.noise or 0) > DROWNED:
            return False
        if self.excess >= 1 or self.left > UNEXPLAINED:
            return True
        if np.ptp(self.planes) == 0 or self.problem.is_chart:
            return False
        # Samples of k-space moved along their list still show coarse structure, so that sign is for cameras.
        if not self.problem.is_complex and self.shuffled:
            return True
        steps = max(squared_norm(np.diff(self.planes, axis=axis)) for axis in (1, 2))
        spread = self.planes.size * self.planes.var(axis=(1, 2)).mean()
        return min(self.planes.shape[1:]) >= SMALLEST_JUDGED and bool(steps > ROUGH * spread)


def _coarse_energy(planes: np.ndarray) -> float:
    cuts = [np.arange(0, side, side // 8) for side in planes.shape[1:]]
    return squared_norm(np.add.reduceat(np.add.reduceat(planes, cuts[1], axis=2), cuts[0], axis=1))

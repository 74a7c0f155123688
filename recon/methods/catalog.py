"""The methods that pair a prior with the solver, and the settings fitted to each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from simcam.runtime.threads import in_portions, workers_for

from ..priors import Series, Shrink
from ..priors.denoiser import Denoiser, UserDenoiser
from ..priors.invariant import InvariantWavelet
from ..priors.joint import joint_patches, joint_variation, joint_wavelet
from ..priors.orthogonal import OrthogonalL1
from ..priors.patches import SimilarPatches
from ..priors.phase import in_phase
from ..priors.separate import for_each_image
from ..priors.variation import TotalVariation
from ..priors.volume import EVERY_AXIS, across_axes
from ..problems.problem import Problem
from ..solvers import USUAL_PACE, Monitor, Pace, fista
from .weight_rule import LEAST_FACTOR, MOST_FACTOR, Correction, WeightRule, features, traits

SIDE_ITERATIONS = 200  # the cap on solves whose history is not reported
PLANES_FOCUS = 0.85  # from 0.8 to 1 they take as many iterations, and the lower gains 0.2 dB
SERIES_AVERAGING, SERIES_MOMENTUM = 0.3, 0.95  # a joint prior cuts its runs anew at each step
SERIES_COOLING = (0.93, 0.8)  # real and complex; the running mean lags, so it always seems to have settled
# For wavelets on frames that share the centre, it saves a third of the steps. Elsewhere it costs up to 2 dB.
BRISK_PACE = Pace(cooling=0.83, momentum=SERIES_MOMENTUM, averaging=0.4, stride=1.25, brisk=True)


class Joint(NamedTuple):
    """A method's prior for several images, and factors on the weight: real, complex, and of a volume.

    They are below 1 because what neighbours share stands further above the noise. `centred_pace` is for
    frames that share the centre of k-space.
    """

    prior: Callable[[tuple[int, ...], Series], Shrink]
    factors: tuple[float, float]
    volume_factor: float
    centred_pace: Pace | None = None


class SparseMethod(NamedTuple):
    """A prior, built for an image shape, with its weight rules for real and for complex images.

    A method that `refines` starts from the image of `wavelet`, since it needs one to go by. One that
    `restores` returns to its image what noise cannot explain; the textbook methods return their
    objective's minimiser.
    """

    prior: Callable[..., Shrink]
    real_rule: WeightRule
    complex_rule: WeightRule
    first_weight: float
    tolerance: float
    pace: Pace = USUAL_PACE
    nonnegative: bool = True
    refines: bool = False
    restores: bool = False
    joint: Joint | None = None
    corrections: tuple[Correction, ...] = ()  # for real images, then complex ones

    def weight_for(self, noise: float, problem: Problem) -> float:
        """The rule's weight at a noise level."""
        weight = self._rule(problem)(noise, *traits(problem))
        if self.joint and problem.is_volume:
            return _short(weight * self.joint.volume_factor)
        return _short(
            weight * (self.joint.factors[problem.is_complex] if self.joint and problem.frames > 1 else 1)
        )

    def solve(
        self, problem: Problem, weight: float, monitor: Monitor | None = None, near: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the image planes. `near` is the answer to a similar problem, to start from."""
        if near is None and self._is_corrected(problem):
            # A weight that `solve_auto` could have chosen takes the same path, and so gives the same image.
            first = self.weight_for(problem.noise or 0.0, problem)
            if 0.99 * LEAST_FACTOR * first <= weight <= 1.01 * MOST_FACTOR * first:
                return self._iterate(problem, first, monitor, None, lambda *_: weight)
        return self._iterate(problem, weight, monitor, near, None)

    def solve_auto(self, problem: Problem, noise: float, monitor: Monitor) -> tuple[np.ndarray, float]:
        """Start with the rule's weight, and correct it once the image shows what kind of scene this is."""
        weight = self.weight_for(noise, problem)

        def revise(planes: np.ndarray, pull: float) -> float:
            nonlocal weight
            terms = self._rule(problem).terms(noise, *traits(problem))
            weight = _short(
                self.corrections[problem.is_complex](terms, features(problem, planes, weight, pull))
            )
            return weight

        planes = self._iterate(
            problem, weight, monitor, None, revise if self._is_corrected(problem) else None
        )
        return planes, weight

    def shrunk(self, problem: Problem, planes: np.ndarray, weight: float) -> np.ndarray:
        """What the prior alone makes of each image."""
        if problem.is_volume:
            shrunk = np.empty_like(planes)
            self._replace(joint=None)._prior_for(planes.shape, problem.series)(planes, weight, shrunk)
            return shrunk
        shrunk, shape = np.empty_like(planes), (len(planes) // problem.frames, *planes.shape[1:])
        images, outs = planes.reshape(-1, *shape), shrunk.reshape(-1, *shape)

        def some(_: int, start: int, stop: int) -> None:
            prior = for_each_image(self.prior, shape)
            for image, out in zip(images[start:stop], outs[start:stop], strict=True):
                prior(image, weight, out)

        in_portions(some, len(images), workers_for(len(images), 1))
        return shrunk

    def _prior_for(self, shape: tuple[int, ...], series: Series) -> Shrink:
        if len(shape) == 4:
            axes = [axis for axis in EVERY_AXIS if shape[axis] > 1 and min(np.delete(shape, [0, axis])) > 2]
            return across_axes(
                lambda planes, images: self._prior_for(planes, Series(images, is_complex=True)),
                shape,
                (axes if self.joint else None) or [1],
            )
        if self.joint and series.images > 1:
            return self.joint.prior(shape, series)
        return for_each_image(self.prior, shape)

    def _rule(self, problem: Problem) -> WeightRule:
        return self.complex_rule if problem.is_complex else self.real_rule

    def _is_corrected(self, problem: Problem) -> bool:
        """Where the noise is unknown, held-out measurements have seen the scene already."""
        return (
            bool(self.corrections)
            and problem.noise is not None
            and problem.frames == 1
            and not problem.is_volume
        )

    def _iterate(
        self,
        problem: Problem,
        weight: float,
        monitor: Monitor | None,
        near: np.ndarray | None,
        revise: Callable[[np.ndarray, float], float] | None,
    ) -> np.ndarray:
        if near is not None:
            start, first_weight = near, 0.0
        elif self.refines:
            start = WAVELET.solve(problem, max(weight, WAVELET.weight_for(0, problem)))
            first_weight = max(self.first_weight, 1.5 * weight)
        else:
            # Focused sampling shows the image at once, with little aliasing to cool down from.
            # Frames that lack the centre of k-space must start as one, or their aliasing stays.
            focus = min(problem.focus, 1)
            if problem.is_complex:
                focus = 1.0 if problem.frames == 1 else PLANES_FOCUS * problem.frames_stand_alone
            start, first_weight = problem.start, self.first_weight * (1.1 - focus)
        series, pace = problem.series, self.pace
        if series.frames > 1 or (problem.is_volume and self.joint):
            cooling = max(pace.cooling, SERIES_COOLING[series.is_complex])
            pace = Pace(cooling, min(pace.momentum, SERIES_MOMENTUM), pace.lag, SERIES_AVERAGING)
            if series.share_centre and self.joint:
                pace = self.joint.centred_pace or pace
        return fista(
            problem.operator,
            problem.data,
            self._prior_for(start.shape, series),
            weight,
            start,
            monitor or Monitor(self.tolerance, SIDE_ITERATIONS),
            first_weight=first_weight,
            nonnegative=problem.nonnegative,
            pace=pace,
            images=series.images,
            revise=revise,
            target=problem.back_projection,
        )


def _short(weight: float) -> float:
    """Three digits are plenty, and can be typed back in."""
    return float(f"{weight:.3g}")


WAVELET = SparseMethod(
    in_phase(InvariantWavelet),
    real_rule=WeightRule((0.029, -0.68, 0.08), (0.0592, 0.4, 0.06), 1.4),
    complex_rule=WeightRule((0.0144, -0.88, -0.57), (0.0672, 0.43, 0.11), 1.1),
    first_weight=1.0,
    tolerance=0.25,
    restores=True,
    joint=Joint(joint_wavelet, (0.4, 0.65), 0.75, BRISK_PACE),
    corrections=(
        Correction(
            clean=(-0.12, -0.02, -0.29, 0.0, 0.01, 0.06, 0.24, -0.02, 0.17, 0.54),
            noisy=(0.23, 0.32, 0.09, 0.0, 0.1, -0.73, -0.23, -0.78, -0.1, 0.13),
        ),
        Correction(
            clean=(0.27, 0.05, -0.2, -0.78, 0.03, 0.29, -0.53, 0.6, 0.06, -0.23),
            noisy=(0.0, -0.04, -0.05, 0.1, -0.3, 0.1, 0.13, -0.16, 0.08, -0.26),
        ),
    ),
)
NONLOCAL = SparseMethod(
    in_phase(SimilarPatches),
    real_rule=WeightRule((0.0113, -0.65, 0.14), (0.0824, 0.55, 0.08), 1.28),
    complex_rule=WeightRule((0.00224, 0.2, -0.04), (0.0672, 0.51, 0.17), 1.17),
    first_weight=0.16,
    tolerance=1.0,
    pace=Pace(cooling=0.96, momentum=0.85),
    refines=True,
    joint=Joint(joint_patches, (0.7, 0.4), 0.5),
    restores=True,
)
SPARSE_METHODS = {
    "wavelet": WAVELET,
    "nonlocal": NONLOCAL,
    "tv": SparseMethod(
        TotalVariation,
        real_rule=WeightRule((0.00267, -0.24, 0.06), (0.0224, 0.36, 0.07), 1.35),
        complex_rule=WeightRule((0.00117, -0.71, -0.48), (0.0162, 0.33, 0.11), 1.32),
        first_weight=0.5,
        tolerance=0.1,
        pace=Pace(lag=10.0),
        joint=Joint(joint_variation, (1.0, 0.5), 0.6),
    ),
    "l1": SparseMethod(
        OrthogonalL1,
        real_rule=WeightRule((0.0189, -0.41, -0.32), (0.0856, 0.01, 0.15), 1.19),
        complex_rule=WeightRule((0.000867, 0.09, -0.53), (0.0185, 0.34, 0.18), 1.46),
        first_weight=1.0,
        tolerance=0.25,
        nonnegative=False,
    ),
}


def plug_in(denoiser: Denoiser) -> SparseMethod:
    """A user's denoiser runs on the schedule of `nonlocal`, whose threshold is a noise level too."""
    return NONLOCAL._replace(prior=partial(UserDenoiser, denoiser), joint=None)

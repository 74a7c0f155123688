"""The methods that pair a prior with the solver, and the frames among which `wavelet` chooses."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from simcam.runtime.threads import in_portions, workers_for

from ..model.problem import Problem
from ..priors import Series, Shrink
from ..priors.denoiser import Denoiser, UserDenoiser
from ..priors.haar import InvariantHaar
from ..priors.invariant import InvariantWavelet
from ..priors.joint import joint_frame, joint_patches, joint_variation, joint_wavelet
from ..priors.orthogonal import OrthogonalGarrote, OrthogonalL1
from ..priors.patches import SimilarPatches
from ..priors.phase import in_phase
from ..priors.pixels import few_pixels
from ..priors.separate import for_each_image
from ..priors.temporal_pca import SHORT_RUN
from ..priors.variation import TotalVariation
from ..priors.volume import EVERY_AXIS, across_axes
from ..solvers import USUAL_PACE, Monitor, Pace, fista

LIGHTEST = 0.002  # a weight that changes an image by less than its 8 bits show
OF_THE_NOISE = 0.6  # our shrinkage is a Wiener filter, which lets noise through below about this threshold
IN_A_SERIES = 1.8  # complete frames share nearly all their detail, and hold little else but noise
OF_THE_NOISE_IF_CONVEX = OF_THE_NOISE / 4  # `tv` and `l1` pull strong details too, so they want far less
PHOTOGRAPHS_ERROR = 0.055  # of the contrast, in a plain photograph of which half is measured
SIDE_ITERATIONS = 200  # the cap on solves whose history is not reported
PLANES_LOW_PASS = 0.85  # from 0.8 to 1 they take as many iterations, and the lower gains 0.2 dB
SERIES_AVERAGING, SERIES_MOMENTUM = 0.3, 0.95  # a joint prior cuts its runs anew at each step
SERIES_COOLING = (0.93, 0.8)  # real and complex; the running mean lags, so it always seems to have settled
# For wavelets on frames that share the centre, it saves a third of the steps. Elsewhere it costs up to 2 dB.
FAST_PACE = Pace(cooling=0.83, momentum=SERIES_MOMENTUM, averaging=0.4, stride=1.25, cools_fast=True)


class Joint(NamedTuple):
    """A method's prior for several images. `centred_pace` is for frames that share the centre of k-space."""

    prior: Callable[[tuple[int, ...], Series], Shrink]
    centred_pace: Pace | None = None


class SparseMethod(NamedTuple):
    """A prior, built for an image shape, and the threshold from which a solve cools.

    A method that `refines` starts from the image of `wavelet`, since it needs one to go by. One that
    `restores` returns to its image what noise cannot explain; the textbook methods return their
    objective's minimiser. One that `selects` keeps a few coefficients and zeroes the rest, and must cool
    slowly to find the right ones.

    Attributes:
        of_the_noise: the lightest safe weight for a noise level of 1.
        aliasing: the same for clean data that are mispredicted by 1.
    """

    prior: Callable[..., Shrink]
    first_weight: float
    tolerance: float
    pace: Pace = USUAL_PACE
    nonnegative: bool = True
    refines: bool = False
    restores: bool = False
    selects: bool = False
    of_the_noise: float = OF_THE_NOISE
    aliasing: float = 0.0
    joint: Joint | None = None

    def weight_for(self, noise: float, problem: Problem, error: float = np.inf) -> float:
        """The lightest weight that is safe at a noise level. It also serves where a search costs too much.

        Aliasing acts as noise too. Its power goes as the unmeasured share over the measured one, and is
        that of a photograph unless the `error` of predicting one image's data shows that there is less.
        """
        run = SHORT_RUN if problem.is_volume else min(problem.frames, SHORT_RUN)
        alone, together = (max(1 / (problem.coverage * frames) - 1, 0) ** 0.5 for frames in (1, run))
        shown = error / (alone or 1) if problem.shows_error else np.inf
        unseen = together * problem.evenness * min(PHOTOGRAPHS_ERROR, shown)
        # Channels share their patterns, so the aliasing of the three that are shrunk together adds up.
        aliasing = self.aliasing * unseen * min(problem.channels, 3) ** 0.5
        if problem.is_overdetermined:  # aliasing cannot hide from so many measurements
            aliasing = min(aliasing, error)
        if run > 1:  # the less is measured, the less noise reaches each pixel
            noise *= IN_A_SERIES * problem.coverage**0.5
        return three_digits(max(LIGHTEST, aliasing, self.of_the_noise * noise))

    def first_threshold(self, problem: Problem) -> float:
        """The threshold that clears the start's aliasing. Sampling from coarse to fine leaves little.

        Frames that lack the centre of k-space must start as one, or their aliasing stays. So do ghosts.
        """
        low_pass = min(problem.low_pass, 1)
        if problem.hides_artefacts:
            low_pass = 0.0
        elif problem.is_complex:
            low_pass = 1.0 if problem.frames == 1 else PLANES_LOW_PASS * problem.frames_stand_alone
        return self.first_weight * (1.1 - low_pass * (not self.selects))

    def solve(
        self, problem: Problem, weight: float, monitor: Monitor | None = None, near: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the image planes. `near` is the answer to a similar problem, to start from."""
        if near is not None:
            return self._iterate(problem, weight, monitor, near, 0.0)
        if self.refines:
            return self.refine(
                problem, weight, WAVELET.solve(problem, max(weight, WAVELET.weight_for(0, problem))), monitor
            )
        return self._iterate(problem, weight, monitor, problem.start, self.first_threshold(problem))

    def refine(
        self, problem: Problem, weight: float, start: np.ndarray, monitor: Monitor | None
    ) -> np.ndarray:
        """Go on from another method's image."""
        return self._iterate(problem, weight, monitor, start, max(self.first_weight, 1.5 * weight))

    def shrunk(self, problem: Problem, planes: np.ndarray, weight: float) -> np.ndarray:
        """What the prior alone makes of each image."""
        if problem.is_volume:
            shrunk = np.empty_like(planes)
            self._replace(joint=None).prior_for(planes.shape, problem.series)(planes, weight, shrunk)
            return shrunk
        shrunk, shape = np.empty_like(planes), (len(planes) // problem.frames, *planes.shape[1:])
        images, outs = planes.reshape(-1, *shape), shrunk.reshape(-1, *shape)

        def some(_: int, start: int, stop: int) -> None:
            prior = for_each_image(self.prior, shape)
            for image, out in zip(images[start:stop], outs[start:stop], strict=True):
                prior(image, weight, out)

        in_portions(some, len(images), workers_for(len(images), 1))
        return shrunk

    def prior_for(self, shape: tuple[int, ...], series: Series) -> Shrink:
        if len(shape) == 4:
            axes = [axis for axis in EVERY_AXIS if shape[axis] > 1 and min(np.delete(shape, [0, axis])) > 2]
            return across_axes(
                lambda planes, images: self.prior_for(planes, Series(images, is_complex=True)),
                shape,
                (axes if self.joint else None) or [1],
            )
        if self.joint and series.images > 1:
            return self.joint.prior(shape, series)
        return for_each_image(self.prior, shape, 2 if series.is_complex or series.images == 1 else 1)

    def _iterate(
        self, problem: Problem, weight: float, monitor: Monitor | None, start: np.ndarray, first_weight: float
    ) -> np.ndarray:
        series, pace = problem.series, self.pace
        if series.frames > 1 or (problem.is_volume and self.joint):
            cooling = max(pace.cooling, SERIES_COOLING[series.is_complex])
            pace = Pace(cooling, min(pace.momentum, SERIES_MOMENTUM), pace.lag, SERIES_AVERAGING)
            if series.share_centre and self.joint:
                pace = self.joint.centred_pace or pace
        return fista(
            problem.operator,
            problem.data,
            self.prior_for(start.shape, series),
            weight,
            start,
            monitor or Monitor(self.tolerance, SIDE_ITERATIONS),
            first_weight=first_weight,
            nonnegative=problem.nonnegative,
            pace=pace,
            images=series.images,
            target=problem.back_projection,
        )


def three_digits(weight: float) -> float:
    """Three digits are plenty, and can be typed back in."""
    return float(f"{weight:.3g}")


WAVELET = SparseMethod(
    in_phase(InvariantWavelet),
    first_weight=1.0,
    tolerance=0.25,
    restores=True,
    joint=Joint(joint_wavelet, FAST_PACE),
    aliasing=0.25,  # clean scenes from blurred to grassy want about this, at any coverage
)


def _frame(prior: Callable[..., Shrink], first_weight: float) -> SparseMethod:
    """One under the garrote, which removes no noise above its threshold, and so needs twice the weight."""
    joint = Joint(partial(joint_frame, prior))
    return WAVELET._replace(
        prior=prior,
        first_weight=first_weight,
        tolerance=0.1,
        selects=True,
        joint=joint,
        aliasing=0.0,
        of_the_noise=2 * OF_THE_NOISE,
    )


# The fewer coefficients hold an image's contrast, the larger they are, and the higher the threshold starts.
FRAMES = {
    "spline": WAVELET,
    "haar": _frame(in_phase(InvariantHaar), 2.0),
    "db4": _frame(OrthogonalGarrote, 8.0),
    "db1": _frame(partial(OrthogonalGarrote, wavelet="db1"), 8.0),
    "pixels": _frame(lambda shape: few_pixels, 8.0),
}
NONLOCAL = SparseMethod(
    in_phase(SimilarPatches),
    first_weight=0.16,
    tolerance=1.0,
    pace=Pace(cooling=0.96, momentum=0.85),
    refines=True,
    of_the_noise=0.75,  # a group of patches stands further above the noise than one detail does
    aliasing=0.11,  # patches predict better than the spline frame, whose error is the one that is known
    joint=Joint(joint_patches),
    restores=True,
)
SPARSE_METHODS = {
    "wavelet": WAVELET,
    "nonlocal": NONLOCAL,
    "tv": SparseMethod(
        TotalVariation,
        first_weight=0.5,
        tolerance=0.1,
        pace=Pace(lag=10.0),
        of_the_noise=OF_THE_NOISE_IF_CONVEX,
        joint=Joint(joint_variation),
    ),
    "l1": SparseMethod(
        OrthogonalL1, first_weight=1.0, tolerance=0.25, nonnegative=False, of_the_noise=OF_THE_NOISE_IF_CONVEX
    ),
}


def plug_in(denoiser: Denoiser) -> SparseMethod:
    """A user's denoiser runs on the schedule of `nonlocal`, whose threshold is a noise level too."""
    return NONLOCAL._replace(prior=partial(UserDenoiser, denoiser), joint=None)

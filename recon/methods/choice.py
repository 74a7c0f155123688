"""Letting the data choose the frame, the weight and the noise level."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from simcam.operators import squared_norm

from ..model.problem import FEWEST_MEASUREMENTS, UNDERSTATED, Problem
from ..solvers import Monitor
from .catalog import FRAMES, LIGHTEST, SHORT_RUN, SIDE_ITERATIONS, WAVELET, SparseMethod, three_digits
from .held_out import Fold
from .ladder import descend
from .risk import Search
from .sparsity import promising_frames

LARGEST_VOLUME = 2**18  # values; a larger one cannot be cut up, and its search would take many seconds
OVERSTATED = 1.5  # times the error of prediction; chance stays well below this, even in 50 readings
REFUTED = 4.0  # standard errors, of the least among all the errors that were tried
INFERRED = (
    "the noise level is unknown, so it was judged by how well the image would predict held-out readings"
)
TOO_FEW = "there are too few readings to judge their noise, so it was taken as zero"
ALL_KEPT = (
    "the noise level is unknown, and nothing in the readings tells noise from detail, so all was kept; "
    'import them with their noise, or with the units "photons" if they are counts'
)
NOISIER = "the readings scatter {:.0f} times more than the stated noise, so that level was not believed"
UNREFINED = "similar patches would predict the data worse, so this is the image of `wavelet`"

Frames = Mapping[str | None, SparseMethod]


@dataclass(frozen=True)
class Choice:
    """How to solve one problem.

    Attributes:
        problem: with its noise level corrected, if the data contradict that.
        frame: its name, if the method has several or starts from one that has.
        noise: the level to allow for. It is zero where the data cannot tell noise from detail.
        found: the search behind the choice, which may be of only some of the problem's images.
        first: that of the first frame, which is the spline's unless the user named another.
        is_contested: whether the image looked sparse in another frame too, or was too poor to tell.
        start: the choice of the image that the method refines, or at its own weight `keeps`.
        keeps_all: whether nothing was removed as noise, because no image predicts the data.
    """

    problem: Problem
    method: SparseMethod
    weight: float
    frame: str | None = None
    noise: float = 0.0
    notes: tuple[str, ...] = ()
    found: Search | None = None
    first: Search | None = None
    is_contested: bool = False
    start: "Choice | None" = None
    keeps: bool = False
    keeps_all: bool = False

    @property
    def errors(self) -> np.ndarray | None:
        """How far each image that was searched mispredicts a measurement, in the acquisition's units."""
        unit = self.problem.operator.norm / np.nanmean(self.problem.gains())
        return None if self.found is None else self.found.errors * unit

    @property
    def spline_error(self) -> float:
        return np.inf if self.first is None else self.first.risk**0.5

    @property
    def shown_noise(self) -> float:
        """The level that the residual suggests, detail and all."""
        return self.noise if self.found is None else self.found.noise

    @property
    def judged(self) -> Problem:
        """The problem with its noise level, if that is known or the finest measurements show it."""
        problem = self.problem
        is_shown = problem.noise is None and self.found is not None and problem.is_low_pass
        return problem.with_noise(self.shown_noise) if is_shown and not self.keeps_all else problem

    @property
    def unpredicted(self) -> float:
        """The error in prediction over a flat image's, or 0 where even sound data are hard to predict.

        Those of the finest patterns are, and those of one frame of a film.
        """
        if self.keeps_all:
            return np.inf
        if self.found is None or self.problem.is_low_pass or self.problem.frames > 1:
            return 0.0
        return self.found.risk**0.5 / (self.problem.spread or np.inf)

    def is_kept(self, weight: float) -> bool:
        return self.keeps and weight == self.weight

    def tolerance_at(self, weight: float) -> float:
        return (self.start if self.start and self.is_kept(weight) else self).method.tolerance

    def solve(self, problem: Problem, weight: float, monitor: Monitor | None = None) -> np.ndarray:
        """Solve this problem or one like it, by the path that was judged."""
        monitor = monitor or Monitor(self.tolerance_at(weight), SIDE_ITERATIONS)
        if self.start is not None:
            if self.is_kept(weight):
                return self.start.solve(problem, self.start.weight, monitor)
            return self.method.refine(problem, weight, self.start.solve(problem, self.start.weight), monitor)
        if self.found and self.method.selects and problem.frames == 1 and not problem.is_volume:
            return descend(problem, self.method, self.found.top, weight, monitor)
        return self.method.solve(problem, weight, monitor)


def choose(problem: Problem, method: SparseMethod, frame: str | None = None) -> Choice:
    """`frame` fixes that of `wavelet`, and of the image from which a method refines."""
    if method.refines:
        return _refinement(method, choose(problem, WAVELET, frame))
    frames: Frames = {None: method}
    if method is WAVELET:
        frames = {name: each for name, each in FRAMES.items() if frame in (None, name)}
    too_large = problem.is_volume and problem.start.size > LARGEST_VOLUME
    if too_large or problem.data.shape[-1] < FEWEST_MEASUREMENTS:
        (name, method), noise = next(iter(frames.items())), problem.noise or 0.0
        notes = (TOO_FEW,) if problem.noise is None else ()
        return Choice(problem, method, method.weight_for(noise, problem), name, noise, notes)
    return _with_noise_tested(problem, frames)


def _with_noise_tested(problem: Problem, frames: Frames) -> Choice:
    """A stated level gives way only if the data flatly contradict it."""
    if problem.noise and problem.scatter > UNDERSTATED * problem.noise:
        noisier = _at_its_noise(problem.with_noise(problem.scatter), frames)
        if not _most_noise(noisier) < problem.scatter:
            return replace(noisier, notes=(NOISIER.format(problem.scatter / problem.noise),))
    choice = _at_its_noise(problem, frames)
    if problem.noise is None:
        assert choice.found is not None
        # Noise cannot be predicted, so an image that does better refutes a guess. Fine patterns show it less.
        chance = OVERSTATED if problem.is_low_pass else 1 + REFUTED / (2 * problem.data.size) ** 0.5
        if not 0 < problem.guessed_noise <= choice.found.error * chance:
            return _as_inferred(choice, frames)
        choice = _at_its_noise(problem.with_noise(problem.guessed_noise), frames)
    if problem.counted is not None:  # no light is quieter than its photons
        return replace(choice, notes=problem.counted)
    assert problem.noise is not None
    if not (most := _most_noise(choice)) < problem.noise:
        return choice
    choice = _at_its_noise(replace(problem, noise=None), frames)
    notes = (problem.if_quieter,) if problem.if_quieter and problem.noise * problem.noise_share > most else ()
    return replace(choice, problem=problem.with_noise(choice.shown_noise), notes=notes)


def _as_inferred(choice: Choice, frames: Frames) -> Choice:
    """Data that no image predicts may be all noise or all detail, as those of a QR code are."""
    problem, (name, method) = choice.problem, next(iter(frames.items()))
    assert choice.found is not None
    if choice.found.beats_flat or problem.is_even or problem.series.images > 1:
        return replace(choice, notes=(INFERRED,))
    weight = method.weight_for(0, problem)
    return Choice(problem, method, weight, name, 0.0, (ALL_KEPT,), choice.first, choice.first, keeps_all=True)


def _most_noise(choice: Choice) -> float:
    """No image predicts data more closely than their noise, so a level far above its error is wrong."""
    assert choice.found is not None
    return OVERSTATED * max(choice.found.error, LIGHTEST)


def _at_its_noise(problem: Problem, frames: Frames) -> Choice:
    """A series is too large to search whole, so some of its frames speak for it."""
    if problem.frames == 1 or "spline" not in frames:
        return _best_frame(problem, problem.strongest(SHORT_RUN), frames)
    # One image shows the noise, and whether another frame is worth a search of several.
    one = _best_frame(problem, problem.strongest(1), frames)
    if one.frame != "spline":
        rivals = {name: frames[name] for name in ("spline", one.frame)}
        several = _best_frame(problem, problem.strongest(SHORT_RUN), rivals)
        if several.frame == one.frame:
            return replace(one, weight=max(several.weight, one.method.weight_for(one.noise, problem)))
    assert one.first is not None
    searched = three_digits(one.first.weight * problem.coverage**0.5)
    weight = max(searched, WAVELET.weight_for(one.noise, problem, one.spline_error))
    # One image cannot show what similar patches gain from its neighbours, so `nonlocal` goes ahead.
    return replace(one, method=WAVELET, frame="spline", weight=weight, is_contested=False)


def _best_frame(problem: Problem, part: Problem, frames: Frames) -> Choice:
    """The first of the frames whose risk, on a `part` of the problem, is within chance of the least."""
    name, *others = frames
    first = _search(part, frames[name])
    if others and part.frames == 1:
        planes = first.best.planes[: len(part.start) // part.channels]
        planes = planes[:, planes.shape[1] // 2] if part.is_volume else planes
        others = [*promising_frames(planes, max(first.risk**0.5, LIGHTEST), part.spread)]
    searches = {name: first} | {other: _search(part, frames[other]) for other in others}
    risks = {name: found.risk for name, found in searches.items()}
    least = min(searches.values(), key=lambda found: found.risk)
    if least is not first and not first.sees_noise:  # it must not lose merely for having stopped sooner
        risks[name] = _search(part, first.method._replace(aliasing=0.0)).risk
    name = next(name for name, risk in risks.items() if not risk > least.risk * least.chance)
    found = searches[name]
    noise = found.noise * found.sees_noise if problem.noise is None else problem.noise
    return Choice(
        problem, found.method, found.weight, name, noise, found=found, first=first, is_contested=bool(others)
    )


def _search(problem: Problem, method: SparseMethod) -> Search:
    """Begin two rungs above the noise, and begin again higher if that was not high enough."""
    noise = np.inf if problem.noise is None else problem.noise
    top = max(method.first_threshold(problem), min(4 * noise, 2 * problem.spread))
    found = Search.run(problem, method, top)
    if found.best.weight == top and (found.sees_noise or found.fits_anything):
        return Search.run(problem, method, 8 * top)
    return found


def _refinement(method: SparseMethod, start: Choice) -> Choice:
    """Its threshold is a noise level, as the spline frame's is, so it takes what that search found."""
    problem, found = start.problem, start.found
    weight = method.weight_for(start.noise, problem, start.spline_error)
    if found is not None and found.sees_noise and start.frame == "spline" and problem.frames == 1:
        weight = max(weight, three_digits(start.weight * method.of_the_noise / WAVELET.of_the_noise))
    # A user's denoiser always applies.
    keeps = method.joint is not None and start.is_contested and not _gains(method, weight, start)
    return replace(start, method=method, weight=weight, start=start, keeps=keeps)


def _gains(method: SparseMethod, weight: float, start: Choice) -> bool:
    """Whether refining predicts held-out data better. A twin cannot tell, since any change regroups patches.

    An image that needs fewer coefficients than half the measurements has little left to gain.
    """
    assert start.found is not None
    if start.method.selects and start.found.best.overall_free > 1 / 2:
        return False
    fold = Fold(start.found.problem, whole_shots=True)
    begun = start.solve(fold.problem, start.weight)
    refined = method.refine(fold.problem, weight, begun, None)
    return squared_norm(fold.residual(refined)) < squared_norm(fold.residual(begun))

"""Letting the data choose the frame, the weight and the noise level."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from simcam.operators import squared_norm

from ..checks.held_out import Fold
from ..problems.problem import FEWEST_MEASUREMENTS, UNDERSTATED, Problem
from ..solvers import Monitor
from .catalog import FRAMES, LIGHTEST, SHORT_RUN, SIDE_ITERATIONS, WAVELET, SparseMethod, three_digits
from .ladder import descend
from .risk import Search
from .sparsity import promising_frames

LARGEST_VOLUME = 2**18  # values; a larger one cannot be cut up, and its search would take many seconds
OVERSTATED = 1.5  # times the error of prediction; chance stays well below this, even in 50 readings
INFERRED = "the noise level is unknown, so it was judged by how well the image predicts the readings"
TOO_FEW = "there are too few readings to judge their noise, so it was taken as zero"
NOISIER = "the readings scatter {:.0f} times more than the stated noise, so that level was not believed"
UNREFINED = "similar patches would predict the data worse, so this is the image of `wavelet`"


@dataclass(frozen=True)
class Choice:
    """How to solve one problem.

    Attributes:
        problem: with its noise level corrected, if the data contradict that.
        frame: its name, if the method has several or starts from one that has.
        noise: the level to allow for. It is zero where the data cannot tell noise from detail.
        found: the search behind the choice, which may be of only some of the problem's images.
        is_contested: whether the image looked sparse in another frame than the spline's, or was too poor to tell.
        start: the choice of the image that the method refines, or at its own weight `keeps`.
    """

    problem: Problem
    method: SparseMethod
    weight: float
    frame: str | None = None
    noise: float = 0.0
    notes: tuple[str, ...] = ()
    found: Search | None = None
    is_contested: bool = False
    start: "Choice | None" = None
    keeps: bool = False

    @property
    def errors(self) -> np.ndarray | None:
        """How far each image that was searched mispredicts a measurement, in the acquisition's units."""
        unit = self.problem.operator.norm / np.nanmean(self.problem.gains())
        return self.found and self.found.errors * unit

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
    if problem.noise and problem.scatter > UNDERSTATED * problem.noise:
        noisier = choose(problem.with_noise(problem.scatter), method, frame)
        if noisier.noise == problem.scatter:
            return replace(noisier, notes=(NOISIER.format(problem.scatter / problem.noise),))
    frames = {None: method} if method is not WAVELET else {frame: FRAMES[frame]} if frame else FRAMES
    name, too_few = next(iter(frames)), problem.data.shape[-1] < FEWEST_MEASUREMENTS
    if too_few or (problem.is_volume and problem.start.size > LARGEST_VOLUME):
        noise, notes = problem.noise or 0.0, (TOO_FEW,) * (problem.noise is None)
        return Choice(problem, frames[name], frames[name].weight_for(noise, problem), name, noise, notes)
    if problem.frames > 1 and name == "spline":
        # One image shows whether another frame is worth a search of several, which costs far more.
        one = _best_frame(problem, problem.strongest(1), frames)
        if one.frame == name:
            return replace(one, weight=WAVELET.weight_for(one.noise, problem))
        frames = {each: frames[each] for each in (name, one.frame)}
    return _best_frame(problem, problem.strongest(SHORT_RUN), frames)


def _best_frame(problem: Problem, part: Problem, frames: Mapping) -> Choice:
    """The first of the frames whose risk, on a `part` of the problem, is within chance of the least."""
    name, *others = frames
    first = _search(part, frames[name])
    if others and part.frames == 1:
        planes = first.best.planes[: len(part.start) // part.channels]
        planes = planes[:, planes.shape[1] // 2] if part.is_volume else planes
        others = promising_frames(planes, max(first.risk**0.5, LIGHTEST), part.spread)
    searches = {name: first} | {other: _search(part, frames[other]) for other in others}
    least = min(searches.values(), key=lambda found: found.risk)
    name = next(name for name, found in searches.items() if not found.risk > least.risk * least.chance)
    return replace(_believed(problem, searches[name]), frame=name, is_contested=bool(others))


def _search(problem: Problem, method: SparseMethod) -> Search:
    """Begin two rungs above the noise, and begin again higher if that was not high enough."""
    noise = np.inf if problem.noise is None else problem.noise
    top = max(method.first_threshold(problem), min(4 * noise, 2 * problem.spread))
    found = Search.run(problem, method, top)
    if found.best.weight == top and found.sees_noise:
        return Search.run(problem, method, 8 * top)
    return found


def _believed(problem: Problem, found: Search) -> Choice:
    """No image predicts data more closely than their noise, so a level far above its error is wrong."""
    choice = Choice(problem, found.method, found.weight, noise=found.noise * found.sees_noise, found=found)
    if problem.noise is None:
        return replace(choice, notes=(INFERRED,))
    most = OVERSTATED * max(float(np.sqrt(np.mean(found.errors**2))), LIGHTEST)
    if problem.noise <= most:
        return replace(choice, noise=problem.noise)
    notes = (problem.if_quieter,) if problem.if_quieter and problem.noise * problem.noise_share > most else ()
    return replace(choice, problem=problem.with_noise(found.noise), notes=notes)


def _refinement(method: SparseMethod, start: Choice) -> Choice:
    """Its threshold is a noise level, as the spline frame's is, so it takes what that search found."""
    problem, found = start.problem, start.found
    weight = method.weight_for(start.noise, problem)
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
    if start.method.selects and start.found.best.free.mean() > 1 / 2:
        return False
    fold = Fold(start.found.problem, whole_shots=True)
    begun = start.solve(fold.problem, start.weight)
    refined = method.refine(fold.problem, weight, begun, None)
    return squared_norm(fold.residual(refined)) < squared_norm(fold.residual(begun))

"""Fitting a rigid track together with the image, from the coarse detail to the fine.

The image alone can absorb much of a wrong track, so taking turns between the two hardly moves. Each round
therefore linearises the samples in the track, and eliminates it from the image's problem (variable
projection). A step from one shot to the next costs the logarithm of its size, which favours a few jerks.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from simcam.mri.rigid_motion import in_object, shift_phase
from simcam.mri.sampling import centre_crop
from simcam.mri.shots import Repositioned
from simcam.operators import Operator, Wrapper, squared_norm

from ...model.mri.kspace import Kspace
from ...model.mri.problem import MRIProblem, mri_problem
from ...model.mri.region import coarsened, within
from ...model.mri.terms import Terms
from ...priors import Shrink
from ...priors.invariant import InvariantWavelet
from ...priors.phase import in_phase
from ...priors.separate import for_each_image
from ...priors.volume import across_axes
from ...solvers import Monitor, fista
from .find_maps import find_maps
from .pose_effects import DEGREE, PoseEffects, exact_turning, widths_of

# Pixels across each level, by dimensions. At the first, six pixels of 128 turn no sample by half a cycle.
SIDES = {2: (16, 24, 32, 48, 64, 96, 128), 3: (16, 24, 32, 48)}
FOR_COILS = 32  # up to this level the centre of k-space still changes, so the coils are found in every round
ROUNDS, FIRST_STEPS, STEPS = 4, 8, 12
SETTLED = 0.01  # of a level's pixel
# From the first level to the last. A cartoon finds the way, and a softer one has less bias.
WEIGHTS = (0.15, 0.05)
STEP_COSTS = (4.0, 30.0)  # in variances of one sample's residual
BETWEEN_JERKS = 8.0  # times that, at the last level; an object that only jerks rests in between
SMALL_STEPS = (1.0, 0.005)  # pixels, below which a step costs its square
STILL = 0.08  # pixels; a coarse track that spans less is not followed further
LEAST_TURN = 0.1  # pixels at the rim; turns that span less are not worth leaving the grid for


def fit_track(scan: Repositioned, extent: float, maps: np.ndarray | None, track: np.ndarray) -> np.ndarray:
    """Improve the track of one image, whose object may be `extent` wide. Coil `maps` span that width."""
    longest = max(scan.grid)
    sides = sorted({min(side, longest) for side in SIDES[len(scan.grid)]})
    for side, progress in zip(sides, np.linspace(1, 0, len(sides))[::-1], strict=True):
        level = _Level(scan, side, extent, maps, progress)
        for _ in range(ROUNDS if level.has_samples else 0):
            change = level.change(track)
            if not span(track := track + change, scan.grid) < longest:  # it has lost the object
                return np.zeros_like(track)
            if np.sqrt(np.var(change * _in_pixels(scan.grid), axis=0).sum()) < SETTLED * longest / side:
                break
        if side == FOR_COILS and level.has_every_shot(len(track)) and span(track, scan.grid) < STILL:
            return 0 * track
    if np.ptp(track[:, -1]) * DEGREE * longest / 2 < LEAST_TURN:
        track = track * (np.arange(track.shape[1]) < len(scan.grid))
    return _referred(track, widths_of(scan) / scan.grid)


def span(track: np.ndarray, grid: tuple[int, ...]) -> float:
    """The furthest that the object moves in any one way, in pixels."""
    return float(np.ptp(track * _in_pixels(grid), axis=0).max())


def _only_jerks(squared_steps: np.ndarray, pixels: float) -> bool:
    """Whether one step makes a third of a track's span, and most make next to nothing."""
    return bool(9 * squared_steps.max() > pixels**2 and 100 * np.median(squared_steps) < squared_steps.mean())


def _in_pixels(grid: tuple[int, ...]) -> np.ndarray:
    """For each column of a track. A turn counts half way to the rim."""
    return np.r_[np.ones(len(grid)), DEGREE * max(grid) / 4]


def cartoon(problem: MRIProblem) -> np.ndarray:
    """A quick image with only the strong edges, whose residual shows any motion."""
    start, prior = problem.start / np.float32(problem.operator.norm**2), _prior(problem.start.shape)
    return fista(
        problem.operator, problem.data, prior, WEIGHTS[0], start, Monitor(0, STEPS), target=problem.start
    )


class _Level:
    """The samples that an image so many pixels across can hold, and that image as the track improves."""

    def __init__(
        self, scan: Repositioned, side: int, extent: float, maps: np.ndarray | None, progress: float
    ) -> None:
        self._maps, self._progress = maps, progress
        self._whole, self._extent, self._widths = scan, extent, widths_of(scan).tolist()
        self._grid = tuple(min(n, max(8, 2 * round(side * n / max(scan.grid) / 2))) for n in scan.grid)
        kept, whole = within(scan.readout.points, np.array(self._grid) / 2), scan.readout
        self._samples, self.has_samples = scan.samples[:, kept], bool(scan.samples[:, kept].any())
        self._readout = whole._replace(
            points=whole.points[kept],
            steps=whole.steps[kept],
            times=whole.times[kept],
            shots=whole.shots[kept],
        )
        self._weight, self._cost, self._small = (
            first * (last / first) ** progress for first, last in (WEIGHTS, STEP_COSTS, SMALL_STEPS)
        )
        self._problem: MRIProblem | None = None
        self._planes = np.zeros(0)

    def has_every_shot(self, count: int) -> bool:
        return len(np.unique(self._readout.shots)) == count

    def change(self, track: np.ndarray) -> np.ndarray:
        """One Gauss–Newton step."""
        readout, poses, whole = self._readout, track[self._readout.shots], self._whole.grid
        radians = shift_phase(readout.points, poses[:, :-1], whole)
        points = in_object(readout.points, poses[:, -1], self._widths)
        operator, data, zoom = self._posed(self._samples * np.exp(-1j * radians).astype(np.complex64), points)
        predicted = operator.forward(self._planes)
        turning = exact_turning(operator, self._planes, points * zoom, self._widths[-2] / self._widths[-1])
        effects = PoseEffects(
            predicted, turning, -2 * np.pi * readout.points / whole, readout.shots, len(track)
        )
        steps = np.square(np.diff(track, axis=0) * _in_pixels(whole)).sum(axis=1, keepdims=True)
        cost = self._cost * squared_norm(data - predicted) / data.size
        cost *= BETWEEN_JERKS**self._progress if _only_jerks(steps, span(track, whole)) else 1
        free = _TrackFree(operator, effects, track, cost * _in_pixels(whole) ** 2 / (self._small**2 + steps))
        self._improve(free, data, STEPS, operator.adjoint(data - effects.of(free.change(data))))
        return free.change(data - operator.forward(self._planes))

    def _posed(self, samples: np.ndarray, points: np.ndarray) -> tuple[Operator, np.ndarray, np.ndarray]:
        """The operator, the data, and the factor from the points to cycles across the solved grid."""
        if (problem := self._problem) is not None and max(self._grid) > FOR_COILS:
            (encoding,), kspace = problem.encodings, problem.kspace
            operator = encoding.model._replace(points=points * kspace.zoom).operator()
            operator._known_norm = problem.operator.norm
            gains = (problem.gains() / kspace.unit).astype(np.float32)
            return operator, encoding.sensitivities.coils.apply(samples) * gains, kspace.zoom
        coarse = replace(
            self._whole,
            samples=samples,
            trajectory=points,
            image_shape=self._grid,
            readout=self._readout._replace(points=points),
            calibration=None if (own := self._whole.calibration) is None else _cropped(own, self._grid),
        )
        terms = Terms(replace(Kspace.of(coarse), extent=self._extent))
        if self._maps is None:
            terms = terms._replace(coil_maps=find_maps(terms) if len(samples) > 1 else None)
        else:
            terms = terms._replace(
                coil_maps=coarsened(self._maps, terms.kspace.grid)[None], sets=len(self._maps)
            )
        self._problem = problem = mri_problem(terms, [0])
        if self._planes.shape != problem.start.shape:
            self._planes = problem.start / np.float32(problem.operator.norm**2)
        self._improve(problem.operator, problem.data, FIRST_STEPS, problem.start)
        return problem.operator, problem.data, problem.kspace.zoom

    def _improve(self, operator: Operator, data: np.ndarray, steps: int, target: np.ndarray) -> None:
        prior = _prior(self._planes.shape)
        self._planes = fista(
            operator, data, prior, self._weight, self._planes, Monitor(0, steps), target=target
        )


class _TrackFree(Wrapper):
    """An operator whose normal matrix leaves out what a change of the track explains better.

    A step from shot to shot costs its square times its entry of `stiffness`, (shots − 1, dimensions + 1).
    """

    def __init__(
        self, inner: Operator, effects: PoseEffects, track: np.ndarray, stiffness: np.ndarray
    ) -> None:
        super().__init__(inner)
        self._effects, blocks, size = effects, effects.curvatures(), track.shape[1]
        bands = np.zeros((size + 1, *track.shape))
        for below in range(size):
            bands[below, :, : size - below] = np.diagonal(blocks, -below, 1, 2)
        bands[0] += 1e-6 * bands[0].mean() + 1e-30  # nothing fixes the pose of the whole
        bands[0] += np.pad(stiffness, ((0, 1), (0, 0))) + np.pad(stiffness, ((1, 0), (0, 0)))
        bands[size, :-1] = -stiffness
        self._factor = cholesky_banded(bands.reshape(size + 1, -1), lower=True)
        self._tension = np.diff(np.pad(stiffness * np.diff(track, axis=0), ((1, 1), (0, 0))), axis=0)

    def change(self, residual: np.ndarray) -> np.ndarray:
        """That of the track which best explains a residual."""
        return self._solved(self._effects.pull(residual) + self._tension)

    def _solved(self, pull: np.ndarray) -> np.ndarray:
        return cho_solve_banded((self._factor, True), pull.ravel(), check_finite=False).reshape(pull.shape)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self.inner.forward(image, out)

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self.inner.adjoint(data, out)

    def _normal(self, image: np.ndarray, out: np.ndarray) -> None:
        samples = self.inner.forward(image)
        self.inner.adjoint(samples - self._effects.of(self._solved(self._effects.pull(samples))), out)

    def _norm(self) -> float:
        return self.inner.norm


def _prior(shape: tuple[int, ...]) -> Shrink:
    if len(shape) == 4:
        return across_axes(lambda planes, _: _prior(planes), shape, [1])
    return for_each_image(in_phase(InvariantWavelet), shape)


def _cropped(calibration: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    return centre_crop(calibration, tuple(np.minimum(calibration.shape[1:], grid)))


def _referred(track: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Measure from the first shot's pose. A track that only jitters is measured from its mean instead."""
    steps = np.square(np.diff(track, axis=0)).sum(axis=1)
    origin = track.mean(axis=0) if np.median(steps) > np.var(track, axis=0).sum() / 2 else track[0]
    degrees = track[:, -1] - origin[-1]
    carried = in_object(np.tile(origin[:-1], (len(track), 1)), -degrees, (1 / voxel).tolist())
    return np.c_[track[:, :-1] - carried, degrees]

"""Fitting a rigid track together with the image, from the coarse detail to the fine.

The image alone can absorb much of a wrong track, so taking turns between the two hardly moves. Each step
therefore linearises the samples in the track, and eliminates it from the image's problem.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.nufft import NonCartesianOperator
from simcam.mri.rigid_motion import in_object, shift_phase
from simcam.mri.shots import Repositioned
from simcam.operators import Operator, Wrapper, squared_norm

from ...priors import Shrink
from ...priors.invariant import InvariantWavelet
from ...priors.phase import in_phase
from ...priors.separate import for_each_image
from ...priors.volume import EVERY_AXIS, across_axes
from ...solvers import Monitor, fista
from .centre import within
from .coil_corrections import CoilSensitivities
from .kspace import Kspace
from .motion import widths_of
from .problem import MRIProblem, mri_problem
from .terms import Terms

class K:
    SIDES = (16, 24, 32, 48, 64, 96, 128)
    WEIGHT = 0.15
    ITER = 12
    ROUNDS = 3
    TAU = 4.0
    S0, S1 = 1.0, 0.02
    TOL = 0.02
    log = None


class Effects:
    """How a prediction changes with each shot's pose: by a phase for the shifts, and by `turning`.

    `rates` are the radians of each sample for a pixel along each axis.
    """

    def __init__(self, predicted: np.ndarray, turning: np.ndarray, rates: np.ndarray, shots: np.ndarray, count: int) -> None:
        self._predicted, self._turning, self._rates = predicted, turning, rates.astype(np.float32)
        self._conjugates = predicted.conj(), turning.conj()
        self._shots, self._count = shots, count

    def of(self, change: np.ndarray) -> np.ndarray:
        """What a (shots, dimensions + 1) change of the track adds to the samples."""
        poses = change.astype(np.float32)[self._shots]
        phases = np.einsum("ni,ni->n", self._rates, poses[:, :-1])
        return self._predicted * (1j * phases) + self._turning * poses[:, -1]

    def pull(self, residual: np.ndarray) -> np.ndarray:
        """The adjoint of `of`."""
        shifting, turning = (np.einsum("cn,cn->n", each, residual) for each in self._conjugates)
        return np.stack([*map(self._sums, self._rates.T * shifting.imag), self._sums(turning.real)], axis=1)

    def curvatures(self) -> np.ndarray:
        """Each shot's block of the normal matrix."""
        power, mixed = (np.einsum("cn,cn->n", self._conjugates[0], each) for each in (self._predicted, self._turning))
        n = self._rates.shape[1]
        blocks = np.empty((self._count, n + 1, n + 1))
        blocks[:, n, n] = self._sums(np.einsum("cn,cn->n", self._conjugates[1], self._turning).real)
        for i, rate in enumerate(self._rates.T):
            blocks[:, i, n] = blocks[:, n, i] = self._sums(rate * mixed.imag)
            for j in range(i + 1):
                blocks[:, i, j] = blocks[:, j, i] = self._sums(rate * self._rates[:, j] * power.real)
        return blocks

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._shots, values, self._count)


class _TrackFree(Wrapper):
    """An operator whose normal matrix leaves out what a change of the track explains better.

    A step from shot to shot costs its square times its entry of `stiffness`, (shots − 1, dimensions + 1).
    """

    def __init__(self, inner: Operator, effects: Effects, track: np.ndarray, stiffness: np.ndarray) -> None:
        super().__init__(inner)
        self._effects, blocks, size = effects, effects.curvatures(), track.shape[1]
        bands = np.zeros((size + 1, *track.shape))
        for below in range(size):
            bands[below, :, : size - below] = np.diagonal(blocks, -below, 1, 2)
        bands[0] += np.pad(stiffness, ((0, 1), (0, 0))) + np.pad(stiffness, ((1, 0), (0, 0)))
        bands[0] += 1e-6 * bands[0].mean() + 1e-30
        bands[size, :-1] = -stiffness
        self._factor = cholesky_banded(bands.reshape(size + 1, -1), lower=True)
        tension = np.pad(stiffness * np.diff(track, axis=0), ((1, 1), (0, 0)))
        self._tension = np.diff(tension, axis=0)

    def change(self, residual: np.ndarray) -> np.ndarray:
        """That of the track which best explains a residual."""
        return self._solved(self._effects.pull(residual) + self._tension)

    def target(self, data: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(data - self._effects.of(self.change(data)))

    def _solved(self, pull: np.ndarray) -> np.ndarray:
        return cho_solve_banded((self._factor, True), pull.ravel(), check_finite=False).reshape(pull.shape)

    def _forward(self, image: np.ndarray, out: np.ndarray) -> None:
        self.inner.forward(image, out)
        out -= self._effects.of(self._solved(self._effects.pull(out)))

    def _adjoint(self, data: np.ndarray, out: np.ndarray) -> None:
        self.inner.adjoint(data, out)

    def _norm(self) -> float:
        return self.inner.norm


def fit_track(scan: Repositioned, noise: float, extent: float, start=None) -> np.ndarray:
    """The (shots, dimensions + 1) track of one image."""
    count = int(scan.readout.shots.max()) + 1
    track = np.zeros((count, len(scan.grid) + 1)) if start is None else start
    sides = [s for s in K.SIDES if s < max(scan.grid)] + [min(max(scan.grid), K.SIDES[-1])]
    for level, side in enumerate(dict.fromkeys(sides)):
        grid = tuple(max(min(8, n), min(n, 2 * round(side * n / max(scan.grid) / 2))) for n in scan.grid)
        kept = within(scan.readout.points, np.array(grid) / 2 - 0.5 * (grid != scan.grid))
        samples, points, shots = scan.samples[:, kept], scan.readout.points[kept], scan.readout.shots[kept]
        widths = widths_of(scan).tolist()
        scale = np.r_[np.ones(len(grid)), np.radians(max(scan.grid) / 4)]
        s = K.S0 * (K.S1 / K.S0) ** (level / max(len(sides) - 1, 1))
        x = None
        for round_ in range(K.ROUNDS):
            poses = track[shots]
            still = samples * np.exp(-1j * shift_phase(points, poses[:, :-1], scan.grid)).astype(np.complex64)
            turned = in_object(points, poses[:, -1], widths)
            if x is None or side <= 32:
                low = Repositioned(samples=still, trajectory=turned, image_shape=grid, seconds=None, noise_scan=scan.noise_scan,
                    readout=scan.readout._replace(points=turned, steps=scan.readout.steps[kept], shots=shots, times=scan.readout.times[kept]))
                ks = replace(Kspace.of(low), extent=extent)
                terms = Terms(ks, np.array([noise / ks.unit]))
                terms = terms._replace(coil_maps=CoilSensitivities().estimate(terms).values.get("coil_maps"))
                problem = mri_problem(terms, [0])
                enc = problem.encodings[0]
                norm = problem.operator.norm
                shrink = for_each_image(in_phase(InvariantWavelet), problem.start.shape)
                op, data = problem.operator, problem.data
                x = fista(op, data, shrink, K.WEIGHT, problem.start / norm**2 if x is None else x, Monitor(0, 8))
            else:
                op = enc.model._replace(points=turned * ks.zoom).operator()
                op._known_norm = norm
                data = enc.sensitivities.coils.apply(still) * (problem.gains() / ks.unit).astype(np.float32)
            p = op.forward(x)
            aspect = widths[-2] / widths[-1]
            down, across = ((np.arange(n) - n // 2) / n for n in x.shape[-2:])
            k = turned * ks.zoom
            turning = op.forward(x * down[:, None].astype("f4")) * (aspect * k[:, -1]) - op.forward(x * across.astype("f4")) * (k[:, -2] / aspect)
            turning = (turning * (-2j * np.pi * np.pi / 180)).astype(np.complex64)
            effects = Effects(p, turning, -2 * np.pi * points / scan.grid, shots, count)
            variance = squared_norm(data - p) / data.size
            steps = np.square(np.diff(track, axis=0) * scale).sum(axis=1, keepdims=True)
            free = _TrackFree(op, effects, track, K.TAU * variance * scale**2 / (s**2 + steps))
            x = fista(free, data, shrink, K.WEIGHT, x, Monitor(0, K.ITER), target=free.target(data))
            change = free.change(data - op.forward(x))
            track = track + change
            moved = np.sqrt(np.square((change - change.mean(0)) * scale).sum(1).mean())
            if K.log: K.log(side, track, moved, variance)
            if moved < K.TOL * max(scan.grid) / side / 2:
                break
    return track

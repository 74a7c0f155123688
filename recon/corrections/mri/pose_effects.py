"""How an image's samples change with the pose of the object in each shot, to first order."""

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.operators import Operator, squared_norm

DEGREE = np.pi / 180


class PoseEffects:
    """The Jacobian of a prediction, with respect to a (shots, dimensions + 1) track.

    A shift only turns each sample's phase, by its `rates` for a pixel along each axis. `turning` is what one
    degree adds to the samples.
    """

    def __init__(
        self, predicted: np.ndarray, turning: np.ndarray, rates: np.ndarray, shots: np.ndarray, count: int
    ) -> None:
        self._predicted, self._turning, self._rates = (
            predicted,
            turning,
            rates.T.astype(np.float32, order="C"),
        )
        self._conjugates = predicted.conj(), turning.conj()
        self._shots, self._count = shots, count

    def of(self, change: np.ndarray) -> np.ndarray:
        """What a change of the track adds to the samples."""
        poses = change.T.astype(np.float32)[:, self._shots]
        return self._predicted * (1j * (self._rates * poses[:-1]).sum(axis=0)) + self._turning * poses[-1]

    def pull(self, residual: np.ndarray) -> np.ndarray:
        """The adjoint of `of`."""
        return np.stack([*map(self._sums, self._pulls(residual))], axis=1)

    def curvatures(self) -> np.ndarray:
        """Each shot's block of the normal matrix."""
        power, mixed = ((self._conjugates[0] * each).sum(axis=0) for each in (self._predicted, self._turning))
        n = len(self._rates)
        blocks = np.empty((self._count, n + 1, n + 1))
        blocks[:, n, n] = self._sums((self._conjugates[1] * self._turning).sum(axis=0).real)
        for i, rate in enumerate(self._rates):
            blocks[:, i, n] = blocks[:, n, i] = self._sums(rate * mixed.imag)
            for j in range(i + 1):
                blocks[:, i, j] = blocks[:, j, i] = self._sums(rate * self._rates[j] * power.real)
        return blocks

    def scores(self, residual: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The `pull` of some samples in its standard errors, which the scatter of its own terms gives."""
        pulls, shots = self._pulls(residual, among), self._shots[among]
        sums, squares = ([np.bincount(shots, each**power, self._count) for each in pulls] for power in (1, 2))
        return np.transpose(sums / np.sqrt(np.add(squares, 1e-30)))

    def share(self, residual: np.ndarray) -> float:
        """How much of a residual's energy the poses explain, beyond what they would by chance."""
        blocks, pull = self.curvatures(), self.pull(residual)
        ridge = 1e-4 * np.trace(blocks, axis1=1, axis2=2) + 1e-30  # a spoke cannot see a shift across it
        blocks += ridge[:, None, None] * np.eye(pull.shape[1])
        energy = float((pull * np.linalg.solve(blocks, pull[..., None])[..., 0]).sum())
        return max(0.0, energy / (squared_norm(residual) or 1) - pull.size / (2 * residual.size))

    def _pulls(self, residual: np.ndarray, among: np.ndarray | slice = slice(None)) -> list[np.ndarray]:
        shifting, turning = ((each[:, among] * residual[:, among]).sum(axis=0) for each in self._conjugates)
        return [*(self._rates[:, among] * shifting.imag), turning.real]

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._shots, values, self._count)


def exact_turning(operator: Operator, planes: np.ndarray, points: np.ndarray, aspect: float) -> np.ndarray:
    """`turning`, from the slopes of k-space. `aspect` is the field of view's height over its width."""
    down, across = _places(planes)
    slopes = operator.forward(planes * down), operator.forward(planes * across)
    rates = (-2j * np.pi * DEGREE * points[:, -2:] * [-1 / aspect, aspect]).astype(np.complex64)
    return slopes[0] * rates[:, 1] + slopes[1] * rates[:, 0]


def rough_turning(operator: Operator, planes: np.ndarray, aspect: float) -> np.ndarray:
    """The same from the slopes of the image, at half the cost. It leaves the coils where they are."""
    (down, across), (rows, cols) = _places(planes), planes.shape[-2:]
    turned, half = np.zeros_like(planes), np.float32(DEGREE / 2)
    turned[..., 1:-1, :] = (planes[..., 2:, :] - planes[..., :-2, :]) * (across * (half * rows / aspect))
    turned[..., 1:-1] -= (planes[..., 2:] - planes[..., :-2]) * (down * (half * cols * aspect))
    return operator.forward(turned)


def _places(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    down, across = (((np.arange(side) - side // 2) / side).astype(np.float32) for side in planes.shape[-2:])
    return down[:, None], across


def widths_of(scan: MRIAcquisition) -> np.ndarray:
    """Those of the grid. Pixels of no stated size are square."""
    return np.multiply(scan.grid, scan.voxel_size[-len(scan.grid) :] if scan.voxel_size else 1)

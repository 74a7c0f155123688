"""A solved piece's cartoon residual, as one series in time for each channel."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcam.operators import squared_norm

from ..fit import CARTOON_WEIGHT, Evidence
from ..model import Piece
from ..statistics import LIMIT, evened, quantile, running_mean, scatter
from .problem import CameraProblem

# A cartoon leaves this much of a photograph. It leaves less of a chart, where anything would stand out.
LEAST_SCATTER = 0.4 * CARTOON_WEIGHT
COARSE = 0.2  # the residual grows about as this power of a pattern's response to photographs
FEWEST = 100  # values; fewer show nothing for sure
STANDS_OUT = 6.0  # times the scatter: such a value is worth a trial
BURST = 4.0  # times the usual power: a stretch that is so loud is worth a trial


@dataclass(frozen=True, eq=False)
class ResidualSeries:
    """One channel's usable values in the order of acquisition.

    Attributes:
        piece, planes: the solved ones.
        entries, frames: where each lies in the problem's data, and its first frame.
        left: the cartoon residual over its scatter, less what only comes of the prior's pull on the contrast.
        predicted: what the cartoon makes of the values, less their mean.
        coarse: which are of the coarsest patterns. That is found out only if some value stands out.
    """

    piece: Piece
    planes: np.ndarray
    problem: CameraProblem
    entries: np.ndarray
    frames: np.ndarray
    left: np.ndarray
    predicted: np.ndarray
    coarse: np.ndarray

    @classmethod
    def of(cls, evidence: Evidence, channel: int, frames: np.ndarray) -> "ResidualSeries":
        problem = evidence.fit.problem
        assert isinstance(problem, CameraProblem)
        own = np.arange(problem.data.size).reshape(problem.frames, problem.detectors, -1)[:, channel].ravel()
        frames, own = frames[problem.usable[own]], own[problem.usable[own]]
        left, varying = evidence.cartoon_residual[own].astype(float), problem.varying[own].astype(float)
        left, predicted = (each - each.mean() for each in (left, varying - left))
        left -= predicted * (left @ predicted) / (squared_norm(predicted) or 1)
        size = max(
            np.hypot(scatter(left), left.std() / 2), LEAST_SCATTER * problem.operator.norm, problem.step
        )
        series = cls(
            evidence.piece,
            evidence.fit.planes,
            problem,
            own,
            frames,
            left / size,
            predicted,
            np.zeros(own.size, bool),
        )
        if own.size < FEWEST or (
            np.abs(series.left).max() < STANDS_OUT and series.loudness.max() < BURST / 2
        ):
            return series
        # Coarse patterns leave more of any scene.
        power = problem.expected_power[own]
        allowance = (power / (quantile(power, 0.75) or 1)).clip(min=1) ** COARSE
        return replace(series, left=series.left / allowance, coarse=allowance > 2)

    @cached_property
    def limited(self) -> np.ndarray:
        return self.left.clip(-LIMIT, LIMIT)

    @cached_property
    def loudness(self) -> np.ndarray:
        """The power about each value, over what is usual."""
        power = running_mean(self.limited**2, max(16, self.left.size // 32))
        return power / (quantile(power, 0.75) + 0.2)

    @property
    def negative_share(self) -> float:
        """The RMS of the image's negative light over that of all of it. Noise averages out of each patch.

        Only patterns that measure the mean brightness can show any.
        """
        problem, planes = self.problem, self.planes
        if self.piece.components is not None:  # any mixture but the strongest may be negative
            planes = planes[:: problem.channels]
        patch = 1 if problem.is_chart else 4  # a chart's own pattern would average out too
        rows, cols = (side // patch for side in planes.shape[1:])
        patches = planes[:, : patch * rows, : patch * cols].reshape(len(planes), rows, patch, cols, patch)
        below = (np.einsum("nipjq->nij", patches) / patch**2 + 4 * (problem.noise or 0) / patch).clip(max=0)
        return patch * (squared_norm(below) / (squared_norm(planes) or 1)) ** 0.5 * problem.sees_mean

    @cached_property
    def echoes(self) -> dict[int, float]:
        """In standard errors, how far the residual follows the value so many before."""
        predicted, size = evened(self.predicted), max(squared_norm(self.limited), self.left.size / 4) ** 0.5
        around = np.r_[predicted[-3:], predicted, predicted[:3]]
        lags = dict(zip(range(3, -4, -1), np.correlate(around, self.limited) / size, strict=True))
        return {lag: float(score) for lag, score in lags.items() if lag}

    def agreement(self, change: np.ndarray, left: np.ndarray | None = None) -> float:
        """In standard errors, how far the residual follows a change in the values."""
        left = self.left if left is None else left
        variance = max(squared_norm(change * left), squared_norm(change) / LIMIT**2)
        return float(change @ left) / (variance**0.5 or 1)

    def gain_agreement(self, gain: np.ndarray) -> float:
        """The same for a gain at each frame. The prior prefers a softer image, so that much has no say."""
        down, across = (np.diff(np.diff(self.planes, axis=i), axis=i, prepend=0, append=0) for i in (1, 2))
        blur = self.problem.operator.forward(down + across)[self.entries]
        softer = np.linalg.qr(np.column_stack([np.ones(blur.size), self.predicted, blur]))[0]
        change = gain[self.frames] * self.predicted
        return self.agreement(*(each - softer @ (each @ softer) for each in (change, self.left)))

"""A solved piece's stiff residual, as one series in time for each channel."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcam.operators import squared_norm

from ...diagnose.signs import unmarked
from ...results.residuals import Residuals
from ..model import STIFF, Piece, Solved
from ..statistics import LIMIT, evened, quantile, running_mean, scatter
from .problem import CameraProblem

# A stiff solve leaves this much of a photograph. It leaves less of a chart, where anything would stand out.
LEAST_SCATTER = 0.4 * STIFF
COARSE = 0.2  # the residual grows about as this power of a pattern's response to photographs
FEWEST = 100  # values; fewer show nothing for sure
OUTLYING = 6.0  # times the scatter: such a value is worth a trial
BURST = 4.0  # times the usual power: a stretch that is so loud is worth a trial


@dataclass(frozen=True, eq=False)
class Series:
    """One channel's usable values in the order of acquisition.

    Attributes:
        piece, planes: the solved ones. Holding the `Solved`, which holds this, would keep both in memory.
        entries, frames: where each lies in the problem's data, and its first frame.
        left: the stiff residual over its scatter, less what only comes of the prior's pull on the contrast.
        predicted: what the stiff image makes of the values, less their mean.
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
    def of(cls, solved: Solved, channel: int, frames: np.ndarray) -> "Series":
        problem = solved.problem
        assert isinstance(problem, CameraProblem)
        own = np.arange(problem.data.size).reshape(problem.frames, problem.channels, -1)[:, channel].ravel()
        frames, own = frames[problem.usable[own]], own[problem.usable[own]]
        left, varying = solved.stiff[own].astype(float), problem.varying[own].astype(float)
        left, predicted = (each - each.mean() for each in (left, varying - left))
        left -= predicted * (left @ predicted) / (squared_norm(predicted) or 1)
        size = max(
            np.hypot(scatter(left), left.std() / 2), LEAST_SCATTER * problem.operator.norm, problem.step
        )
        series = cls(
            solved.piece,
            solved.planes,
            problem,
            own,
            frames,
            left / size,
            predicted,
            np.zeros(own.size, bool),
        )
        if own.size < FEWEST or (np.abs(series.left).max() < OUTLYING and series.loudness.max() < BURST / 2):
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
    def residuals(self) -> Residuals:
        return unmarked("Residual", "reading", self.frames, self.left)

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

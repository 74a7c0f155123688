"""A solve's history, and the decision that it has ended."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from simcam.runtime.threads import stop_if_abandoned

StopReason = Literal["converged", "max_iterations", "callback", "direct"]


class Step(NamedTuple):
    """One iteration: its number from 1, the image's RMS change over the data's scale, and time so far."""

    iteration: int
    change: float
    seconds: float


@dataclass
class Monitor:
    """Keeps one solve's history and decides when it ends. A `callback` that returns True ends it."""

    tolerance: float
    max_iterations: int
    callback: Callable[[Step, np.ndarray], object] | None = None
    progress: Callable[[float], object] | None = None  # is told about how much of the solve is done
    history: list[Step] = field(default_factory=list)
    stop_reason: StopReason = "direct"
    started: float = field(default_factory=time.perf_counter)

    def finished(self, image: np.ndarray, change: float, converged: bool) -> bool:
        """Record an iteration and say whether it was the last."""
        stop_if_abandoned()
        step = Step(len(self.history) + 1, change, time.perf_counter() - self.started)
        self.history.append(step)
        answer = self.callback(step, image) if self.callback else None
        if converged:
            self.stop_reason = "converged"
        elif isinstance(answer, bool | np.bool_) and answer:
            self.stop_reason = "callback"
        elif step.iteration >= self.max_iterations:
            self.stop_reason = "max_iterations"
        else:
            return False
        return True

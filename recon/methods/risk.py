"""The one estimate of risk, and the search for the weight at which a method's is least."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..model.problem import Problem
from .catalog import SparseMethod, three_digits
from .ladder import Rung, probed_rungs

# A solve that leaves less of the noise than this fits any data, so its residual says nothing.
LEAST_FREE = 0.15
# The risk errs heavy where it counts a scan's empty background, or takes a complete run's detail for noise.
FOR_THE_DETAIL = 0.7  # about half a rung


def risk(left: float, free: float, problem: Problem) -> float:
    """The expected square of the error in predicting a new measurement, its noise included.

    For what was not measured it is generalised cross-validation (Golub, Heath and Wahba, 1979), which needs
    no noise level. For what was, it is Stein's unbiased estimate (1981), if the noise is known.
    """
    unmeasured = left / free**2
    if problem.noise is None:
        return unmeasured
    measured = left + 2 * min(problem.noise**2, unmeasured) * (1 - free)
    # Patterns that overlap do not measure everything, even if there is one for each pixel.
    share = problem.coverage if problem.coverage < 1 or problem.shows_error else problem.evenness
    return share * measured + (1 - share) * unmeasured


@dataclass
class Search:
    """A method's `risks` at weights that halve from `top`, and the `best` of those solves."""

    problem: Problem
    method: SparseMethod
    top: float
    best: Rung
    risks: list[float] = field(default_factory=list)

    @classmethod
    def run(cls, problem: Problem, method: SparseMethod, top: float) -> "Search":
        """Go down until the risk has risen, or no lighter weight could be chosen."""
        rungs = probed_rungs(problem, method, top)
        found = cls(problem, method, top, first := next(rungs))
        found._add(first)
        for rung in rungs:
            if not rung.overall_free >= LEAST_FREE:
                break
            found._add(rung)
            # A weight above the error fits no noise, so a rise there is chance.
            has_risen = found.risks[-1] > found.risk * found.chance and rung.weight < found.risk**0.5
            if has_risen or rung.weight < math.sqrt(2) * found.lightest():
                break
        return found

    def _add(self, rung: Rung) -> None:
        self.risks.append(risk(float(rung.left.mean()), _free(rung), self.problem))
        if self.risks[-1] <= self.risk:
            self.best = rung

    @property
    def risk(self) -> float:
        return min(self.risks)

    @property
    def chance(self) -> float:
        """One standard error of the ratio to another solve's risk. They share the noise that neither fits."""
        return 1 + math.sqrt((1 - _free(self.best)) / self.problem.data.size)

    @property
    def errors(self) -> np.ndarray:
        """Each image's RMS misprediction by cross-validation alone. Its noise cannot be larger."""
        return np.sqrt(self.best.left) / self.best.free.clip(min=LEAST_FREE)

    @property
    def error(self) -> float:
        """Their RMS."""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def noise(self) -> float:
        """The level that would leave the best image's residual. Detail that the prior misses adds to it."""
        return math.sqrt(self.best.left.mean() / _free(self.best))

    @property
    def sees_noise(self) -> bool:
        """Whether some weight was too light. If none was, nothing tells the residual from fine detail."""
        return self.risks[-1] > self.risk

    @property
    def beats_flat(self) -> bool:
        """Whether the best image predicts better than a flat one, by the standard error of a variance."""
        return self.risk * (1 + math.sqrt(2 / self.problem.data.size)) < self.problem.spread**2

    @property
    def fits_anything(self) -> bool:
        return self.best.overall_free < LEAST_FREE

    def lightest(self, error: float = math.inf) -> float:
        """Below this the estimate is not trusted: a solve that is slow to fit noise seems never to fit it."""
        return self.method.weight_for(min(self.problem.noise or 0, self.risk**0.5), self.problem, error)

    @property
    def weight(self) -> float:
        """At the foot of a parabola through the least risks, or lower if they fell to the end."""
        weight, at = self.best.weight, round(math.log2(self.top / self.best.weight))
        if not self.sees_noise and not self.method.selects:  # a few false coefficients would spoil that kind
            weight /= 2 if self.problem.noise is None else 4
        elif self.sees_noise and at:
            above, least, below = self.risks[at - 1 : at + 2]
            weight *= 2 ** ((below - above) / (2 * (above + below - 2 * least)))
        errs_heavy = self.problem.is_complex or (self.problem.noise is None and self.problem.coverage == 1)
        return three_digits(
            max(self.lightest(self.risk**0.5), weight * (FOR_THE_DETAIL if errs_heavy else 1))
        )


def _free(rung: Rung) -> float:
    return max(rung.overall_free, LEAST_FREE)

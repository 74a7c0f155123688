"""The only loop of the pipeline, and the only rule by which an estimate is accepted.

An estimate is applied if it is plausible, if it predicts the data better than the model without it does,
and if the final image then leaves no gross misfit. One that only beats a bad model is named and left off.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from scenes.errors import InputError

from ..methods.solution import Solution
from ..model.model import Model
from ..model.problem import FEWEST_MEASUREMENTS
from .calibrate import calibrate, corrections_of, revised
from .correction import NOTHING, Calibration, Estimate
from .prediction import Prediction, short_piece

MOST_ROUNDS = 5  # a revised model may show a smaller fault that the first one hid
# Ratios of the error in prediction, with an estimate over without it. A guess must be clearly better.
CLEARLY_BETTER = 0.9  # two equally good models differ by a few percent
CLEARLY_WORSE = 1.2  # and in a small problem, either measure of the error may be this far out
UNEXPLAINED = "the image would still leave {:.0%} of the signal unexplained"


class Selection(NamedTuple):
    """The final calibration, any piece that was solved under it, and a warning of what was left off."""

    calibration: Calibration
    solved: list[Solution]
    warning: str | None = None


class _Candidate(NamedTuple):
    ratio: float
    estimate: Estimate
    calibration: Calibration


def select(calibration: Calibration, solve_probe: Callable[[Model], Solution]) -> Selection:
    """Solve one piece, apply the best estimate that its image suggests, and repeat until there is none."""
    solved: list[Solution] = []
    for rounds_left in range(MOST_ROUNDS, -1, -1):
        solved.clear()  # the next solve needs its memory
        solved.append(solve_probe(calibration.model))
        if solved[0].was_stopped:
            return Selection(calibration, solved)
        found = _candidates(calibration, solved[0]) if rounds_left else ()
        candidates = sorted(found, key=lambda each: each.ratio)
        if (best := next(filter(_is_acceptable, candidates), None)) is None:
            break
        calibration = best.calibration

    if _guesses(calibration) and (fit := solved[0].by_default.evidence.fit).is_gross_misfit:
        return Selection(_without_guesses(calibration, UNEXPLAINED.format(fit.excess)), [])
    for ratio, estimate, _ in candidates:
        if estimate.doubt or ratio < CLEARLY_BETTER**0.5:  # half way to being accepted
            note = estimate.left_off(estimate.doubt or f"it predicts the data only {1 - ratio:.0%} better")
            named = replace(calibration, notes=(*calibration.notes, note))
            return Selection(named, solved, estimate.warning if estimate.doubt else None)
    return Selection(calibration, solved)


def _is_acceptable(candidate: _Candidate) -> bool:
    ratio, estimate, calibration = candidate
    if calibration.choices.asks_for(estimate.values):
        return True
    return not estimate.doubt and (ratio < CLEARLY_BETTER or not estimate.is_guess)


def _candidates(calibration: Calibration, probe: Solution) -> Iterator[_Candidate]:
    """The proposals that predict the data better. A guess must not merely win among failures."""
    model, evidence, standing = calibration.model, probe.evidence, None
    if evidence.fit.problem.data.shape[-1] < FEWEST_MEASUREMENTS:
        return
    piece = short_piece(model, evidence)
    for correction in corrections_of(model.acquisition.kind):
        for estimate in correction.propose(calibration, evidence):
            try:
                revision = revised(calibration, estimate._replace(doubt=None))
                trial = Prediction(revision.model.problem(piece), probe.check_weight)
            except InputError:  # it leaves nothing to solve
                continue
            standing = standing or Prediction.of(probe, piece)
            if not (held_out := trial.held_out_over(standing)) < CLEARLY_WORSE:
                continue
            ratio = (held_out * (risk := trial.risk_over(standing) or held_out)) ** 0.5
            if ratio < 1 and risk < CLEARLY_WORSE and (trial.beats_flat or not estimate.is_guess):
                yield _Candidate(ratio, estimate, revision)


def _guesses(calibration: Calibration) -> list[Estimate]:
    """Those that were applied without being asked for."""
    applied = (
        (name, each) for name, each in calibration.estimates.items() if name in calibration.model.estimated
    )
    return [
        estimate
        for name, estimate in applied
        if estimate.is_guess
        and name == next(iter(estimate.values))
        and not calibration.choices.asks_for([name])
    ]


def _without_guesses(calibration: Calibration, reason: str) -> Calibration:
    guesses = _guesses(calibration)
    off = {name: NOTHING for estimate in guesses for name in estimate.values}
    plain = calibrate(calibration.model.acquisition, calibration.choices, {}, {**calibration.accepted, **off})
    return replace(plain, notes=(*plain.notes, *(estimate.left_off(reason) for estimate in guesses)))

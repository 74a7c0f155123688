"""Whether an image's residual asks for another pose of the object in some of its shots."""

from typing import NamedTuple

import numpy as np

from simcam.mri.shots import readout_of

from ...diagnose.signs import Sign, marking, unmarked
from .encoding import Encoding
from .pose_effects import PoseEffects, rough_turning, widths_of
from .region import within

CAUSES = "it may have moved in a way that could not be undone, such as through the slice, or be off resonance"
# About one sound simulation in fifty gets as far as either of these. Fewer shots reach less by chance.
WORTH_A_FIT, MANY_SHOTS = 0.18, 64
FEWEST_SHOTS = 4  # with fewer, the rest hold too little of k-space to place one against
CENTRAL_SCORE = 2.0
CENTRE = 0.2  # cycles a pixel; further out, a large shift turns the samples too often to show its direction
MOST_COILS, MOST_VALUES = 4, 2**22  # the strongest virtual coils hold most of the evidence
CHANCE = 2.3  # standard errors; most sound scans have no larger step
EMPTY = 0.05  # of the image's contrast


class MotionEvidence(NamedTuple):
    signs: list[Sign]
    is_worth_a_fit: bool


def motion_evidence(
    encoding: Encoding, planes: np.ndarray, data: np.ndarray, residual: np.ndarray
) -> MotionEvidence:
    """`residual` is that of a stiff image, since a softer one takes in most of the motion."""
    scan = encoding.scan
    if scan.mask is not None and scan.line_shots is None and not _has_whole_lines(scan.mask):
        return MotionEvidence([], False)  # the columns of scattered points need not be shots
    readout, widths = readout_of(scan), widths_of(scan)
    if (count := int(readout.shots.max()) + 1) < FEWEST_SHOTS or min(planes.shape[-2:]) < 2:
        return MotionEvidence([], False)
    coils, cycles = min(max(1, MOST_VALUES // data.shape[1]), MOST_COILS), readout.points / scan.grid
    turning, residual = (
        rough_turning(encoding.operator, planes, widths[-2] / widths[-1])[:coils],
        residual[:coils],
    )
    effects = PoseEffects(data[:coils] - residual, turning, -2 * np.pi * cycles, readout.shots, count)
    sign = _sign(effects, residual)
    is_worth_a_fit = sign.size > WORTH_A_FIT * (min(count, MANY_SHOTS) / MANY_SHOTS) ** 0.5
    if scan.line_shots is None:
        return MotionEvidence([sign], is_worth_a_fit)
    if len(data) < MOST_COILS:  # few coils cannot contradict ghosts, but those fill what should be empty
        faint = planes * (EMPTY / (np.linalg.norm(planes, axis=0) + EMPTY))
        residual = residual + encoding.operator.forward(faint)[:coils]
    scores = effects.scores(residual, within(cycles, CENTRE))
    ghosts = Sign(
        "ghosts", float(np.square(scores).mean()), "the shots see the object in different poses", CAUSES
    )
    return MotionEvidence([sign, ghosts], is_worth_a_fit or ghosts.size > CENTRAL_SCORE)


def _has_whole_lines(mask: np.ndarray) -> bool:
    """Nearly so, since a few spikes may have been left out."""
    return bool(np.count_nonzero(mask) > 0.9 * mask.any(axis=0).sum() * mask.any(axis=1).sum())


def _sign(effects: PoseEffects, residual: np.ndarray) -> Sign:
    """How surely some shot asks for another pose than the one before, times how much poses could explain.

    Either alone is large in sound scans: the first where there are many samples, and the second in few.
    """
    scores = effects.scores(residual)
    steps = np.sqrt(np.square(np.diff(scores, axis=0, prepend=scores[:1])).mean(axis=1) / 2)
    share = effects.share(residual) if steps.max() > CHANCE else 0.0
    trace = unmarked("Disagreement", "shot", np.arange(len(steps)), steps)
    where, marked = marking(trace, steps > 0.7 * steps.max())
    return Sign(
        "motion", steps.max() * share**0.5, f"the object's pose seems to change at {where}", CAUSES, marked
    )

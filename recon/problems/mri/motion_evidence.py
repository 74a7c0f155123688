"""Whether an image's residual asks for another pose of the object in some of its shots."""

from typing import NamedTuple

import numpy as np

from simcam.mri.shots import readout_of

from ..signs import Sign, marking, unmarked
from .encoding import Encoding
from .motion import widths_of
from .pose_effects import PoseEffects, rough_turning

CAUSES = "it may have moved in a way that could not be undone, such as through the slice, or be off resonance"
# About one sound simulation in fifty gets as far as either of these. Fewer shots reach less by chance.
WORTH_A_FIT, MANY_SHOTS = 0.18, 64
FEWEST_SHOTS = 4  # with fewer, the rest hold too little of k-space to place one against
CENTRAL_SCORE = 2.0
CENTRE = 0.2  # cycles a pixel; further out, a large shift turns the samples too often to show its direction
MOST_VALUES = 2**22  # of a larger scan only the strongest virtual coils are read, to save memory
EMPTY = 0.05  # of the image's contrast


class MotionEvidence(NamedTuple):
    signs: list[Sign]
    is_worth_a_fit: bool


def motion_evidence(
    encoding: Encoding, planes: np.ndarray, data: np.ndarray, residual: np.ndarray
) -> MotionEvidence:
    """`residual` is that of a stiff image, since a softer one takes in most of the motion."""
    scan, readout, widths = encoding.scan, readout_of(encoding.scan), widths_of(encoding.scan)
    if (count := int(readout.shots.max()) + 1) < FEWEST_SHOTS or min(planes.shape[-2:]) < 2:
        return MotionEvidence([], False)
    coils, cycles = max(1, MOST_VALUES // data.shape[1]), readout.points / scan.grid
    turning, residual = (
        rough_turning(encoding.operator, planes, widths[-2] / widths[-1])[:coils],
        residual[:coils],
    )
    effects = PoseEffects(data[:coils] - residual, turning, -2 * np.pi * cycles, readout.shots, count)
    sign = _sign(effects.scores(residual), effects.share(residual))
    is_worth_a_fit = sign.size > WORTH_A_FIT * (min(count, MANY_SHOTS) / MANY_SHOTS) ** 0.5
    if scan.line_shots is None:
        return MotionEvidence([sign], is_worth_a_fit)
    # Interleaved lines that disagree fit an image with ghosts, but those fill what should be empty.
    faint = encoding.operator.forward(planes * (EMPTY / (np.sqrt(np.square(planes).sum(axis=0)) + EMPTY)))
    scores = effects.scores((residual + faint[:coils]) * (np.abs(cycles) < CENTRE).all(axis=1))
    ghosts = Sign(
        "ghosts", float(np.square(scores).mean()), "the shots see the object in different poses", CAUSES
    )
    return MotionEvidence([sign, ghosts], is_worth_a_fit or ghosts.size > CENTRAL_SCORE)


def _sign(scores: np.ndarray, share: float) -> Sign:
    """How surely some shot asks for another pose than the one before, times how much poses could explain.

    Either alone is large in sound scans: the first where there are many samples, and the second in few.
    """
    steps = np.sqrt(np.square(np.diff(scores, axis=0, prepend=scores[:1])).mean(axis=1) / 2)
    trace = unmarked("Disagreement", "shot", np.arange(len(steps)), steps)
    where, marked = marking(trace, steps > 0.7 * steps.max())
    return Sign(
        "motion", steps.max() * share**0.5, f"the object's pose seems to change at {where}", CAUSES, marked
    )

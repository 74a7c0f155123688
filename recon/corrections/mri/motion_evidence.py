"""Whether an image's residual asks for another pose of the object in some of its shots."""

import numpy as np

from simcam.mri.shots import readout_of

from ...model.mri.region import within
from ...model.mri.solved_image import SolvedImage
from .pose_effects import PoseEffects, rough_turning, widths_of

# About one sound simulation in fifty gets as far as either of these. Fewer shots reach less by chance.
WORTH_A_FIT, MANY_SHOTS = 0.18, 64
FEWEST_SHOTS = 4  # with fewer, the rest hold too little of k-space to place one against
CENTRAL_SCORE = 2.0
CENTRE = 0.2  # cycles a pixel; further out, a large shift turns the samples too often to show its direction
MOST_COILS, MOST_VALUES = 4, 2**22  # the strongest virtual coils hold most of the evidence
CHANCE = 2.3  # standard errors; most sound scans have no larger step
EMPTY = 0.05  # of the image's contrast


def suggests_motion(image: SolvedImage) -> bool:
    """It reads the cartoon's residual, since a softer image takes in most of the motion."""
    _, encoding, planes, data, _, residual = image
    scan = encoding.scan
    # The lines of one echo train are no shots, and the columns of scattered points need not be.
    is_unordered = scan.mask is not None and (scan.echo_train is not None or not _has_whole_lines(scan.mask))
    if is_unordered and scan.line_shots is None:
        return False
    readout, widths = readout_of(scan), widths_of(scan)
    if (count := int(readout.shots.max()) + 1) < FEWEST_SHOTS or min(planes.shape[-2:]) < 2:
        return False
    coils, cycles = min(max(1, MOST_VALUES // data.shape[1]), MOST_COILS), readout.points / scan.grid
    turning, residual = (
        rough_turning(encoding.operator, planes, widths[-2] / widths[-1])[:coils],
        residual[:coils],
    )
    effects = PoseEffects(data[:coils] - residual, turning, -2 * np.pi * cycles, readout.shots, count)
    if _disagreement(effects, residual) > WORTH_A_FIT * (min(count, MANY_SHOTS) / MANY_SHOTS) ** 0.5:
        return True
    if scan.line_shots is None:
        return False
    if len(data) < MOST_COILS:  # few coils cannot contradict ghosts, but those fill what should be empty
        faint = planes * (EMPTY / (np.linalg.norm(planes, axis=0) + EMPTY))
        residual = residual + encoding.operator.forward(faint)[:coils]
    return bool(np.square(effects.scores(residual, within(cycles, CENTRE))).mean() > CENTRAL_SCORE)


def _has_whole_lines(mask: np.ndarray) -> bool:
    """Nearly so, since a few spikes may have been left out."""
    return bool(np.count_nonzero(mask) > 0.9 * mask.any(axis=0).sum() * mask.any(axis=1).sum())


def _disagreement(effects: PoseEffects, residual: np.ndarray) -> float:
    """How surely some shot asks for another pose than the one before, times how much poses could explain.

    Either alone is large in sound scans: the first where there are many samples, and the second in few.
    """
    scores = effects.scores(residual)
    steps = np.sqrt(np.square(np.diff(scores, axis=0, prepend=scores[:1])).mean(axis=1) / 2)
    return float(steps.max() * effects.share(residual) ** 0.5) if steps.max() > CHANCE else 0.0

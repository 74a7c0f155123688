"""A sequence that the scanner ran several times."""

from itertools import product

import numpy as np

from .pulseq import Sequence
from .readouts import NOISE, Readouts

FIRST_ONLY, LAST_ONLY = 1, 2  # values of the label ONCE


def as_played(sequence: Sequence, stored: Readouts) -> Sequence:
    """Repeated as often as the scan's samples show, with each run as a further repetition."""
    once = sequence.labels.get("ONCE", np.zeros(len(sequence.points)))
    if (runs := _count_runs(sequence, once, stored)) < 2:
        return sequence
    is_played = np.tile(once == 0, (runs, 1))
    is_played[0] |= once == FIRST_ONLY
    is_played[-1] |= once == LAST_ONLY
    run, source = np.nonzero(is_played)
    labels = {name: values[source] for name, values in sequence.labels.items()}
    labels["REP"] = (own := labels.get("REP", 0 * run)) + run * (own.max() + 1)
    excitation, refocusings = (
        np.where(each[source], each[source] + run * each.max(), 0)
        for each in (sequence.excitation, sequence.refocusings)
    )
    return sequence._replace(
        points=[sequence.points[index] for index in source],
        times=[sequence.times[index] for index in source],
        phases=[sequence.phases[index] for index in source],
        excitation=excitation,
        refocusings=refocusings,
        height=sequence.height[source],
        labels=labels,
        notes=(
            *sequence.notes,
            f"the scan has the readouts of {runs} runs of the sequence, so each was taken as a repetition; "
            "if it ran only once, this is not its .seq file",
        ),
    )


def _count_runs(sequence: Sequence, once: np.ndarray, stored: Readouts) -> int:
    """The fewest that account for every sample, or 1. The scanner may add noise readouts of its own."""
    counts, samples, fitting = np.array([len(each) for each in sequence.points]), stored.heads["samples"], []
    for padding, total in product(
        (0, sequence.padding), (samples.sum(), samples[~stored.flagged(NOISE)].sum())
    ):
        each, others = ((counts + padding)[chosen].sum() for chosen in (once == 0, once != 0))
        if each and total > others and not (total - others) % each:
            fitting.append(int((total - others) // each))
    return min(fitting, default=1)

"""Runs in which the same frames were shown again, for each image of a film or to average them."""

from dataclasses import replace

import numpy as np

from scenes.errors import InputError, check_integer

from .patterns.varied import cycled
from .sequence import FrameSequence

ALIKE = 0.5  # the correlation of one pass with the next; unrelated readings stay far below
FEWEST = 16  # readings in a pass


def count_repeats(readings: np.ndarray, lengths: list[int], stated: int | None) -> int:
    """How many times a sequence of one of these `lengths` was shown. It is 1 unless the readings show more.

    A trace has a multiple of the readings too, but there the alike ones are neighbours.
    """
    if stated is not None:
        check_integer("repeats", stated, 1)
        if len(readings) % stated:
            raise InputError(
                f"{len(readings)} readings are not {stated} passes of equal length; check --repeats"
            )
        return stated
    light = readings.reshape(len(readings), -1).sum(axis=1, dtype=float)
    for length in lengths:
        passes, left = divmod(light.size, length)
        if passes > 1 and not left and length >= FEWEST:
            again, beside = _likeness(light.reshape(passes, -1)), _likeness(light.reshape(-1, passes).T)
            if again > max(ALIKE, beside):
                return passes
    return 1


def repeated(sequence: FrameSequence, passes: int) -> FrameSequence:
    roles = None if sequence.roles is None else np.tile(sequence.roles, passes)
    return replace(sequence, patterns=cycled(sequence.patterns, passes * len(sequence.patterns)), roles=roles)


def note_on(passes: int, sequence: FrameSequence) -> str:
    return (
        f"the same {len(sequence.patterns)} patterns were shown {passes} times; the passes are averaged, "
        f"unless a window of {len(sequence.patterns)} makes an image of each"
    )


def _likeness(rows: np.ndarray) -> float:
    """The mean correlation of each row with the next. Steps are compared, so that drift does not count."""
    steps = np.diff(rows, axis=1)
    lengths = np.linalg.norm(steps, axis=1).clip(min=1e-300)
    return float(np.mean((steps[1:] * steps[:-1]).sum(axis=1) / lengths[1:] / lengths[:-1]))

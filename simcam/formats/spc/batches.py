"""Splitting a sequence into the parts that a controller's pattern memory holds at once."""

from typing import Any

import numpy as np

from scenes.errors import InputError

from ...spc.sequence import PATTERN, FrameSequence
from .mirrors import PLANES_IN_BMP, file_name


def plan_batches(sequence: FrameSequence, layout: str, memory: int | None) -> list[dict[str, Any]]:
    """List each batch's frames, counted from 0, and its files. `memory` counts binary planes."""
    planes = 8 if sequence.patterns.is_grey else 1
    in_file = PLANES_IN_BMP // planes if layout == "lightcrafter" else 1
    room = len(sequence) if memory is None else memory // planes
    # A pause between a pattern and its complement would let drift into their difference.
    may_start = np.ones(len(sequence) + 1, bool)
    may_start[sequence.where(PATTERN)[1::2]] = not sequence.complementary
    batches, start = [], 0
    while start < len(sequence):
        stop = len(sequence)
        if stop - start > room:
            stops = np.arange(start + in_file, start + room + 1, in_file)
            if not stops.size:
                raise InputError(
                    f"a pattern memory of {memory} is too small for {layout}, "
                    f"which needs {planes * in_file} planes at a time; raise it"
                )
            stop = int(max(stops[may_start[stops]], default=stops[-1]))
        n_files = -(-len(sequence) // in_file)
        first, last = (file_name(layout, frame // in_file, n_files) for frame in (start, stop - 1))
        batches.append({"first_frame": start, "frames": stop - start, "first_file": first, "last_file": last})
        start = stop
    return batches

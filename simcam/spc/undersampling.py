"""Keeping some of a run's patterns, to study a faster acquisition of a real scene."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from scenes.errors import InputError, check_name, check_number

from ..acquisition import random_streams
from .acquisition import CameraAcquisition
from .patterns import BlockHadamardPatterns, BlockPatterns, HadamardPatterns, Patterns
from .patterns.block_hadamard import even_order
from .patterns.hadamard import ORDERS, ordered_hadamard
from .sequence import PATTERN


def undersample(run: CameraAcquisition, ratio: float, order: str | None, seed: int) -> CameraAcquisition:
    check_number("ratio", ratio, 0, 1, above=True)
    whole = run.patterns
    if run.window is not None:
        raise InputError("a film cannot be undersampled; import its run with a smaller window")
    if (count := max(1, round(ratio * whole.n_pixels))) > whole.n_measurements:
        raise InputError(
            f"this run has a ratio of {run.ratio:.3g}, so it cannot give {ratio:g}; ask for less"
        )
    patterns: Patterns
    if isinstance(whole, BlockPatterns) and order is None:
        rows = max(1, round(ratio * whole.matrix.shape[1]))
        kept = np.flatnonzero(np.arange(len(whole)) % len(whole.matrix) < rows)
        patterns = replace(whole, matrix=whole.matrix[:rows])
    else:
        kept = _first(whole, count) if order is None else _in_order(whole, count, order, seed)
        patterns = replace(whole, **{name: getattr(whole, name)[kept] for name in whole.listed})

    shown = run.sequence.where(PATTERN).reshape(len(whole), -1)
    frames = np.ones(len(run.readings), bool)
    frames[shown] = False
    frames[shown[kept]] = True
    frames[shown[kept[-1] + 1, 0] if kept[-1] + 1 < len(whole) else len(frames) :] = False
    listed = {name: getattr(run, name) for name in ("readings", "times", "clipped", "roles")}
    record = {"patterns": order or "as shown", "ratio": ratio, "seed": seed}
    return replace(
        run,
        **{name: values[frames] for name, values in listed.items() if values is not None},
        patterns=patterns,
        planned_frames=None,
        settings=run.settings | {"undersampled": record},
    )


def _first(patterns: Patterns, count: int) -> np.ndarray:
    """The first pixels of a raster would be only the top of the image, so those are spread evenly."""
    if isinstance(patterns, BlockHadamardPatterns) and patterns.block == 1:
        ranks = np.argsort(even_order(patterns.shape))[np.argsort(patterns.columns)[patterns.rows]]
        return np.sort(np.argsort(ranks)[:count])
    lengths = range(1, len(patterns) + 1)
    return np.arange(bisect_right(lengths, count, key=lambda length: patterns.head(length).n_measurements))


def _in_order(patterns: Patterns, count: int, order: str, seed: int) -> np.ndarray:
    """The places of the patterns that a scan in this order would have shown."""
    check_name("order", order, ORDERS)
    wanted = ordered_hadamard(patterns.shape, count, random_streams(seed)[0], order)
    if not (isinstance(patterns, HadamardPatterns) and np.array_equal(patterns.columns, wanted.columns)):
        raise InputError("order is for a Hadamard scan, as --patterns hadamard imports it; leave it out")
    rows, _, places = np.intersect1d(wanted.rows, patterns.rows, return_indices=True)
    if rows.size < count:
        raise InputError(f"this run lacks some of the patterns of the order {order}; use a complete run")
    return np.sort(places)

"""A lab's run as an oscilloscope records it, with many samples a frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_integer, check_number, finite_array

from ...runtime.limits import check_bytes
from ...spc.acquisition import CameraAcquisition
from ...spc.sequence import FrameSequence
from ...spc.traces import cut_trace
from ...spc.traces.samples import average
from ..atomic import check_not_input
from .bit_planes import N_PLANES
from .lab_run import displayed, from_readings, is_family
from .pattern_sources import open_patterns, pattern_files
from .trace_picture import check_picture_path, draw_cuts

EVEN_NOISE = 2.0  # channels whose noise differs by more than this factor share no one figure


def from_trace(
    samples: ArrayLike,
    patterns: ArrayLike | PathLike | FrameSequence,
    trigger: ArrayLike | None = None,
    *,
    plot: PathLike | None = None,
    overwrite: bool = False,
    **details: Any,
) -> CameraAcquisition:
    """Make an acquisition from a trace that has several samples a frame.

    The frames are timed by the `trigger`, or else by the signal itself, on a clock that may wander. Idle
    time, settling and dark gaps are left out and the rest of each frame is averaged. The noise comes from
    those same samples. A trace that is mapped from a file is read a block at a time.

    Args:
        samples: (count,), or (count, channels), evenly spaced in time and at least four to a frame.
        patterns: as in `from_readings`, as are the `details` (shape, complementary, gain and so on).
        trigger: (count,) samples that pulse or toggle once a frame.
        plot: a PNG, PDF or SVG file in which to draw the cuts. `overwrite` lets it replace one.
    """
    trace = _as_trace("the trace", samples)
    pulses = None if trigger is None else _as_trace("the trigger", trigger)
    if pulses is not None and pulses.shape != trace.shape[:1]:
        raise InputError(
            f"the trigger must have one value for each of {len(trace)} samples, not {pulses.shape}"
        )
    if plot is not None:
        check_not_input(plot, *pattern_files(patterns))
        check_picture_path(plot, overwrite=overwrite)
    expected = None
    if not is_family(patterns):
        patterns = open_patterns(patterns, details.pop("shape", None), details.pop("order", None))
        whole = displayed(patterns, details.get("complementary", False), details.get("differential", False))
        expected = _flat_light(whole, details.get("bit_planes", False))
        if (repeats := details.get("repeats")) is not None:
            check_integer("repeats", repeats, 1)
            check_bytes(f"{repeats} passes", repeats * expected.nbytes, "check --repeats")
            expected = np.tile(expected, repeats)
    cut = cut_trace(trace, pulses, expected, partial=details.get("partial", False))
    means, peaks, noise = average(trace, cut.starts, cut.stops)
    if (saturation := details.get("saturation")) is not None:
        check_number("saturation", saturation, 0, above=True)
        # A frame with any clipped sample must count as clipped, and its value is then never used.
        means = np.where(peaks >= saturation, np.copysign(peaks, means), means)
    if plot is not None:  # drawn now, since it helps most when the readings are then refused
        draw_cuts(plot, trace, cut, means, overwrite=overwrite)
    if details.get("noise") is None and noise.max() <= EVEN_NOISE * noise.min():
        details["noise"] = float(np.sqrt(np.mean(noise**2)))
    acquisition = from_readings(means, patterns, **details)
    return replace(acquisition, notes=(cut.note, *acquisition.notes))


def _as_trace(what: str, values: ArrayLike) -> np.ndarray:
    """A long array is neither copied nor checked whole here; the first pass over it finds any NaN."""
    array = np.asarray(values) if type(values) in (np.ndarray, np.memmap) else finite_array(what, values)
    array = np.atleast_1d(array.squeeze())
    finite_array(what, array[:1])
    if array.ndim > 2 or len(array) <= max(array[0].size, 8):
        raise InputError(f"{what} must be long, with shape (count,) or (count, channels), not {array.shape}")
    return array


def _flat_light(sequence: FrameSequence, bit_planes: bool) -> np.ndarray:
    """The light of each displayed frame from a white scene, by which the run's start is recognised."""
    if not bit_planes:
        return sequence.light(np.ones(sequence.patterns.shape))
    levels = (np.round(255.0 * frame).astype(np.uint8).reshape(-1, 1) for frame in sequence.frames())
    return np.array(
        [np.unpackbits(each, 1, N_PLANES, "little").sum(axis=0) for each in levels], float
    ).ravel()

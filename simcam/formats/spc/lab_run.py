"""A lab's run: its readings, joined to the patterns in whatever file holds them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_number, finite_array

from ...spc.acquisition import CameraAcquisition, check_count
from ...spc.patterns import GreyPatterns, Patterns
from ...spc.patterns.stack import store_stack
from ...spc.sequence import FrameSequence
from .pattern_sources import open_patterns


def from_readings(
    readings: ArrayLike,
    patterns: ArrayLike | PathLike | FrameSequence,
    *,
    complementary: bool = False,
    differential: bool = False,
    partial: bool = False,
    gain: float | None = None,
    offset: float | None = None,
    noise: float | None = None,
    saturation: float | None = None,
    frame_rate: float | None = None,
    units: str = "arbitrary",
) -> CameraAcquisition:
    """Make an acquisition from readings and the patterns that were displayed.

    The model is reading = gain · ⟨pattern, scene⟩ + offset + noise. Reconstruction fits an unknown offset,
    estimates unknown noise, and leaves the image in reading units per pixel where the gain is unknown.

    Args:
        readings: (m,), or (m, channels).
        patterns: a (m, rows, cols) stack, or the path of an exported folder, its manifest, an NPY or MAT
            stack, or a folder of pictures.
        complementary: there are 2m readings: each pattern P, then 1 − P. An export knows this itself.
        differential: each reading is that of P less that of 1 − P, as a balanced detector gives.
        partial: accept fewer readings than frames, as those of the first frames.
        gain, offset, noise: whichever you know. `noise` is the standard deviation of one reading.
        saturation: readings this far from zero, or further, are clipped and will be left out.
        frame_rate: frames a second. It lets calibration recognise mains flicker.
        units: of the readings, for the record.
    """
    values = np.atleast_1d(finite_array("readings", readings).squeeze())
    whole = displayed(open_patterns(patterns), complementary, differential)
    sequence = whole.head(len(values)) if partial and len(values) < len(whole) else whole
    if sequence is whole:
        check_count(len(values), whole)
    values = values[: len(sequence)].copy()
    for name, value in (("saturation", saturation), ("frame_rate", frame_rate)):
        if value is not None:
            check_number(name, value, 0, above=True)
    return CameraAcquisition(
        readings=values,
        **vars(sequence),
        differential=differential,
        times=None if frame_rate is None else np.arange(1, len(values) + 1) / frame_rate,
        clipped=None if saturation is None else np.abs(values.astype(float)) >= saturation,
        gain=gain,
        offset=offset,
        noise=noise,
        units=units,
        planned_frames=None if sequence is whole else len(whole),
    )


def displayed(sequence: FrameSequence, complementary: bool, differential: bool) -> FrameSequence:
    """Return the frames that have readings, given what the user says of the complements."""
    if complementary and differential:
        raise InputError("readings are either complementary pairs or their differences; pass only one")
    if (complementary or differential) and isinstance(sequence.patterns, GreyPatterns):
        sequence = replace(sequence, patterns=_as_mirror_states(sequence.patterns))
    if (differential or (complementary and not sequence.complementary)) and sequence.roles is not None:
        raise InputError(
            "these patterns were exported with reference frames and need one reading for each frame; "
            "leave out --complementary and --differential, or export with --reference-interval 0"
        )
    return replace(sequence, complementary=(complementary or sequence.complementary) and not differential)


def _as_mirror_states(patterns: GreyPatterns) -> Patterns:
    """Patterns of ±1, or of 0 and 255, can only mean on and off once they have complements."""
    low, high = patterns.values.min(), patterns.values.max()
    if low >= 0 and high <= 1:
        return patterns
    if (low, high) in ((-1, 1), (0, 255)) and np.isin(patterns.values, (low, high)).all():
        return store_stack(patterns.values == high)
    raise InputError("the complement of a pattern P is 1 − P; scale the patterns to [0, 1]")

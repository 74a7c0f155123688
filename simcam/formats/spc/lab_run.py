"""A lab's run: its readings, joined to the patterns in whatever file holds them."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_number, finite_array
from scenes.scene import Size, as_shape

from ...spc.acquisition import CameraAcquisition, check_count
from ...spc.patterns import GreyPatterns, Patterns
from ...spc.patterns.stack import pack, store_signed
from ...spc.repeats import count_repeats, note_on, repeated
from ...spc.scans import SCANS, PatternScan, find_scan
from ...spc.sequence import FrameSequence
from . import bit_planes as planes
from .pattern_sources import open_patterns


def from_readings(
    readings: ArrayLike,
    patterns: ArrayLike | PathLike | FrameSequence,
    *,
    shape: Size | None = None,
    order: str | None = None,
    layout: str | None = None,
    bit_planes: bool = False,
    complementary: bool = False,
    differential: bool = False,
    partial: bool = False,
    repeats: int | None = None,
    gain: float | None = None,
    offset: float | None = None,
    noise: float | None = None,
    saturation: float | None = None,
    frame_rate: float | None = None,
    units: str = "arbitrary",
    truth: ArrayLike | None = None,
    exposure: float | None = None,
    dead_time: float | None = None,
    blur: ArrayLike | None = None,
    illumination: ArrayLike | None = None,
) -> CameraAcquisition:
    """Make an acquisition from readings and the patterns that were displayed.

    The model is reading = gain · ⟨pattern, scene⟩ + offset + noise. Reconstruction fits an unknown offset,
    estimates unknown noise, and leaves the image in reading units per pixel where the gain is unknown.

    Args:
        readings: (m,), or (m, channels).
        patterns: a (m, rows, cols) stack, or the path of an exported folder, its manifest, an NPY, NPZ, MAT
            or HDF5 stack, or a folder of pictures. With no such file, "hadamard", "fourier" or "s-matrix":
            the usual scans are tried, and `notes` says which one the readings chose.
            A stack of (m, rows, cols, colours) gives a colour image from one detector.
        shape: the image's size, for those names and for a file of flattened patterns.
        order, layout: of a named scan, where you would rather state them; the lab guide lists them.
            For a file of flattened patterns, `order` is "C" (by rows) or "F" (by columns).
        bit_planes: each grey frame has eight readings, one for each bit from the lowest.
        complementary: there are 2m readings: each pattern P, then 1 − P. An export knows this itself.
            A pattern with negative values has its positive part, and then its negative part.
        differential: each reading is that of P less that of 1 − P, as a balanced detector gives.
        partial: accept fewer readings than frames, as those of the first frames.
        repeats: how many times the same frames were shown. By default the readings tell, if each pass
            resembles the next. The passes are averaged, unless a `window` makes a film of them.
        gain, offset, noise: whichever you know. `noise` is the standard deviation of one reading.
        saturation: readings this far from zero, or further, are clipped and will be left out.
        frame_rate: frames a second. It lets calibration recognise mains flicker.
        units: of the readings. With "photons", they are weighted as counts are.
        truth: the true image, in any units, for scoring.
        exposure: seconds for which each frame's light was collected, if that is less than a frame lasts.
        dead_time, blur, illumination: as the corrections of those names take them. They are stored, and
            reconstruction then applies them.
    """
    values = np.atleast_1d(finite_array("readings", readings).squeeze())
    for name, value in (("saturation", saturation), ("frame_rate", frame_rate)):
        if value is not None:
            check_number(name, value, 0, above=True)
    clipped: np.ndarray | None = None
    planned = None
    if is_family(patterns):
        if bit_planes:
            raise InputError("bit planes need the patterns that were displayed; pass those with --patterns")
        if shape is None:
            raise InputError(f"{patterns!s} patterns need the image's size; pass --shape (shape=)")
        pixels = math.prod(as_shape(shape))
        passes = count_repeats(values, [pixels, 2 * pixels] if len(values) > 2 * pixels else [], repeats)
        # As channels, the passes choose their scan together.
        together = np.hstack(np.split(values.reshape(len(values), -1), passes)) if passes > 1 else values
        scan = _named_scan(str(patterns), together, shape, order, layout, complementary, differential)
        if passes > 1:
            scan = scan._replace(
                readings=np.vstack(np.hsplit(scan.readings, passes)).reshape(-1, *values.shape[1:])
            )
    else:
        if layout is not None:
            raise InputError(f"a layout is for {', '.join(SCANS)}; with your own patterns, leave it out")
        whole = displayed(open_patterns(patterns, shape, order), complementary, differential)
        if bit_planes := _are_planes(values, whole, bit_planes):
            clipped = (
                None if saturation is None else planes.by_frame(_beyond(values, saturation)).max(axis=-1)
            )
            values = planes.join_planes(values)
            noise = noise and noise * float(np.linalg.norm(planes.WEIGHTS))
        passes = count_repeats(values, [len(whole)], repeats)
        sequence = whole.head(len(values)) if partial and len(values) < len(whole) and passes == 1 else whole
        if sequence is whole:
            check_count(len(values) // passes, whole)
        planned = None if sequence is whole else len(whole)
        scan = PatternScan(
            values[: passes * len(sequence)], sequence, differential, True, (planes.NOTE,) * bit_planes
        )
    if passes > 1:
        notes = (*scan.notes, note_on(passes, scan.sequence))
        scan = scan._replace(sequence=repeated(scan.sequence, passes), notes=notes)
    if saturation is not None and clipped is None:
        clipped = _beyond(scan.readings, saturation)
    count, is_timed = len(scan.readings), frame_rate is not None and scan.in_time
    untimed = "the frames were put in another order than they were shown in, so the frame rate is not used"
    return CameraAcquisition(
        readings=scan.readings.copy(),
        **vars(scan.sequence),
        differential=scan.differential,
        times=np.arange(1, count + 1) / frame_rate if frame_rate and is_timed else None,
        clipped=None if clipped is None else clipped[:count],
        gain=gain,
        offset=offset,
        noise=noise,
        units=units,
        planned_frames=planned,
        exposure=exposure,
        dead_time=dead_time,
        blur=None if blur is None else np.asarray(blur),
        illumination=None if illumination is None else np.asarray(illumination),
        notes=scan.notes + (untimed,) * (frame_rate is not None and not is_timed),
    )._with_truth(truth)


def is_family(patterns: object) -> bool:
    """Whether `patterns` names a kind of scan. A folder of that name comes first."""
    return isinstance(patterns, str) and patterns in SCANS and not Path(patterns).is_dir()


def _beyond(values: np.ndarray, saturation: float) -> np.ndarray:
    return np.abs(values.astype(float)) >= saturation


def _named_scan(
    family: str,
    values: np.ndarray,
    shape: Size,
    order: str | None,
    layout: str | None,
    complementary: bool,
    differential: bool,
) -> PatternScan:
    stated = {layout} - {None} | {
        name for name, on in (("pairs", complementary), ("differences", differential)) if on
    }
    if len(stated) > 1:
        raise InputError("--layout, --complementary and --differential each state the layout; pass only one")
    return find_scan(family, values, as_shape(shape), order, stated.pop() if stated else None)


def _are_planes(values: np.ndarray, whole: FrameSequence, stated: bool) -> bool:
    if stated and (not whole.patterns.is_grey or len(values) < planes.N_PLANES):
        raise InputError("only grey patterns have bit planes, eight to a frame; leave out --bit-planes")
    has_eight = whole.patterns.is_grey and len(values) == planes.N_PLANES * len(whole) > planes.N_PLANES
    return bool(stated) or (has_eight and planes.look_like_planes(values))


def displayed(sequence: FrameSequence, complementary: bool, differential: bool) -> FrameSequence:
    """Return the frames that have readings, given what the user says of the complements."""
    if complementary and differential:
        raise InputError("readings are either complementary pairs or their differences; pass only one")
    if (complementary or differential) and type(sequence.patterns) is GreyPatterns:
        sequence = replace(sequence, patterns=_as_mirror_states(sequence.patterns))
    if (differential or (complementary and not sequence.complementary)) and sequence.roles is not None:
        raise InputError(
            "these patterns were exported with reference frames and need one reading for each frame; "
            "leave out --complementary and --differential, or export with --reference-interval 0"
        )
    return replace(sequence, complementary=(complementary or sequence.complementary) and not differential)


def _as_mirror_states(patterns: GreyPatterns) -> Patterns:
    """With complements, 0 and 255 can only mean on and off, and negative values a pair of frames."""
    low, high = patterns.values.min(), patterns.values.max()
    if low >= 0 and high <= 1:
        return patterns
    if low < 0 and max(-low, high) <= 1:
        return store_signed(patterns.values)
    if (low, high) == (0, 255) and (states := pack(patterns.values, low, high)):
        return states
    raise InputError(
        "the complement of a pattern P is 1 − P; scale the patterns to [0, 1], or signed ones to [−1, 1]"
    )

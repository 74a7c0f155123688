"""What a Pulseq file says of each readout: where it lies in k-space, and which image it belongs to."""

import re
import tempfile
import traceback
from hashlib import md5
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from scenes.errors import InputError, existing_file
from scenes.extras import optional_package
from scenes.quiet import quietly

from ...runtime.limits import check_bytes
from .pulseq_newer import list_half_steps, readable

MATRIX = "Matrix"  # our definition of the image's size, which undersampled positions do not show
PADDING = "PaddingSamples"  # and that of the samples that only fill up each readout
BYTES_A_SAMPLE = 200  # that pypulseq needs to follow the gradients
ON_GRID = 0.05  # of a sample; the rounding in a .seq file moves positions by a few thousandths
REFOCUSES = 100.0  # degrees; excitations are seldom over 90, and refocusing pulses seldom under 110
RIGHT_FILE = "pass the .seq file that the scanner ran"
EDITED = "the sequence does not match its own checksum, so it was edited or damaged after it was written"


class Sequence(NamedTuple):
    """A sequence's readouts, in order. The arrays have an entry for each.

    Attributes:
        points: the (samples, 3) positions of each, in cycles a metre.
        times: the times of each one's samples, in seconds since its excitation.
        phases: radians by which each one's samples must be turned back; empty if they need not be.
        excitation: the number of excitations so far; 0 for a readout of noise.
        refocusings: the number of refocusing pulses so far.
        height: how far its slice is from the middle, in millimetres.
        labels: the values of Pulseq's labels, such as REP.
        field_of_view: millimetres along x, y and z, if defined.
        matrix: the image's size along x, y and perhaps z, if defined.
        signature: the MD5 sum that the file states.
        padding: how many further samples end each readout. They have no points or times.
        notes: what was assumed.
    """

    points: list[np.ndarray]
    times: list[np.ndarray]
    phases: list[np.ndarray]
    excitation: np.ndarray
    refocusings: np.ndarray
    height: np.ndarray
    labels: dict[str, np.ndarray]
    field_of_view: tuple[float, ...] | None
    matrix: tuple[int, ...] | None
    signature: str | None
    padding: int
    notes: tuple[str, ...] = ()


def pypulseq() -> ModuleType:
    return optional_package("pypulseq", "pulseq", "Pulseq sequences")


def read_sequence(path: Path) -> Sequence:
    """Read a .seq file, and follow its gradients."""
    path, stored = existing_file(path), pypulseq().Sequence()
    check_bytes(str(path), BYTES_A_SAMPLE * path.stat().st_size / 10, RIGHT_FILE)
    text = path.read_bytes()
    try:
        with quietly(), tempfile.TemporaryDirectory() as folder:  # it warns of every file older than itself
            _check_shapes(text)
            plain, notes = readable(text, pypulseq().get_supported_labels())
            # pypulseq never returns from a section that no blank line ends.
            (ended := Path(folder) / "ended.seq").write_bytes(plain + b"\n\n")
            try:
                stored.read(str(ended), detect_rf_use=False, remove_duplicates=False)
            except Exception as error:
                traceback.clear_frames(error.__traceback__)  # they hold the file open
                raise
            list_half_steps(stored)
            notes += _guess_refocusing(stored) + [EDITED] * _fails_checksum(text)
            return _follow(stored)._replace(notes=tuple(notes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # the parser has many exceptions for a damaged file
        if unknown := re.search(r"section code: extension (\w+)", str(error)):
            raise InputError(
                f"{path} uses Pulseq's {unknown[1]} extension, which pypulseq cannot read; write it without "
                "that, or pass the positions with --trajectory"
            ) from None
        raise InputError(f"{path} is not a readable Pulseq file; {RIGHT_FILE}") from None


def _check_shapes(text: bytes) -> None:
    """The shapes come last, so a cut shows in them. pypulseq would fill a short one with zeros."""
    shapes, signed, _ = text.partition(b"[SHAPES]")[2].partition(b"[SIGNATURE]")
    if shapes and not (signed or shapes.endswith(b"\n") or b"#" in shapes.rpartition(b"\n")[2]):
        raise InputError(f"it is cut short; {RIGHT_FILE}")
    for declared, listed in re.findall(rb"num_samples +(\d+)([^#\[s]*)", shapes):
        values, count, at = list(map(float, listed.split())), 0.0, 0
        while at < len(values):  # two equal values are followed by the number of further ones
            is_run = at + 2 < len(values) and values[at] == values[at + 1]
            count, at = (count + 2 + values[at + 2], at + 3) if is_run else (count + 1, at + 1)
        if int(declared) not in (len(values), count):
            raise InputError(f"it is cut short or damaged, as a shape lacks its length; {RIGHT_FILE}")
        check_bytes("a shape", BYTES_A_SAMPLE * int(declared), RIGHT_FILE)


def _fails_checksum(text: bytes) -> bool:
    body, _, signature = text.partition(b"[SIGNATURE]")
    stated = re.search(rb"Type md5\s+Hash ([0-9a-f]{32})", signature)
    forms = (body[:-1], body.replace(b"\r\n", b"\n")[:-1])  # copying may have changed the line ends
    return bool(
        stated and all(md5(each, usedforsecurity=False).hexdigest() != stated[1].decode() for each in forms)
    )


def _guess_refocusing(stored: Any) -> list[str]:
    """Before version 1.5, a file does not say what its pulses are for, and later ones need not."""
    pulses = {key: stored.rf_from_lib_data(data, "u") for key, data in stored.rf_library.data.items()}
    flips = {key: 360 * abs(np.sum(rf.signal[:-1] * np.diff(rf.t))) for key, rf in pulses.items()}
    least = max(REFOCUSES, 1.2 * min(filter(None, flips.values()), default=0))  # the weakest must excite
    guessed = [
        key for key, flip in flips.items() if flip > least and stored.rf_library.type.get(key, "u") == "u"
    ]
    stored.rf_library.type |= dict.fromkeys(guessed, "r")
    stored.block_cache.clear()
    note = f"the sequence does not say which pulses refocus, so those of over {least:.0f}° were taken to"
    return [note] * bool(guessed)


def _follow(stored: Any) -> Sequence:
    counts, phases, heights, height = [], [], [], 0.0
    for index in stored.block_events:
        block = stored.get_block(index)
        if block.rf is not None and getattr(block.rf, "use", "excitation") in ("excitation", "undefined"):
            height = _slice_height(block)
        if block.adc is not None:
            counts.append(int(block.adc.num_samples))
            phases.append(block.adc.phase_modulation)
            heights.append(height)
    if not counts:
        raise InputError(f"the sequence has no readout; {RIGHT_FILE}")
    check_bytes("the sequence's positions", BYTES_A_SAMPLE * sum(counts), "split the sequence")
    points, _, excited, refocused, times = stored.calculate_kspace()
    ends = np.cumsum(counts)
    starts = times[ends - counts]
    excitation = np.searchsorted(excited, starts)
    since = times - np.r_[0, excited][excitation].repeat(counts)
    wide, matrix = (np.ravel(stored.definitions.get(name, ())).astype(float) for name in ("FOV", MATRIX))
    if not (
        np.isfinite(points).all()
        and all(
            len(each) in (0, count) and np.isfinite(each).all()
            for each, count in zip(phases, counts, strict=True)
        )
        and 0 <= (padding := int(stored.definitions.get(PADDING, 0))) < min(counts)
    ):
        raise ValueError
    kept = [slice(end - count, end - padding) for end, count in zip(ends, counts, strict=True)]
    return Sequence(
        [points.T[each] for each in kept],
        [since[each] for each in kept],
        [each[: count - padding] for each, count in zip(phases, counts, strict=True)],
        excitation,
        np.searchsorted(refocused, starts),
        np.round(heights, 2),
        {
            name: np.broadcast_to(values, len(counts))
            for name, values in stored.evaluate_labels(evolution="adc").items()
        },
        # Early files give it in millimetres, and no field of view is metres wide.
        tuple((wide * (1 if wide.max() > 2 else 1000)).tolist())
        if len(wide) == 3 and (wide[:2] > 0).all()
        else None,
        tuple(int(side) for side in matrix[:3]) if len(matrix) >= 2 and (matrix >= 1).all() else None,
        getattr(stored, "signature_value", None),
        padding,
    )


def _slice_height(block: Any) -> float:
    """Millimetres, from the pulse's frequency and the gradient that it is played on."""
    for gradient in (block.gz, block.gy, block.gx):
        if gradient is not None:
            values = np.atleast_1d(gradient.amplitude if gradient.type == "trap" else gradient.waveform)
            if gradient.type != "trap":
                middle = block.rf.delay + block.rf.shape_dur / 2 - gradient.delay
                values = np.interp([middle], gradient.tt, values)
            if values[0]:
                return float(1000 * block.rf.freq_offset / values[0])
    return 0.0

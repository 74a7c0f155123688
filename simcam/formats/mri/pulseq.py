"""What a Pulseq file says of each readout: where it lies in k-space, and which image it belongs to."""

import warnings
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from scenes.errors import InputError, existing_file

from ...runtime.limits import check_bytes

MATRIX = "Matrix"  # our definition of the image's size, which undersampled positions do not show
BYTES_A_SAMPLE = 200  # that pypulseq needs to follow the gradients


class Sequence(NamedTuple):
    """A sequence's readouts, in order. The arrays have an entry for each.

    Attributes:
        points: the (samples, 3) positions of each, in cycles a metre.
        times: the times of each one's samples, in seconds since its excitation.
        excitation: the number of excitations so far; 0 for a readout of noise.
        refocusings: the number of refocusing pulses so far.
        height: how far its slice is from the middle, in millimetres.
        labels: the values of Pulseq's labels, such as REP.
        field_of_view: millimetres along x, y and z, if defined.
        matrix: the image's (rows, cols), if defined.
        signature: the MD5 sum that the file states.
    """

    points: list[np.ndarray]
    times: list[np.ndarray]
    excitation: np.ndarray
    refocusings: np.ndarray
    height: np.ndarray
    labels: dict[str, np.ndarray]
    field_of_view: tuple[float, ...] | None
    matrix: tuple[int, ...] | None
    signature: str | None


def pypulseq() -> ModuleType:
    """Import the optional package that sequences need."""
    try:
        import pypulseq
    except ImportError:
        raise InputError("Pulseq sequences need the pypulseq package; install simcam[pulseq]") from None
    return pypulseq


def read_sequence(path: Path) -> Sequence:
    """Read a .seq file, and follow its gradients."""
    path, stored = existing_file(path), pypulseq().Sequence()
    try:
        with warnings.catch_warnings(action="ignore"):  # it warns of every file older than itself
            stored.read(str(path))
            return _follow(stored)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (PermissionError, MemoryError):
        raise
    except Exception:  # the parser has many exceptions for a damaged file
        raise InputError(
            f"{path} is not a readable Pulseq file; pass the .seq file that the scanner ran"
        ) from None


def _follow(stored: Any) -> Sequence:
    counts, heights, height = [], [], 0.0
    for index in stored.block_events:
        block = stored.get_block(index)
        if block.rf is not None and getattr(block.rf, "use", "excitation") in ("excitation", "undefined"):
            height = _slice_height(block)
        if block.adc is not None:
            counts.append(int(block.adc.num_samples))
            heights.append(height)
    if not counts:
        raise InputError("the sequence has no readout; pass the .seq file that the scanner ran")
    check_bytes("the sequence's positions", BYTES_A_SAMPLE * sum(counts), "split the sequence")
    points, _, excited, refocused, times = stored.calculate_kspace()
    ends = np.cumsum(counts)
    starts = times[ends - counts]
    excitation = np.searchsorted(excited, starts)
    since = times - np.r_[0, excited][excitation].repeat(counts)
    wide, matrix = (np.ravel(stored.definitions.get(name, ())).astype(float) for name in ("FOV", MATRIX))
    return Sequence(
        np.split(points.T, ends[:-1]),
        np.split(since, ends[:-1]),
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
        tuple(int(side) for side in matrix[:2]) if len(matrix) >= 2 and (matrix >= 1).all() else None,
        getattr(stored, "signature_value", None),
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

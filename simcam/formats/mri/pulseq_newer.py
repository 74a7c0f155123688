"""What Pulseq's specification allows but pypulseq 1.5.0 misreads, put into forms that it reads rightly."""

import re
from types import SimpleNamespace
from typing import Any

import numpy as np

HALF_STEPS = -1  # as the number of a gradient's shape of times
OFFLINE = "OFF"  # keeps a readout from the scanner's own reconstruction; it is stored all the same
UNUSED_LABEL = b"TRID"  # one that we never look at


def readable(text: bytes, known_labels: tuple[str, ...]) -> tuple[bytes, list[str]]:
    """The file without unknown labels and the soft delays' numbers, which we never use, and any note."""
    unknown = set[str]()

    def label(found: re.Match[bytes]) -> bytes:
        if (name := found[0].decode()) in known_labels:
            return found[0]
        unknown.add(name)
        return UNUSED_LABEL

    def section(found: re.Match[bytes]) -> bytes:
        if found[2] == b"DELAYS":
            return found[1] + re.sub(rb"(?m)^(\d+ +\d+) +\S+ +\S+", rb"\1 0 1", found[3])
        return found[1] + re.sub(rb"(?m)(?<= )[A-Z]+(?=\s*$)", label, found[3])

    text = re.sub(rb"(?m)^(extension (DELAYS|LABELSET|LABELINC) .*\n)((?:\d.*\n?)+)", section, text)
    names = ", ".join(sorted(unknown - {OFFLINE}))
    return text, [f"these labels of the sequence are unknown, and were ignored: {names}"] * bool(names)


def list_half_steps(stored: Any) -> None:
    """Give each gradient that is stored at half steps its own times, with its first and last values."""
    for key, event in list(stored.grad_library.data.items()):
        if stored.grad_library.type[key] == "g" and event[4] == HALF_STEPS:
            amplitude, first, last, shape, _, delay = event
            waveform = np.r_[first, amplitude * _shape(stored, shape), last]
            numbers = (_added(stored, each) for each in (waveform, np.arange(waveform.size) / 2))
            stored.grad_library.data[key] = (1.0, first, last, *numbers, delay)
    stored.block_cache.clear()


def _shape(stored: Any, number: int) -> np.ndarray:
    from pypulseq.decompress_shape import decompress_shape

    packed = stored.shape_library.data[number]
    return decompress_shape(SimpleNamespace(num_samples=packed[0], data=packed[1:]))


def _added(stored: Any, values: np.ndarray) -> int:
    """A shape that lists as many values as it has samples is not compressed."""
    number = -2 - len(stored.shape_library.data)  # no file uses such a number
    stored.shape_library.data[number] = np.r_[values.size, values]
    return number

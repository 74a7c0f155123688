"""The readouts of a Pulseq scan that were saved as a bare array."""

from pathlib import Path

import numpy as np

from scenes.errors import InputError, finite_array

from ...mri.axes import STACKED, arrange, as_complex, parse_axes, usual_axes
from . import cfl
from .bare import Layout, array_loader
from .pulseq import Sequence
from .readouts import HEAD, Readouts, Record, measure_power


class ArrayReadouts(Readouts):
    """One record for each of the sequence's readouts, which the array holds in the order of acquisition."""

    def __init__(self, path: Path, layout: Layout, sequence: Sequence) -> None:
        array, counts = array_loader(path, layout.variable)(), [len(each) for each in sequence.points]
        if not array.size % sum(padded := [count + sequence.padding for count in counts]):
            counts = padded if {padded[0], sum(padded)} & set(array.shape) else counts
        names = _names(path, array, layout, counts)
        apart = (*STACKED, "partition")
        if any(name in apart and side > 1 for name, side in zip(names, array.shape, strict=True)):
            raise InputError("the sequence tells the images apart; name only coil, shot, sample and complex")
        view = arrange(array, names, ("coil", "shot", "sample", "complex"))
        values = as_complex(view, True) if "complex" in names else as_complex(view[..., 0])
        values = finite_array(f"the k-space in {path}", values, allow_complex=True)
        n_coils, shots, length = values.shape[-3:]
        values = values.reshape(n_coils, -1).astype(np.complex64)
        lengths = [length] * shots if shots > 1 or length % sum(counts) else counts * (length // sum(counts))
        self._records = np.split(values, np.cumsum(lengths)[:-1], axis=1)
        self.heads = np.zeros(len(lengths), HEAD)
        self.heads["coils"], self.heads["samples"] = n_coils, lengths
        for head, samples in zip(self.heads, self._records, strict=True):
            measure_power(head, samples)

    def load(self, batch: np.ndarray) -> list[Record]:
        return [(self._records[index], np.zeros((self.heads["samples"][index], 0))) for index in batch]


def _names(path: Path, array: np.ndarray, layout: Layout, counts: list[int]) -> list[str]:
    if layout.axes is not None:
        return parse_axes(layout.axes, array, cartesian=False)
    if path.suffix.lower() in cfl.SUFFIXES:
        return cfl.bart_axes(array.shape, cartesian=False)
    if sum(counts) in array.shape:
        return usual_axes(array, (sum(counts),), coils_first=True)
    is_repeated = array.shape[2:] == (counts[0],) and array.shape[1] > len(counts) != array.shape[0]
    return usual_axes(array, (array.shape[1] if is_repeated else len(counts), counts[0]), coils_first=True)

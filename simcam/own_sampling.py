"""What an instrument is told to sample: one of our names, or a user's own array or file, with its label."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, as_text


@dataclass(frozen=True, eq=False)
class OwnSampling:
    """A pattern stack, a mask or a trajectory with a label, and the `path` that it was read from, if any."""

    values: np.ndarray = field(repr=False)
    label: str
    path: Path | None = field(default=None, repr=False)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)


class LabelledName(str):
    """One of our names, under a label of the user's."""

    label: str


Sampling = str | np.ndarray | OwnSampling | os.PathLike | Mapping  # as a user may give it


def resolve(given: Any, names: Collection[str], read: Callable[[Path], np.ndarray]) -> Any:
    """Read a file, and turn `{label: sampling}` into that sampling with its label. The rest stays."""
    if isinstance(given, Mapping):
        if len(given) != 1:
            raise InputError(f"an instrument has one sampling, not {len(given)}; compare several in a sweep")
        ((label, value),) = given.items()
        return labelled(resolve(value, names, read), str(label))
    if is_file(given, names):
        path = Path(given).absolute()
        return OwnSampling(read(Path(given)), path.name, path)
    return given


def is_file(given: object, names: Collection[str], home: Path = Path()) -> bool:
    """Whether this is a path. A bare word is one only if it is a folder in `home`, and no name of ours."""
    if not isinstance(given, str):
        return isinstance(given, os.PathLike)
    path = Path(given)
    return given not in (*names, "") and bool(path.suffix or len(path.parts) > 1 or (home / path).is_dir())


def labelled(sampling: Any, label: str) -> LabelledName | OwnSampling:
    if isinstance(sampling, str):
        name = LabelledName(sampling)
        name.label = label
        return name
    if isinstance(sampling, OwnSampling):
        return replace(sampling, label=label)
    return OwnSampling(np.asarray(sampling), label)


def label_of(sampling: Any, unlabelled: str) -> str:
    """What a record calls it. `unlabelled` is for a bare array."""
    return as_text(getattr(sampling, "label", sampling if isinstance(sampling, str) else unlabelled))

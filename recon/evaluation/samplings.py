"""The patterns or samplings of a study: our names and a user's own, each under a label of its own."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simcam.mri.own_arrays import own_arrays, resolve_sampling
from simcam.own_sampling import OwnSampling, label_of, labelled
from simcam.spc.camera import resolve_patterns

from .identity import array_digest
from .inputs import distinct, several

RESOLVERS = {"patterns": resolve_patterns, "sampling": resolve_sampling}


def samplings(setting: str, given: Any) -> list[Any]:
    """Take names, arrays, files, and mappings from labels to any of those. Each file is read once."""
    is_one_mask = isinstance(given, np.ndarray) and given.dtype.kind in "biuf"
    items = [
        each
        for item in ([given] if is_one_mask else several(setting, given))
        for each in (
            [{label: value} for label, value in item.items()] if isinstance(item, Mapping) else [item]
        )
    ]
    values = [with_label(setting, RESOLVERS[setting](item)) for item in several(setting, items)]
    counts = Counter(label_of(value, "") for value in values)
    for index, (item, value) in enumerate(zip(items, values, strict=True)):
        if (
            counts[label_of(value, "")] > 1
            and isinstance(value, OwnSampling)
            and isinstance(item, str | Path)
        ):
            values[index] = labelled(value, Path(item).as_posix())
    distinct(setting, [label_of(value, "") for value in values])
    return values


def with_label(setting: str, sampling: Any) -> str | OwnSampling:
    """A bare array is named by its kind and its fingerprint."""
    if isinstance(sampling, str | OwnSampling):
        return sampling
    kind = "stack" if setting == "patterns" else own_arrays(sampling).kind
    return labelled(sampling, f"{kind} {array_digest(np.asarray(sampling))[:12]}")


def fingerprint(sampling: Any) -> str:
    """What it samples, whatever it is called."""
    return str(sampling) if isinstance(sampling, str) else array_digest(np.asarray(sampling))

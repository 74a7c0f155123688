"""The patterns or samplings of a study: our names and a user's own, each under a label of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simcam.mri.own_arrays import own_arrays, resolve_sampling
from simcam.own_sampling import OwnSampling, label_of, labelled
from simcam.spc.schedule import resolve_patterns

from .identity import array_digest
from .inputs import distinct, several, told_apart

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
    values = [never_bare(setting, RESOLVERS[setting](item)) for item in several(setting, items)]
    short = [label_of(value, "") for value in values]
    long = [
        Path(item).as_posix() if isinstance(item, str | Path) and isinstance(value, OwnSampling) else name
        for item, value, name in zip(items, values, short, strict=True)
    ]
    names = distinct(setting, told_apart(short, long))
    return [
        value if name == old else labelled(value, name)
        for value, name, old in zip(values, names, short, strict=True)
    ]


def never_bare(setting: str, sampling: Any) -> str | OwnSampling:
    """A bare array is named by its kind and its fingerprint."""
    if isinstance(sampling, str | OwnSampling):
        return sampling
    kind = "stack" if setting == "patterns" else own_arrays(sampling).kind
    return labelled(sampling, f"{kind} {array_digest(np.asarray(sampling))[:12]}")


def fingerprint(sampling: Any) -> str:
    """What it samples, whatever it is called."""
    return str(sampling) if isinstance(sampling, str) else array_digest(np.asarray(sampling))

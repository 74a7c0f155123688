"""The instruments of a study: every combination of the settings that were given several values."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from scenes.errors import InputError, check_name
from simcam import MRIScanner, SinglePixelCamera
from simcam.formats.settings import as_type, field_types
from simcam.spc.camera import FAMILY_OF

from .identity import array_digest
from .inputs import distinct, several

Instrument = SinglePixelCamera | MRIScanner
MAX_BENCHES = 100_000


class Kind(NamedTuple):
    """An instrument's class, and the settings that say what it samples and how much."""

    build: Any
    family: str
    amount: str


KINDS = {
    "camera": Kind(SinglePixelCamera, "patterns", "ratio"),
    "mri": Kind(MRIScanner, "sampling", "acceleration"),
}
TYPES = {name: field_types(kind.build) for name, kind in KINDS.items()}
PLURALS = {"ratios": "ratio", "accelerations": "acceleration"}
SETTINGS = list(dict.fromkeys([*PLURALS, *(name for types in TYPES.values() for name in types)]))


def kind_of(instrument: Instrument) -> str:
    return next(name for name, kind in KINDS.items() if isinstance(instrument, kind.build))


def singular(settings: dict[str, Any]) -> dict[str, Any]:
    """Check the names, and spell them as the instruments do."""
    for name in settings:
        check_name("setting", name, SETTINGS)
    for plural, name in PLURALS.items():
        if plural in settings and name in settings:
            raise InputError(f"{plural} and {name} are the same setting; give only one")
    return {PLURALS.get(name, name): values for name, values in settings.items()}


def base_instruments(given: Any, settings: dict[str, Any]) -> list[str | Instrument]:
    """The instruments asked for, or else those that the settings belong to, or else the camera."""
    if given is None:
        owners = [[kind for kind in KINDS if name in TYPES[kind]] for name in settings]
        return [kind for kind in KINDS if [kind] in owners] or ["camera"]
    bases = [
        "camera" if isinstance(item, str) and item == "spc" else item
        for item in several("instruments", given)
    ]
    for base in bases:
        if not isinstance(base, Instrument):
            check_name("instrument", base, KINDS)
    kinds = {base if isinstance(base, str) else kind_of(base) for base in bases}
    for name in settings:
        if not any(name in TYPES[kind] for kind in kinds):
            owner = next(kind for kind in KINDS if name in TYPES[kind])
            hint = "; a camera's noise is set by photon_flux and read_noise" if name == "noise" else ""
            raise InputError(f"{name} is a setting of {owner}: add that instrument or leave it out{hint}")
    return bases


def combine(base: str | Instrument, settings: dict[str, Any], ideal: bool) -> list[Instrument]:
    """Vary one instrument over those of `settings` that it has."""
    if ideal and not isinstance(base, str):
        raise InputError("ideal applies to instruments given by name; pass one made by its .ideal() instead")
    kind = base if isinstance(base, str) else kind_of(base)
    axes = {name: _values(name, settings[name], of) for name, of in TYPES[kind].items() if name in settings}
    if (count := math.prod(map(len, axes.values()))) > MAX_BENCHES:
        raise InputError(
            f"{count:,} combinations of settings are over the limit of {MAX_BENCHES:,}; use fewer"
        )
    if isinstance(base, str):
        build = KINDS[kind].build.ideal if ideal else KINDS[kind].build
    else:
        build = partial(replace, base)
    combined = {}
    for values in product(*axes.values()):
        choice = dict(zip(axes, values, strict=True))
        for name, family in FAMILY_OF.items():  # beside other families, an option goes only to its own
            if family in axes.get("patterns", ()) and choice["patterns"] != family:
                choice[name] = getattr(SinglePixelCamera, name)
        combined[tuple(choice.items())] = choice
    return [build(**choice) for choice in combined.values()]


def _values(name: str, given: Any, annotation: Any) -> list[Any]:
    values = [as_type(name, value, annotation) for value in several(name, given)]
    if not all(isinstance(value, Hashable) for value in values):
        raise InputError(f"{name} takes plain values; pass a stack as instruments=SinglePixelCamera(stack)")
    return distinct(name, values)


def settings_of(instrument: Instrument) -> dict[str, Any]:
    """Every setting as a plain value. A pattern stack is named by its fingerprint."""
    types = TYPES[kind_of(instrument)]
    settings = {name: as_type(name, getattr(instrument, name), types[name]) for name in types}
    if isinstance(stack := settings.get("patterns"), np.ndarray):
        settings["patterns"] = f"stack {array_digest(stack)[:12]}"
    return settings

"""The instruments of a study: every combination of the settings that were given several values."""

import math
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from scenes.errors import InputError, check_name
from simcam import MRIScanner, SinglePixelCamera
from simcam.formats.settings import as_type, field_types
from simcam.own_sampling import OwnSampling, label_of
from simcam.spc.camera import FAMILY_OF

from .identity import digest
from .inputs import distinct, several
from .samplings import RESOLVERS, fingerprint, never_bare, samplings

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
# A mask or a trajectory of the user's has no use for these.
FOR_NAMES = {"camera": (), "mri": ("acceleration", "calibration", "partial_fourier")}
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


def combine(
    base: str | Instrument, settings: dict[str, Any], ideal: bool, usual_amounts: Any = None
) -> list[Instrument]:
    """Vary one instrument over those of `settings` that it has.

    Where those do not say how much to sample, our own samplings take the `usual_amounts`, if any.
    """
    if ideal and not isinstance(base, str):
        raise InputError("ideal applies to instruments given by name; pass one made by its .ideal() instead")
    kind = base if isinstance(base, str) else kind_of(base)
    usual, family, amount = KINDS[kind]
    given = ({} if usual_amounts is None else {amount: usual_amounts}) | settings
    if not isinstance(base, str):
        given = {family: [getattr(base, family)]} | given
    axes = {name: _values(name, given[name], of) for name, of in TYPES[kind].items() if name in given}
    if (count := math.prod(map(len, axes.values()))) > MAX_BENCHES:
        raise InputError(
            f"{count:,} combinations of settings are over the limit of {MAX_BENCHES:,}; use fewer"
        )
    build = (usual.ideal if ideal else usual) if isinstance(base, str) else partial(replace, base)
    names = [each for each in axes.get(family, ()) if isinstance(each, str)]
    combined = {}
    for values in product(*axes.values()):
        choice = dict(zip(axes, values, strict=True))
        for name, owner in FAMILY_OF.items():  # beside other families, an option goes only to its own
            if owner in names and choice[family] != owner:
                choice[name] = getattr(usual, name)
        if isinstance(choice.get(family), OwnSampling):
            unused = [name for name in FOR_NAMES[kind] if names or name not in settings]
            choice |= {name: getattr(usual, name) for name in unused}
            if amount not in settings and usual_amounts is not None:
                choice[amount] = None
        combined[label_of(choice.get(family, ""), ""), *choice.items()] = choice
    return [build(**choice) for choice in combined.values()]


def _values(name: str, given: Any, annotation: Any) -> list[Any]:
    if name in RESOLVERS:
        return samplings(name, given)
    values = [as_type(name, value, annotation) for value in several(name, given)]
    return distinct(name, values)


def settings_of(instrument: Instrument) -> dict[str, Any]:
    """Every setting as a plain value. The sampling goes by its label."""
    kind = kind_of(instrument)
    settings = {name: as_type(name, getattr(instrument, name), of) for name, of in TYPES[kind].items()}
    family = KINDS[kind].family
    return settings | {family: label_of(never_bare(family, settings[family]), "")}


def sampling_of(instrument: Instrument) -> Any:
    return getattr(instrument, KINDS[kind_of(instrument)].family)


def instrument_digest(instrument: Instrument) -> str:
    """It tells apart two arrays of one label, as after a file was changed."""
    return digest(settings_of(instrument), fingerprint(sampling_of(instrument)))

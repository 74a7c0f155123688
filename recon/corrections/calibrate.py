"""Applying an instrument's corrections in order, each with its given or its estimated value."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from scenes.errors import InputError, check_name
from simcam import Acquisition

from ..model.model import Model
from ..results.corrections import Corrections
from .choices import Choices
from .correction import Calibration, Correction, Estimate

NONE: Mapping[str, Estimate] = MappingProxyType({})


def corrections_of(kind: str) -> tuple[Correction, ...]:
    """An instrument's, in order. Only that instrument's code is imported."""
    if kind == "camera":
        from .camera import CORRECTIONS as CAMERA

        return CAMERA
    from .mri import CORRECTIONS as MRI

    return MRI


def calibrate(
    acquisition: Acquisition,
    choices: Choices,
    known: Mapping[str, Estimate] = NONE,
    accepted: Mapping[str, Estimate] = NONE,
) -> Calibration:
    """Estimates that are `known`, or were `accepted` after a solve, are not made again."""
    corrections = corrections_of(acquisition.kind)
    _check(choices, corrections)
    model_class, data, notes = _uncorrected(acquisition)
    estimates, applied, before, warnings = {**known, **accepted}, Corrections(), {}, list[str]()
    estimated = set[str]()
    for correction in corrections:
        name, warning = correction.name, None
        before[name], value = data, choices.named.get(name, choices.others or correction.required)
        if choices.named.get(name, True) is True and (stated := correction.stated(data)) is not None:
            value = stated
        if value is True:
            estimated.add(name)
            if name not in estimates:
                estimate = (correction.estimate_for_linear if choices.for_linear else correction.estimate)(
                    data
                )
                estimates = dict.fromkeys([name, *estimate.values], estimate) | estimates
            estimate = estimates[name]
            value, warning = estimate.values.get(name), estimate.warning
            notes += filter(None, [estimate.note])
            if estimate.doubt and not choices.asks_for(estimate.values):
                value, notes = None, [*notes, estimate.left_off(estimate.doubt)]
        else:
            value = None if value is False else correction.checked(data, value)
        warnings += filter(None, [warning])
        if value is not None:
            notes += filter(None, [None if warning else correction.describe(data, value)])
            data, applied[name] = correction.apply(data, value), value
    model = model_class(acquisition, data, applied, frozenset(estimated & applied.keys()))
    return Calibration(model, choices, before, estimates, accepted, tuple(notes), next(iter(warnings), None))


def revised(calibration: Calibration, estimate: Estimate) -> Calibration:
    """With one more estimate. Whatever follows it is estimated again, unless that was accepted itself."""
    names = list(calibration.before)
    earlier = names[: min(map(names.index, estimate.values))]
    known = {name: each for name, each in calibration.estimates.items() if name in earlier}
    accepted = {**calibration.accepted, **dict.fromkeys(estimate.values, estimate)}
    return calibrate(calibration.model.acquisition, calibration.choices, known, accepted)


def calibrate_for_linear(acquisition: Acquisition, choices: Choices) -> Calibration:
    """For MRI, `linear` is the plain baseline: it estimates only a ghost, and the image's size and phase.

    It never fills k-space or unfolds it, so it has no use for the corrections that do, or for their warnings.
    """
    if acquisition.kind != "mri":
        return calibrate(acquisition, choices)
    estimated = dict.fromkeys(("nyquist_ghost", "zero_padding", "kspace_centre"), choices.others)
    named = {**estimated, **choices.named, "partial_fourier": False, "map_sets": False}
    return calibrate(acquisition, Choices(named, False, for_linear=True))


def check_for_any_instrument(choices: Choices) -> None:
    """Refuse the name of a correction that neither instrument has."""
    for name in choices.named:
        known = (each.name for kind in ("camera", "mri") for each in corrections_of(kind))
        check_name("correction", name, dict.fromkeys(known))


def _check(choices: Choices, corrections: tuple[Correction, ...]) -> None:
    by_name = {correction.name: correction for correction in corrections}
    for name, value in choices.named.items():
        check_name("correction", name, by_name)
        if value is None:
            raise InputError(f"the correction {name} has no value; give one, or False to switch it off")
        if value is False and by_name[name].required:
            raise InputError(f"{name} cannot be off, since every image needs it; give it, or leave it out")


def _uncorrected(acquisition: Any) -> tuple[type[Model], Any, list[str]]:
    """The instrument's class of model, its raw data, and notes on what those lack."""
    if acquisition.kind == "mri":
        from ..model.mri.kspace import Kspace
        from ..model.mri.model import MRIModel
        from ..model.mri.terms import Terms

        return MRIModel, Terms(kspace := Kspace.of(acquisition)), kspace.notes()
    from ..model.camera.model import CameraModel
    from ..model.camera.run import Run

    return CameraModel, (run := Run.of(acquisition)), run.notes()

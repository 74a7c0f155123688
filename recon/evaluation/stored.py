"""Stored acquisitions in a study: undersampling them, their reference, and what their rows say of them."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

import recon
import simcam
from scenes.errors import InputError
from simcam import Acquisition, CameraAcquisition, MRIScanner, Truth
from simcam.mri.acquisition import Scan

from ..metrics import scales_differ
from .benches import KINDS, Instrument
from .identity import array_digest, digest
from .workers import reason

# The settings that choose among samples which exist already.
CHOOSING = {
    "camera": ("ratio", "order"),
    "mri": ("sampling", "acceleration", "calibration", "partial_fourier"),
}
SHORT_DIGEST = 6  # characters
ONLY_UNDERSAMPLED = (
    "stored acquisitions cannot be measured again, only undersampled: k-space by sampling, "
    "accelerations, calibration and partial_fourier, or a camera's run by ratios and order; "
    "name scenes too, or drop the other settings"
)


class FileError(InputError):
    """A stored acquisition cannot be used, whatever the method."""


def check_choosing(settings: dict[str, Any]) -> str:
    """Return the kind of acquisition that the settings undersample."""
    for kind, names in CHOOSING.items():
        if settings and settings.keys() <= set(names):
            return kind
    raise InputError(ONLY_UNDERSAMPLED)


def open_stored(
    name: str, source: Any, instrument: Instrument | None, order: str | None, seed: int
) -> Acquisition:
    """Load an acquisition, and keep what the `instrument`, if any, would have measured of it."""
    try:
        whole = source if isinstance(source, Acquisition) else simcam.load(source)
        kept = whole if instrument is None else _undersampled(whole, instrument, order, seed)
    except (InputError, OSError) as error:
        raise FileError(reason(error)) from None
    if kept.truth is None:
        raise FileError(
            f"{name} holds no reference to score against; import it with --truth, "
            "or if it is complete, undersample it with --sampling or --ratios"
        )
    return kept


def _undersampled(whole: Acquisition, instrument: Instrument, order: str | None, seed: int) -> Acquisition:
    if isinstance(instrument, MRIScanner):
        if not isinstance(whole, Scan):
            raise InputError("a camera's run has no k-space to sample; sweep it apart, by --ratios")
        return kept_by(instrument, whole, seed)
    if not isinstance(whole, CameraAcquisition):
        raise InputError("k-space has no patterns to choose from; sweep it apart, by --accelerations")
    if whole.truth is None and whole.ratio < 1:
        raise InputError(
            f"it has a ratio of {whole.ratio:.3g} and no truth, so nothing can serve as its reference; "
            "use a complete run, or import it with --truth"
        )
    assert instrument.ratio is not None
    kept = whole.undersample(instrument.ratio, order=order, seed=seed)
    return kept if kept.truth else replace(kept, truth=Truth(recon.reconstruct(whole, "linear").image))


def kept_by(scanner: MRIScanner, full: Scan, seed: int) -> Scan:
    shaping = {name: getattr(scanner, name) for name in ("calibration", "partial_fourier")}
    return full.undersample(scanner.sampling, scanner.acceleration, seed=seed, **shaping)


def has_unknown_gain(acquisition: Acquisition) -> bool:
    """k-space states no gain, so a user's truth is held against the plain image, which favours no method."""
    if isinstance(acquisition, CameraAcquisition):
        return acquisition.gain is None
    if not acquisition._has_given_truth:
        return False
    assert acquisition.truth is not None
    plain = recon.reconstruct(acquisition, "linear", corrections=False)
    return scales_differ(plain, acquisition.truth.image)


def recorded_settings(acquisition: Acquisition, *, whole: bool) -> dict[str, Any]:
    """What its file says of how it was sampled. A sampling that has no name goes by its fingerprint.

    Unless `whole`, that is only how it was undersampled.
    """
    settings, family = acquisition.settings, KINDS[acquisition.kind].family
    if "undersampled" in settings:
        settings = (settings if whole else {}) | settings["undersampled"]
        if settings.get("acceleration"):  # a user's mask has its own, which is seldom round
            settings["acceleration"] = float(f"{settings['acceleration']:.3g}")
    if (label := settings.get(family)) in (None, "mask", "trajectory", "stack"):
        return settings | {family: f"{label or 'measured'} {_fingerprint(acquisition)[:SHORT_DIGEST]}"}
    return settings


def _fingerprint(acquisition: Acquisition) -> str:
    if isinstance(acquisition, CameraAcquisition):
        values = (getattr(acquisition.patterns, each.name) for each in fields(acquisition.patterns))
        return digest(*(array_digest(each) if isinstance(each, np.ndarray) else each for each in values))
    assert isinstance(acquisition, Scan)
    return array_digest(acquisition.part(0).positions())

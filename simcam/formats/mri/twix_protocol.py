"""What a Siemens protocol says of a scan, read as siemens_to_ismrmrd's style sheet reads it."""

import re
from collections.abc import Sequence
from typing import Any

from ...mri.ramp_sampling import Trapezoid
from .header import Header, Space

TRAJECTORIES = {1: "cartesian", 2: "radial", 4: "spiral"}
SEPARATE_REFERENCE = (4, 8)  # values of ucRefScanMode
SINUSOIDAL = 4  # a value of alRegridMode, of which 1 is for no ramps and 2 for straight ones
NOISE_BANDWIDTH = 0.793  # of the receiver's filter, relative to the sampling rate


def _find(protocol: Any, path: str) -> Any:
    """Follow a dotted path. Siemens leaves out whatever is zero."""
    for step in path.split("."):
        try:
            protocol = protocol[int(step) if step.isdigit() else step]
        except (LookupError, TypeError):
            return None
    return protocol


def _number(protocol: Any, *paths: str, default: float = 0.0, most: float = 65535) -> float:
    """The first positive number at any of the paths."""
    for path in paths:
        value = _find(protocol, path)
        if isinstance(value, str) and re.fullmatch("0x[0-9a-fA-F]{1,8}", value):
            value = int(value, 16)
        if isinstance(value, int | float) and 1e-6 < value <= most:
            return value
    return default


def protocol_dwell(protocol: dict[str, Any]) -> float:
    """Microseconds between samples, or 0 if unknown."""
    return _number(protocol, "MeasYaps.sRXSPEC.alDwellTime.0", most=1e9) / 1000


def is_adjustment(protocol: dict[str, Any]) -> bool:
    """Whether the scanner made this measurement to prepare a scan, as it does AdjCoilSens."""
    return str(_find(protocol, "MeasYaps.tProtocolName")).startswith("Adj")


def is_xa(protocol: dict[str, Any]) -> bool:
    """Whether the scanner's software is of the XA line, which also calls itself NX."""
    paths = ("Dicom.SoftwareVersions", "MeasYaps.sProtConsistencyInfo.tBaselineString")
    return any(re.search(r"XA\d\d|NXV?A", str(_find(protocol, path))) for path in paths)


def protocol_header(protocol: dict[str, Any], notes: Sequence[str]) -> Header:
    """Describe a measurement. Its records say where the centre of k-space is."""
    yaps = _find(protocol, "MeasYaps")
    kspace, slab = _find(yaps, "sKSpace"), _find(yaps, "sSliceArray.asSlice.0")
    wide = tuple(_number(slab, name) for name in ("dReadoutFOV", "dPhaseFOV", "dThickness"))
    base = _number(kspace, "lBaseResolution", default=1)
    lines = _number(kspace, "lPhaseEncodingLines", default=base)
    is_volume = _number(kspace, "ucDimension") == 4
    partitions = _number(kspace, "lPartitions", default=1) if is_volume else 1
    over = (
        _number(protocol, "Meas.flReadoutOSFactor", "Dicom.flReadoutOSFactor", default=2),
        1
        + _number(
            protocol,
            "MeasYaps.sKSpace.dPhaseOversamplingForDialog",
            "Config.phaseOversampling",
            "Meas.flPhaseOS",
        ),
        1 + is_volume * _number(protocol, "MeasYaps.sKSpace.dSliceOversamplingForDialog", "Meas.flSliceOS"),
    )
    encoded = tuple(max(1, round(side)) for side in (base * over[0], lines, partitions))
    shown = (
        base,
        base * wide[1] / wide[0] if all(wide[:2]) else lines,
        _number(kspace, "lImagesPerSlab", default=partitions) if is_volume else 1,
    )
    is_pulseq = "pulseq" in str(_find(yaps, "tSequenceFileName")).lower()
    ramps = _ramps(protocol)
    is_epi = ("EP" in str(_find(protocol, "Dicom.tScanningSequence")) or ramps is not None) and not is_pulseq
    echoes = range(int(_number(yaps, "lContrasts", default=1, most=128)))
    echo_times = tuple(_number(yaps, f"alTE.{echo}", most=1e9) / 1000 for echo in echoes)
    variant = str(_find(protocol, "Dicom.tSequenceVariant"))
    return Header(
        Space(encoded, tuple(side * factor for side, factor in zip(wide, over, strict=True))),
        Space(tuple(max(1, round(side)) for side in shown), wide),
        tuple((0, side - 1, side // 2) for side in encoded[1:]),
        trajectory="epi"
        if is_epi
        else TRAJECTORIES.get(int(_number(kspace, "ucTrajectory", default=1)), "other"),
        separate_calibration=_number(yaps, "sPat.ucRefScanMode") in SEPARATE_REFERENCE,
        noise_bandwidth=NOISE_BANDWIDTH,
        coil_names=_coil_names(yaps),
        echo_times=echo_times if all(echo_times) and not is_pulseq else (),
        ramps=ramps,
        echo_spacing=_number(protocol, "Meas.lEchoSpacing", "Config.EchoSpacing_us") / 1e6,
        is_siemens=True,
        is_multiband=_number(yaps, "sSliceAcceleration.lMultiBandFactor") > 1,
        states_centre=False,
        is_pulseq=is_pulseq,
        # The interpreter records the MD5 sum of its sequence's file.
        signature=variant if re.fullmatch("[0-9a-f]{32}", variant) else None,
        notes=tuple(notes),
    )


def _ramps(protocol: dict[str, Any]) -> Trapezoid | None:
    """The readout gradient in microseconds, if it is sampled while it rises and falls."""
    names = "RampupTime", "FlattopTime", "RampdownTime", "DelaySamplesTime"
    rise, flat, fall, delay = (_number(protocol, f"Meas.alRegrid{name}.0") for name in names)
    mode, duration = (
        _number(protocol, "Meas.alRegridMode.0"),
        _number(protocol, "Meas.aflRegridADCDuration.0"),
    )
    return Trapezoid(rise, flat, fall, delay, duration, mode == SINUSOIDAL).checked() if mode > 1 else None


def _coil_names(yaps: Any) -> tuple[str, ...]:
    """The coil elements in the order of their channels."""
    coils = _find(yaps, "sCoilSelectMeas.aRxCoilSelectData.0.asList")
    ordered = sorted(
        coils if isinstance(coils, list) else [], key=lambda coil: _number(coil, "lADCChannelConnected")
    )
    return tuple(
        f"{_find(coil, 'sCoilElementID.tCoilID')}:{_find(coil, 'sCoilElementID.tElement')}"
        for coil in ordered
    )

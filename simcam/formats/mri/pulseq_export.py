"""Writing a sampling as a Pulseq sequence: a spoiled gradient echo of one slice."""

import math
import shutil
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError, PathLike, check_number

from ...mri.gradients import (
    HEADROOM,
    RASTER,
    Limits,
    Readouts,
    Trapezoid,
    design_readouts,
    on_raster,
    shortest_lobe,
)
from ..atomic import atomic_write, check_output
from .pulseq import MATRIX, PADDING, pypulseq

GYROMAGNETIC = 42.576e6  # hertz a tesla, for protons
# Seconds. These are the usual values for Siemens scanners in Pulseq's own examples.
DEAD_TIMES = {"rf_dead_time": 100e-6, "rf_ringdown_time": 30e-6, "adc_dead_time": 10e-6}
PULSE_TIME, TIME_BANDWIDTH = 3e-3, 4
SPOILING_STEP = math.radians(117)  # Zur, Wood and Neuringer, 1991
SPOILER_TURNS = 4  # of phase across the slice
BYTES_TO_DESIGN = 600  # for each pixel; a low figure, as 128² with no acceleration takes 800 to 1,300
SAMPLES_DIVISOR = 4  # Siemens's receivers, and so Pulseq's own check, take only multiples of this
DUMMY_SHOTS = 20  # played first and not recorded, to approach the steady state


@dataclass(frozen=True)
class Protocol:
    """The settings of `MRIScanner.export_sequence`, in its units."""

    field_of_view: float
    thickness: float
    flip_angle: float
    readout_time: float
    repetition_time: float | None
    max_gradient: float
    max_slew: float

    def __post_init__(self) -> None:
        check_number("field_of_view, in millimetres,", self.field_of_view, 5, 1000)
        check_number("thickness, in millimetres,", self.thickness, 0.1, 500)
        check_number("flip_angle", self.flip_angle, 0, 90, above=True)
        check_number("readout_time", self.readout_time, 0, 1000, above=True)
        if self.repetition_time is not None:
            check_number("repetition_time", self.repetition_time, 0, 60_000, above=True)
        check_number("max_gradient, in mT/m,", self.max_gradient, 1, 1000)
        check_number("max_slew, in T/m/s,", self.max_slew, 1, 10_000)


def write_sequence(
    path: PathLike, points: np.ndarray, shape: tuple[int, int], protocol: Protocol, *, overwrite: bool
) -> dict[str, float]:
    """Write (shots, samples, 2) positions, in cycles per field of view. Return the sequence's timing."""
    if check_output(path, overwrite=overwrite).suffix.lower() != ".seq":
        raise InputError(f"a Pulseq file's name must end in .seq, unlike {path}; change it")
    if points.shape[1] < 2:
        raise InputError("a readout needs at least two samples; use a larger size or a lower acceleration")
    wide = protocol.field_of_view / 1000 * np.array(shape) / max(shape)
    limits = Limits(protocol.max_gradient / 1000 * GYROMAGNETIC, protocol.max_slew * GYROMAGNETIC)
    count, padding = points.shape[1], -points.shape[1] % SAMPLES_DIVISOR
    onwards = np.arange(1, padding + 1)[:, None] * (points[:, -1:] - points[:, -2:-1])
    points = np.concatenate([points, points[:, -1:] + onwards], axis=1)
    duration = protocol.readout_time * (count + padding) / count
    readouts = design_readouts(points / wide, duration / 1000, limits)
    radius = np.linalg.norm(points[0, :count], axis=1)
    echo = float(np.flatnonzero(np.isclose(radius, radius.min())).mean())
    sequence, timing = _gradient_echo(readouts, points.shape[1], echo, protocol, limits)
    definitions = {"FOV": [*wide, protocol.thickness / 1000], MATRIX: list(shape), "Name": "simcam_gre"}
    for name, value in (definitions | ({PADDING: padding} if padding else {})).items():
        sequence.set_definition(name, value)
    passed, faults = sequence.check_timing()
    if not passed:
        raise InputError(f"the sequence fails pypulseq's timing check ({faults[0]}); try other settings")
    # pypulseq insists on the suffix, which a partial file must not have.
    with tempfile.TemporaryDirectory() as folder, atomic_write(path, overwrite=overwrite) as partial:
        sequence.write(str(Path(folder) / "new.seq"), check_timing=False)
        shutil.copyfile(Path(folder) / "new.seq", partial)
    if timing["readout_ms"] > duration + points.shape[1] * 1e-4:
        warnings.warn(
            f"the gradient limits stretch each readout from {protocol.readout_time:g} to "
            f"{timing['readout_ms']:.3g} ms; simulate with that readout_time to see the blur that it brings",
            stacklevel=3,
        )
    return timing | {"padding": padding}


def _gradient_echo(
    readouts: Readouts, count: int, echo: float, protocol: Protocol, limits: Limits
) -> tuple[Any, dict[str, float]]:
    """Each shot excites, moves to its start, reads `count` samples, then returns to the centre and spoils."""
    pp = pypulseq()
    system = pp.Opts(max_grad=limits.gradient, max_slew=limits.slew, **DEAD_TIMES)
    thickness, shots = protocol.thickness / 1000, len(readouts.before)
    pulse_time = on_raster(
        max(PULSE_TIME, TIME_BANDWIDTH / thickness / (HEADROOM * limits.gradient)), 2 * RASTER
    )
    selecting = TIME_BANDWIDTH / pulse_time / thickness
    select = Trapezoid(on_raster(max(selecting / (HEADROOM * limits.slew), system.rf_dead_time)), pulse_time)
    pulse = pp.make_sinc_pulse(
        math.radians(protocol.flip_angle),
        apodization=0.5,
        delay=select.ramp,
        duration=pulse_time,
        time_bw_product=TIME_BANDWIDTH,
        system=system,
        use="excitation",
    )
    receiver = pp.make_adc(count, delay=readouts.delay, dwell=readouts.dwell, system=system)
    before = np.c_[readouts.before, np.full(shots, -selecting * select.width / 2)]
    after = np.c_[-readouts.after, np.full(shots, SPOILER_TURNS / thickness)]
    winding, spoiling = shortest_lobe(before, limits), shortest_lobe(after, limits)

    def lobes(amplitudes: Any, lobe: Trapezoid) -> list:
        return [
            pp.make_trapezoid(axis, amplitude=value, rise_time=lobe.ramp, flat_time=lobe.flat, system=system)
            for axis, value in zip("xyz", amplitudes, strict=False)
            if abs(value) > 1e-6
        ]

    def reading(shot: int) -> list:
        if readouts.trapezoid:
            return lobes(readouts.gradients[shot], readouts.trapezoid)
        return [
            pp.make_arbitrary_grad(axis, waveform.copy(), first=0, last=0, system=system)
            for axis, waveform in zip("xy", readouts.gradients[shot].T, strict=True)
        ]

    lengths = [lobe.width + lobe.ramp for lobe in (select, winding, spoiling)]
    shortest = sum(lengths) + pp.calc_duration(*reading(0))
    repetition = on_raster(shortest if protocol.repetition_time is None else protocol.repetition_time / 1000)
    if repetition < shortest - RASTER / 2:
        raise InputError(f"a shot takes {1000 * shortest:.4g} ms; ask for at least that repetition_time")

    sequence = pp.Sequence(system)
    for number, shot in enumerate([0] * DUMMY_SHOTS + list(range(shots))):
        pulse.phase_offset = receiver.phase_offset = SPOILING_STEP * number * (number + 1) / 2 % math.tau
        sequence.add_block(pulse, *lobes((0, 0, selecting), select))
        sequence.add_block(*lobes(before[shot] / winding.width, winding))
        sequence.add_block(*reading(shot), *[receiver] * (number >= DUMMY_SHOTS))
        rest = pp.make_delay(on_raster(lengths[2] + repetition - shortest))
        sequence.add_block(*lobes(after[shot] / spoiling.width, spoiling), rest)
    echo_time = lengths[0] / 2 + lengths[1] + readouts.delay + (echo + 0.5) * readouts.dwell
    return sequence, {
        "shots": shots,
        "samples": count,
        "readout_ms": 1000 * count * readouts.dwell,
        "echo_time_ms": float(1000 * echo_time),
        "repetition_time_ms": 1000 * repetition,
        "duration_s": repetition * (shots + DUMMY_SHOTS),
    }

"""A simulated scanner's settings: their defaults, and which of them go together."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from scenes.errors import InputError, check_integer, check_name, check_number

from ..own_sampling import Sampling, label_of
from .acquisition import MAX_COILS
from .own_arrays import OwnMasks, OwnTrajectories, own_arrays, resolve_sampling
from .rigid_motion import MOVEMENTS
from .sampling import DEFAULT_ACCELERATION, DEFAULT_CALIBRATION, MASKS, NAMED, check_sampling
from .schedule import Schedule
from .stack import MAX_SLICES
from .trajectories import FOR_VOLUMES

MOST_TURNS = 10  # of off-resonance in one readout; the cost grows with them
MOST_RAMP = 0.9  # beyond it, even twice oversampled lines have gaps where the gradient is strongest


@dataclass(frozen=True)
class ScannerSettings:
    """`MRIScanner` describes them."""

    sampling: Sampling = "poisson"
    acceleration: float | None = None
    coils: int = 8
    _: KW_ONLY
    noise: float = 0.01
    noise_correlation: float = 0.2
    phase: float = 2.0
    calibration: int = DEFAULT_CALIBRATION
    partial_fourier: float = 1.0
    oversampling: int = 1
    fineness: int = 2
    binning: int = 1
    slices: int = 1
    readout_time: float = 5.0
    t2star: float | None = None
    off_resonance: float = 0.0
    gradient_delay: float = 0.0
    motion: float = 0.0
    shared_centre: int = 4
    hold_still: bool = False
    rotation: float = 0.0
    movement: str = "jitter"
    jerks: int = 2
    shots: int | None = None
    frequency_offset: float = 0.0
    echoes: int = 1
    echo_spacing: float = 1.0
    navigators: bool = True
    ramp: float = 0.0

    def __post_init__(self) -> None:
        self._check_sampling()
        check_integer("coils", self.coils, 1, MAX_COILS)
        check_integer("slices", self.slices, 1, MAX_SLICES)
        for name in ("oversampling", "fineness", "binning"):
            check_integer(name, getattr(self, name), 1, 8)
        for name in ("noise", "phase", "motion", "rotation"):
            check_number(name, getattr(self, name), 0)
        check_number("noise_correlation", self.noise_correlation, 0, 0.99)
        check_number("readout_time", self.readout_time, 0, above=True)
        if self.t2star is not None:
            check_number("t2star", self.t2star, self.readout_time / 50)
        check_number("off_resonance", self.off_resonance, 0, MOST_TURNS * 1000 / self.readout_time)
        check_number("gradient_delay", self.gradient_delay, -8, 8)
        check_integer("shared_centre", self.shared_centre, 0)
        for name in ("hold_still", "navigators"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        check_name("movement", self.movement, MOVEMENTS)
        check_integer("jerks", self.jerks, 1, 1000)
        check_number("frequency_offset", self.frequency_offset, -1e6, 1e6)
        check_integer("echoes", self.echoes, 1, 128)
        check_number("echo_spacing", self.echo_spacing, 0, above=True)
        self._check_shots()

    def _check_shots(self) -> None:
        name = self.sampling if isinstance(self.sampling, str) else own_arrays(self.sampling).kind
        if self.shots is not None:
            check_integer("shots", self.shots, 1)
            if name not in (*MASKS, "epi", OwnMasks.kind):
                raise InputError("shots is for a mask or 'epi'; each spoke or arm is a shot, so leave it out")
        check_number("ramp", self.ramp, 0, MOST_RAMP)
        if name != "epi" and (self.ramp or not self.navigators):
            raise InputError("ramp and navigators are for the sampling 'epi'; leave them out")
        if self.ramp and self.oversampling == 1:
            raise InputError("sampling on the ramps leaves gaps in the rest of a line; set oversampling to 2")

    def _check_sampling(self) -> None:
        object.__setattr__(self, "sampling", resolve_sampling(self.sampling))
        if not isinstance(self.sampling, str):
            own_arrays(self.sampling).check_settings(self.calibration, self.partial_fourier)
            return
        acceleration = DEFAULT_ACCELERATION if self.acceleration is None else self.acceleration
        object.__setattr__(self, "acceleration", acceleration)
        check_name("sampling", self.sampling, NAMED)
        if self.sampling == "epi":
            check_number("acceleration", acceleration, 1)
            if acceleration % 1:
                raise InputError(f"EPI skips whole lines, so its acceleration cannot be {acceleration:g}")
            check_sampling(2, self.calibration, self.partial_fourier)  # these lines go besides
            return
        check_sampling(acceleration, self.calibration, self.partial_fourier)
        if self.partial_fourier < 1 and self.sampling not in MASKS:
            raise InputError(
                f"partial Fourier needs a Cartesian sampling, not {self.sampling!r}; leave it out"
            )

    @property
    def _needs_volume(self) -> bool:
        if isinstance(self.sampling, str):
            return self.sampling in FOR_VOLUMES
        own = own_arrays(self.sampling)
        return isinstance(own, OwnTrajectories) and own.frames.shape[-1] == 3

    def _record(self) -> dict[str, Any]:
        settings = {item.name: getattr(self, item.name) for item in fields(self)}
        own = self.sampling if isinstance(self.sampling, str) else own_arrays(self.sampling)
        return settings | {"sampling": label_of(own, "")}

    def _schedule(self, shape: tuple[int, ...]) -> Schedule:
        sampling: str | OwnMasks | OwnTrajectories
        if isinstance(self.sampling, str):
            assert self.acceleration is not None
            sampling = "golden-angle" if self.sampling == "stack-of-stars" else self.sampling
            acceleration = self.acceleration
        else:
            sampling = own_arrays(self.sampling)
            acceleration = sampling.checked_acceleration(self.acceleration, shape)
        rest = {name: getattr(self, name) for name in Schedule._fields[3:]}
        return Schedule(sampling, shape, acceleration, **rest)

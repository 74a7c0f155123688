"""The simulated MRI scanner."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from scenes.errors import InputError, PathLike, check_integer, check_name, check_number
from scenes.memory import check_memory
from scenes.scene import Scene, Size, as_shape
from scenes.video import Video, video_frames

from ..acquisition import Coordinate, Truth, noise_record, random_streams, scene_image
from ..own_sampling import Sampling, label_of
from ..runtime.limits import check_bytes
from .acquisition import MAX_COILS, MRIAcquisition, check_slice_size
from .fields import coil_maps, coil_noise, smooth_field
from .moving import moving_signals
from .objects import phased_object, resample
from .own_arrays import OwnMasks, OwnTrajectories, own_arrays, resolve_sampling
from .readout import Readout, signal
from .sampling import (
    DEFAULT_ACCELERATION,
    DEFAULT_CALIBRATION,
    MASKS,
    SAMPLINGS,
    check_sampling,
)
from .schedule import Schedule
from .stack import MAX_SLICES, MRIStack, as_scan

NOISE_SCAN_LENGTH = 1024
FEWEST_REFINED = 8  # pixels; across fewer, the coil maps and the phase are not smooth fields
FILM_SETTINGS = ("shared_centre", "hold_still")  # these mean nothing to a still, so its record omits them
MOST_TURNS = 10  # of off-resonance in one readout; the cost grows with them


@dataclass(frozen=True)
class MRIScanner:
    """A scanner that samples part of each slice's k-space. docs/mri.md gives the model.

    Attributes:
        sampling: a Cartesian mask such as "poisson", "variable-density", "lines" or "equispaced", or one
            of the trajectories "radial", "golden-angle" and "spiral". Or your own, as an array or a file:
            a centred mask of (rows, cols) or (cols,), or (shots, samples, 2) positions in cycles per field of
            view. For a film, either may have a first axis of frames. `{label: sampling}` gives it a label.
        acceleration: grid points per sample, at least 1. By default 4; a sampling of your own has its own.
        coils: receive loops on a ring around the object.
        noise: root mean square of each complex sample's noise, in scene units.
        noise_correlation: that between neighbouring coils.
        phase: peak of the smooth phase given to the object, in radians.
        calibration: width of the fully sampled centre; narrowed to use at most half of the samples.
        partial_fourier: the share of the columns, from the last, that may be sampled.
        oversampling: samples along the readout for each that the field of view needs.
        fineness: how many times finer than the image's is the grid on which the signal is computed.
        binning: scene pixels along each side of an image pixel, to scan a scene with finer detail.
        slices: how often a 2-D scene is scanned, each time with its own phase and noise.
        readout_time: the length of one shot, in milliseconds.
        t2star: the signal's decay time in milliseconds, or None for no decay.
        off_resonance: peak of a smooth field error, in hertz.
        gradient_delay: how many samples the gradients lag behind the receiver.
        motion: RMS displacement of each shot along each axis, in pixels.
        shared_centre: in a film, the width of the centre that every frame samples. The frames share out
            the rest of the `calibration` region.
        hold_still: whether the object of a film stands still while each image is measured.
    """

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

    def __post_init__(self) -> None:
        self._check_sampling()
        check_integer("coils", self.coils, 1, MAX_COILS)
        check_integer("slices", self.slices, 1, MAX_SLICES)
        for name in ("oversampling", "fineness", "binning"):
            check_integer(name, getattr(self, name), 1, 8)
        for name in ("noise", "phase", "motion"):
            check_number(name, getattr(self, name), 0)
        check_number("noise_correlation", self.noise_correlation, 0, 0.99)
        check_number("readout_time", self.readout_time, 0, above=True)
        if self.t2star is not None:
            check_number("t2star", self.t2star, self.readout_time / 50)
        check_number("off_resonance", self.off_resonance, 0, MOST_TURNS * 1000 / self.readout_time)
        check_number("gradient_delay", self.gradient_delay, -8, 8)
        check_integer("shared_centre", self.shared_centre, 0)
        if self.hold_still not in (True, False):
            raise InputError(f"hold_still must be true or false, not {self.hold_still!r}")

    def _check_sampling(self) -> None:
        object.__setattr__(self, "sampling", resolve_sampling(self.sampling))
        if not isinstance(self.sampling, str):
            own_arrays(self.sampling).check_settings(self.calibration, self.partial_fourier)
            return
        acceleration = DEFAULT_ACCELERATION if self.acceleration is None else self.acceleration
        object.__setattr__(self, "acceleration", acceleration)
        check_name("sampling", self.sampling, SAMPLINGS)
        check_sampling(acceleration, self.calibration, self.partial_fourier)
        if self.partial_fourier < 1 and self.sampling not in MASKS:
            raise InputError(
                f"partial Fourier needs a Cartesian sampling, not {self.sampling!r}; leave it out"
            )

    @classmethod
    def ideal(
        cls,
        sampling: Sampling = "poisson",
        acceleration: float | None = None,
        coils: int = 8,
        **settings: Any,
    ) -> Self:
        """A scanner with no noise, object phase, finer grid or movement, but for what `settings` names."""
        plain: dict[str, Any] = {"noise": 0.0, "noise_correlation": 0.0, "phase": 0.0, "fineness": 1}
        return cls(sampling, acceleration, coils, **(plain | {"hold_still": True} | settings))

    def acquire(
        self, scene: Scene | ArrayLike, seed: int = 0, *, noise_seed: int | None = None
    ) -> MRIAcquisition | MRIStack:
        """Scan a scene, or a real or complex array of ([slices,] rows, cols).

        One seed gives one result. Another `noise_seed` draws the noise again, and changes nothing else.
        """
        return self._acquire(scene, seed, noise_seed, np.complex128)

    def _acquire(
        self, scene: Scene | ArrayLike, seed: int, noise_seed: int | None, precision: DTypeLike
    ) -> MRIAcquisition | MRIStack:
        """`precision` is that of the signal. Single is quicker, and good to about one part in 10⁵."""
        images, name = self._slices_of(scene)
        schedule, zoom, fine = self._grids(images[0].shape, len(images), "slices")
        shape = schedule.shape
        mask_rng, object_rng, noise_rng = random_streams(seed, noise_seed)
        field_rng, motion_rng = object_rng.spawn(2)
        readout, where = schedule.still(mask_rng)
        field = smooth_field(fine, self.off_resonance, field_rng)
        shifts = self.motion * motion_rng.standard_normal((len(images), readout.shots.max() + 1, 2))
        noise_scan = self._noise(NOISE_SCAN_LENGTH, noise_rng).astype(np.complex64)
        parts, truths = [], []
        for image, moved in zip(images, shifts, strict=True):
            image = phased_object(image, name, fine, self.phase, object_rng).astype(precision)
            samples = self._signal(resample(image, fine), field, readout)
            samples = self._spoil(samples, readout, moved / shape) / zoom
            samples = (samples + self._noise(samples.shape[1], noise_rng)).astype(np.complex64)
            parts.append(MRIAcquisition(samples=samples, noise_scan=noise_scan, units="scene", **where))
            truths.append(resample(image, shape).astype(np.complex64))

        truth = Truth(truths[0] if len(parts) == 1 else np.stack(truths), self._hidden(field, zoom, shifts))
        settings = self._settings(name, schedule, noise_seed)
        settings = {key: value for key, value in settings.items() if key not in FILM_SETTINGS}
        return as_scan(
            parts.__getitem__, len(parts), settings=settings, seed=seed, truth=truth, notes=schedule.notes
        )

    def film(self, video: Video | ArrayLike, seed: int = 0, *, noise_seed: int | None = None) -> MRIStack:
        """Scan a video, or a real or complex array of (times, rows, cols), with an image for each frame.

        `acceleration` is for each image, and the sampling changes from one to the next. Unless `hold_still`
        is set, the object moves from shot to shot, and each frame is the truth at the middle of its image.
        """
        frames, name = video_frames(video, allow_complex=True)
        if self.slices > 1:
            raise InputError("a film is of one slice; leave out slices")
        check_integer("the number of frames", len(frames), 2, MAX_SLICES)
        schedule, zoom, fine = self._grids(frames.shape[1:], len(frames), "frames")
        shape = schedule.shape
        mask_rng, object_rng, noise_rng = random_streams(seed, noise_seed)
        field_rng, motion_rng = object_rng.spawn(2)
        field = smooth_field(fine, self.off_resonance, field_rng)
        phase = np.exp(1j * smooth_field((frames.shape[1], frames.shape[2]), self.phase, object_rng)).astype(
            np.complex64
        )
        noise_scan = self._noise(NOISE_SCAN_LENGTH, noise_rng).astype(np.complex64)
        truth = np.empty((len(frames), *shape), np.complex64)

        def measure(frame: int, readout: Readout) -> np.ndarray:
            image = frames[frame] * phase
            truth[frame] = resample(image, shape)
            return self._signal(resample(image, fine), field, readout)

        plans = schedule.film(len(frames), mask_rng)
        parts, shifts = [], []
        for (readout, where), samples in moving_signals(plans, len(frames), measure, self.hold_still):
            shifts.append(self.motion * motion_rng.standard_normal((readout.shots.max() + 1, 2)))
            samples = self._spoil(samples, readout, shifts[-1] / shape) / zoom
            samples = (samples + self._noise(samples.shape[1], noise_rng)).astype(np.complex64)
            parts.append(MRIAcquisition(samples=samples, noise_scan=noise_scan, units="scene", **where))

        seconds = np.array([len(shots) for shots in shifts]) * self.readout_time / 1000
        return MRIStack(
            read=parts.__getitem__,
            n_slices=len(parts),
            layout={"time": len(parts)},
            coordinates={"time": Coordinate(tuple((seconds.cumsum() - seconds / 2).tolist()), "s")},
            settings=self._settings(name, schedule, noise_seed),
            seed=seed,
            notes=(video.notes if isinstance(video, Video) else ()) + schedule.notes,
            truth=Truth(truth, self._hidden(field, zoom, np.concatenate(shifts))),
        )

    def export_sequence(
        self,
        path: PathLike,
        size: Size,
        field_of_view: float = 220.0,
        *,
        seed: int = 0,
        thickness: float = 5.0,
        flip_angle: float = 10.0,
        repetition_time: float | None = None,
        max_gradient: float = 20.0,
        max_slew: float = 80.0,
        overwrite: bool = False,
    ) -> dict[str, float]:
        """Write this sampling as a Pulseq file of a spoiled gradient echo, and return its timing.

        No such file has yet run on a scanner. It needs the site's own safety checks first.

        Args:
            path: the .seq file to write.
            size: the image's side, or its (rows, cols).
            field_of_view: millimetres along the image's longer side.
            seed: gives the lines that `acquire` takes with the same seed.
            thickness: the slice's, in millimetres.
            flip_angle: degrees.
            repetition_time: milliseconds from shot to shot; the least possible by default.
            max_gradient: the limit in mT/m. With `max_slew`, it may lengthen the readouts.
            max_slew: the limit in T/m/s.
            overwrite: whether to replace an existing file.
        """
        from ..formats.mri.pulseq_export import BYTES_TO_DESIGN, Protocol, write_sequence

        protocol = Protocol(
            field_of_view, thickness, flip_angle, self.readout_time, repetition_time, max_gradient, max_slew
        )
        shape = as_shape(size)
        check_memory("the sequence", BYTES_TO_DESIGN * shape[0] * shape[1], "use a smaller size")
        readout, where = self._schedule(shape).still(random_streams(seed)[0])
        if "mask" in where and (where["mask"] != where["mask"][0]).any():
            raise InputError(
                f"a readout cannot skip points of its line, as {label_of(self.sampling, 'this mask')} does; "
                "choose whole lines, such as 'lines' or 'equispaced', or a radial or spiral sampling"
            )
        if self.slices > 1:
            raise InputError("a sequence scans one slice once; leave out slices")
        if np.ptp(np.bincount(readout.shots)):
            raise InputError(
                "a sequence needs shots of one length; give the trajectory as (shots, samples, 2)"
            )
        points = readout.points[readout.shots.argsort(kind="stable")].reshape(readout.shots.max() + 1, -1, 2)
        return write_sequence(path, points, shape, protocol, overwrite=overwrite)

    def _settings(self, scene: str, schedule: Schedule, noise_seed: int | None) -> dict[str, Any]:
        settings = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"scene": scene, **settings, "sampling": schedule.label, **noise_record(noise_seed)}

    def _slices_of(self, scene: Scene | ArrayLike) -> tuple[list[np.ndarray], str]:
        if isinstance(scene, Scene) and scene.image.ndim == 3:
            raise InputError(
                f"the scene {scene.name} has channels, but a scanner needs (rows, cols); use a grey scene"
            )
        image, name = scene_image(scene, allow_complex=True, allow_channels=True)
        if image.ndim == 2:
            return [image] * self.slices, name
        if self.slices not in (1, len(image)):
            raise InputError(f"slices is {self.slices} but the volume has {len(image)}; leave it out")
        return list(image), name

    def _grids(
        self, scene: tuple[int, ...], count: int, counted: str
    ) -> tuple[Schedule, int, tuple[int, int]]:
        """Return the schedule, how much finer the signal's grid is, and that grid, if all will fit."""
        shape = as_shape((-(-scene[0] // self.binning), -(-scene[1] // self.binning)))
        zoom = max(self.fineness if min(shape) >= FEWEST_REFINED else 1, self.binning)
        fine = zoom * shape[0], zoom * shape[1]
        check_slice_size(self.coils, (self.oversampling * fine[0], fine[1]))
        schedule = self._schedule(shape)
        per_pixel = 8 + 8 * self.coils * self.oversampling / schedule.acceleration
        check_bytes("the scan", count * shape[0] * shape[1] * per_pixel, f"use fewer {counted} or coils")
        return schedule, zoom, fine

    def _hidden(self, field: np.ndarray, zoom: int, shifts: np.ndarray) -> dict[str, np.ndarray]:
        on_pixels = tuple(slice(side // 2 % zoom, None, zoom) for side in field.shape)
        hidden = {"coil_maps": coil_maps((field.shape[0], field.shape[1]), self.coils)[:, *on_pixels].copy()}
        if self.off_resonance:
            hidden["off_resonance"] = field[on_pixels]
        if self.motion:
            hidden["motion"] = shifts
        return hidden

    def _schedule(self, shape: tuple[int, int]) -> Schedule:
        sampling: str | OwnMasks | OwnTrajectories
        if isinstance(self.sampling, str):
            assert self.acceleration is not None
            sampling, acceleration = self.sampling, self.acceleration
        else:
            sampling = own_arrays(self.sampling)
            acceleration = sampling.checked_acceleration(self.acceleration, shape)
        return Schedule(
            sampling,
            shape,
            acceleration,
            self.calibration,
            self.partial_fourier,
            self.oversampling,
            self.readout_time,
            self.shared_centre,
        )

    def _signal(self, image: np.ndarray, field: np.ndarray, readout: Readout) -> np.ndarray:
        maps = coil_maps((image.shape[0], image.shape[1]), self.coils)
        return signal(image, maps, self._delayed(readout), readout, field * self.readout_time / 1000)

    def _delayed(self, readout: Readout) -> np.ndarray:
        return readout.points - self.gradient_delay * readout.steps

    def _spoil(self, samples: np.ndarray, readout: Readout, shifts: np.ndarray) -> np.ndarray:
        """Add decay, and `shifts` (shots, 2) in fields of view. The coils move with the object."""
        if self.t2star is not None:
            samples *= np.exp((readout.echo - readout.times) * self.readout_time / self.t2star)
        return samples * np.exp(-2j * np.pi * (self._delayed(readout) * shifts[readout.shots]).sum(axis=1))

    def _noise(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.noise * coil_noise(self.coils, count, self.noise_correlation, rng)

"""The simulated MRI scanner."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from scenes.errors import InputError, PathLike, check_integer
from scenes.memory import check_memory
from scenes.scene import Scene, Size, as_shape
from scenes.video import Video, video_frames
from scenes.volume import Volume

from ..acquisition import Coordinate, Truth, random_streams, scene_image
from ..own_sampling import Sampling, label_of
from ..runtime.limits import check_bytes
from .acquisition import MRIAcquisition, check_slice_size
from .fields import smooth_field
from .moving import Planned, moving_signals
from .objects import phased_object, resample
from .readout import Readout
from .scanner_settings import ScannerSettings
from .schedule import Schedule
from .simulation import FILM_SETTINGS, Played, Simulation, grids
from .stack import MAX_SLICES, MRIStack, as_scan
from .volume_scan import scan_volume


@dataclass(frozen=True)
class MRIScanner(ScannerSettings):
    """A scanner that samples part of the k-space of a slice or a volume. docs/mri.md gives the model.

    Attributes:
        sampling: a Cartesian mask such as "poisson", "variable-density", "lines" or "equispaced", one
            of the trajectories "radial", "golden-angle" and "spiral", "epi", or for a volume "stack-of-stars"
            or "kooshball". Or your own, as an array or a file: a centred mask of (rows, cols) or (cols,), or
            (shots, samples, 2 or 3) positions in cycles per field of view. For a film, either may have a
            first axis of frames. `{label: sampling}` gives it a label.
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
        motion: how far the object shifts between shots along each axis, in pixels; see `movement`.
        shared_centre: in a film, the width of the centre that every frame samples. The frames share out
            the rest of the `calibration` region.
        hold_still: whether the object of a film stands still while each image is measured.
        rotation: how far it turns in its plane, in degrees; see `movement`.
        movement: "jitter" draws each shot's pose anew, with an RMS of `motion` and `rotation`. With "jerks",
            those are the most that one jerk adds, and with "drift" the furthest that a slow path goes.
        jerks: how many there are in a slice, a volume or a film.
        shots: how many interleaved shots share the columns of a mask or of "epi". By default each column is
            a shot, and "epi" has one.
        frequency_offset: hertz by which the whole object is off resonance, beside `off_resonance`.
        echoes, echo_spacing: how many gradient echoes are measured, and the milliseconds between them.
        navigators: whether "epi" also reads the centre line both ways.
        ramp: the share of each line of "epi" that is sampled while its gradient rises or falls.
    """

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
        plain |= {"hold_still": True, **settings}
        return cls(sampling, acceleration, coils, **plain)

    def acquire(
        self, scene: Scene | Volume | ArrayLike, seed: int = 0, *, noise_seed: int | None = None
    ) -> MRIAcquisition | MRIStack:
        """Scan a scene, a volume, or a real or complex array of ([slices,] rows, cols).

        For a sampling that needs a volume, the array is (planes, rows, cols).
        One seed gives one result. Another `noise_seed` draws the noise again, and changes nothing else.
        """
        if isinstance(scene, Volume):
            return scan_volume(
                self, scene.image, scene.name, scene.voxel_size, scene.affine, seed, noise_seed
            )
        if self._needs_volume and not isinstance(scene, Scene) and np.ndim(scene) == 3:
            image, name = scene_image(scene, allow_complex=True, allow_channels=True)
            return scan_volume(self, image, name, None, None, seed, noise_seed)
        return self._acquire(scene, seed, noise_seed, np.complex128)

    def _acquire(
        self, scene: Scene | ArrayLike, seed: int, noise_seed: int | None, precision: DTypeLike
    ) -> MRIAcquisition | MRIStack:
        """`precision` is that of the signal. Single is quicker, and good to about one part in 10⁵."""
        images, name = self._slices_of(scene)
        schedule = self._checked_schedule(images[0].shape, len(images) * self.echoes, "slices")
        run = Simulation(self, images[0].shape, seed, noise_seed)
        (readout, where), parts, truths = schedule.still(run.mask_rng), {}, {}
        for place, image in enumerate(images):
            played = run.play(readout)
            image = phased_object(image, name, run.fine, self.phase, run.object_rng).astype(precision)
            for echo in range(self.echoes):
                later = run.at_echo(resample(image, run.fine), echo) if echo else image
                samples = run.received(run.signal(resample(later, run.fine), played.readout), played)
                number = echo * len(images) + place
                parts[number] = _part(schedule.stored(samples, where), run)
                truths[number] = resample(later, run.shape).astype(np.complex64)

        truth = truths[0] if len(parts) == 1 else np.stack([truths[number] for number in sorted(truths)])
        return as_scan(
            parts.__getitem__,
            len(parts),
            {"echo": self.echoes, "slice": len(images)},
            truth=Truth(truth, run.hidden(np.array(run.tracks))),
            notes=schedule.notes,
            **run.record(name, *FILM_SETTINGS),
        )

    def film(self, video: Video | ArrayLike, seed: int = 0, *, noise_seed: int | None = None) -> MRIStack:
        """Scan a video, or a real or complex array of (times, rows, cols), with an image for each frame.

        `acceleration` is for each image, and the sampling changes from one to the next. Unless `hold_still`
        is set, the object moves from shot to shot, and each frame is the truth at the middle of its image.
        """
        frames, name = video_frames(video, allow_complex=True)
        if self.slices > 1 or self.echoes > 1:
            raise InputError("a film is of one slice and one echo; leave out slices and echoes")
        check_integer("the number of frames", len(frames), 2, MAX_SLICES)
        schedule = self._checked_schedule(frames.shape[1:], len(frames), "frames")
        run = Simulation(self, frames.shape[1:], seed, noise_seed)
        phase = np.exp(1j * smooth_field(frames.shape[1:], self.phase, run.object_rng)).astype(np.complex64)
        truth, track = np.empty((len(frames), *run.shape), np.complex64), run.new_track()
        played: dict[int, Played] = {}

        def play(frame: int, plan: Planned) -> Planned:
            moments = (frame + np.linspace(0, 1, plan[0].shots.max() + 1, endpoint=False)) / len(frames)
            played[frame] = run.play(plan[0], track(moments))
            return played[frame].readout, plan[1]

        def measure(frame: int, readout: Readout) -> np.ndarray:
            image = frames[frame] * phase
            truth[frame] = resample(image, run.shape)
            return run.signal(resample(image, run.fine), readout)

        plans = map(play, range(len(frames)), schedule.film(len(frames), run.mask_rng))
        signals = moving_signals(plans, len(frames), measure, self.hold_still)
        parts = [
            _part(schedule.stored(run.received(samples, played.pop(frame)), where), run)
            for frame, ((_, where), samples) in enumerate(signals)
        ]
        seconds = np.array([len(shots) for shots in run.tracks]) * self.readout_time / 1000
        record = run.record(name)
        record["coordinates"]["time"] = Coordinate(tuple((seconds.cumsum() - seconds / 2).tolist()), "s")
        return MRIStack(
            read=parts.__getitem__,
            n_slices=len(parts),
            layout={"time": len(parts)},
            notes=(video.notes if isinstance(video, Video) else ()) + schedule.notes,
            truth=Truth(truth, run.hidden(np.concatenate(run.tracks))),
            **record,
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
        if self._needs_volume or self.shots or self.echoes > 1 or label_of(self.sampling, "") == "epi":
            raise InputError(
                "a sequence has one line, spoke or arm of a slice to each shot; it cannot be written for a "
                "volume, EPI, several echoes or shots of several lines"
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

    def _checked_schedule(self, scene: tuple[int, ...], count: int, counted: str) -> Schedule:
        """That of so many images of a flat scene, if all will fit."""
        if self._needs_volume:
            raise InputError(
                f"{label_of(self.sampling, 'a 3-D trajectory')} is for a volume; "
                "acquire one, such as shepp-logan-3d or a NIfTI file"
            )
        shape, fine = grids(self, scene)
        check_slice_size(self.coils, (self.oversampling * fine[0], fine[1]))
        schedule = self._schedule(shape)
        per_pixel = 8 + 8 * self.coils * self.oversampling / schedule.acceleration
        check_bytes("the scan", count * shape[0] * shape[1] * per_pixel, f"use fewer {counted} or coils")
        return schedule


def _part(fields: dict[str, Any], run: Simulation) -> MRIAcquisition:
    return MRIAcquisition(**fields, noise_scan=run.noise_scan, units="scene")

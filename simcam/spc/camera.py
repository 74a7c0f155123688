"""The simulated single-pixel camera."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_integer, check_name, check_number
from scenes.memory import check_memory
from scenes.scene import MAX_SIDE, Pictured, Scene, Size, as_shape
from scenes.video import Video, video_frames

from ..acquisition import Coordinate, Truth, noise_record, random_streams, scene_image
from ..own_sampling import OwnSampling, Sampling, label_of
from . import detector, optics
from .acquisition import CameraAcquisition
from .devices import find_device, place
from .moving import reflect_film
from .patterns import FAMILIES
from .patterns.base import power_of_two
from .patterns.block_hadamard import DEFAULT_BLOCK
from .patterns.grey import DEFAULT_GRAIN
from .patterns.hadamard import DEFAULT_ORDER, ORDERS
from .patterns.stack import by_colour
from .schedule import Schedule, resolve_patterns
from .sequence import FrameSequence

DEFAULT_RATIO = 0.25
HEADROOM = 1.25
BYTES_A_SAMPLE, BYTES_A_FRAME = 60, 64  # of the scene and of the sequence, as measured at the peak
BYTES_OF_TRUTH = 4
ANALOGUE = ("lag", "read_noise", "adc_bits", "full_scale")
SWAMPED = 0.9  # a counter that is blind for so much of a frame hardly responds to more light
FAMILY_OF = {
    "order": "hadamard",
    "block_size": "block-hadamard",
    "phase_steps": "fourier",
    "dither": "fourier",
    "grain": "speckle",
}
SWITCHED_OFF: dict[str, Any] = {
    **dict.fromkeys(("device", "mirror_contrast", "adc_bits")),
    **dict.fromkeys(("stuck_mirrors", "defocus", "vignetting", "drift", "flicker", "ambient"), 0.0),
    **dict.fromkeys(("dark_current", "read_noise", "lag"), 0.0),
    "shot_noise": False,
    "reference_interval": 0,
    "hold_still": True,
}
# Given a channel, the stuck mirrors and the leak of the others, this returns what `optics.reflect` does.
Reflect = Callable[[int, np.ndarray | None, float], tuple[np.ndarray, float]]


class Seeds(NamedTuple):
    """Of the patterns and the mirrors; of the noise, if it has its own; and of the source's changes."""

    bench: int
    noise: int | None
    source: int


@dataclass(frozen=True)
class SinglePixelCamera:
    """A mirror array that shows patterns to one photodiode. The defaults are those of a good bench.

    Attributes:
        patterns: a family ("hadamard", "scrambled-hadamard", "block-hadamard", "bernoulli", "gaussian",
            "fourier", "raster" or "speckle"), or a (count, rows, cols) stack with values from 0 to 1, as an
            array, a file or a folder of pictures. `{label: patterns}` gives it a label. A pattern with values
            down to −1 is shown as a positive and a negative frame. With a last axis of colours, one detector
            sees them all.
        ratio: signed measurements per pixel, in (0, 1]. By default 0.25, or the whole of a stack.
        order: of "hadamard": "variable-density", "zig-zag", "cake-cutting", "sequency" or "natural".
        block_size: of "block-hadamard": pixels in a block, a power of two.
        phase_steps: of "fourier": 3 or 4.
        dither: of "fourier": whether to dither to whole mirrors in place of showing grey.
        grain: of "speckle": the size of its grains in pixels.
        complementary: whether each pattern is followed by its complement. By default it is, except in a
            raster, a three-step scan and speckle.
        reference_interval: frames between dark and all-on references; 0 for none.
        device: "dlp6500", "dlp7000", "dlp4500", rows and columns of mirrors such as "800x1280", or None
            for an array of any size and speed.
        binning: mirrors across one pixel. By default as many as fit.
        frame_rate: the most binary frames a second. By default the device's.
        mirror_contrast: light from a mirror that is on over that from one that is off; None for perfect.
        stuck_mirrors: the share of mirrors that are stuck, half on and half off.
        defocus: the standard deviation of the lens's blur, in pixels.
        vignetting: the share of illumination lost in the corners.
        beam_radius: where a Gaussian beam falls to 1/e² of its peak, as a share of the image's longer side.
        oversampling: scene samples across one pixel. The image is this many times smaller than the scene.
        photon_flux: photons a second on the photodiode from a white scene with every mirror on.
        drift: the source's slow change over the run, lowest to highest, as a share of its mean.
        flicker: the amplitude of the source's ripple, as a share of its mean.
        mains_frequency: hertz. The ripple is at twice this.
        ambient: photons a second that reach the photodiode without passing the mirrors.
        exposure: seconds a frame.
        quantum_efficiency: electrons per photon.
        shot_noise: whether electrons are counted with Poisson noise.
        dark_current: electrons a second.
        lag: the detector's time constant in seconds.
        read_noise: electrons a reading, root mean square.
        adc_bits: the converter's depth; None for readings in electrons.
        full_scale: electrons at which the readings saturate. By default a converter leaves a quarter to
            spare above a white scene with every mirror on.
        dead_time: seconds for which a photon counter is blind after each count. Above 0, the readings are
            counts, and `lag`, `read_noise`, `adc_bits` and `full_scale` do not apply.
        hold_still: whether the scene of a film stands still while each image is measured.
    """

    patterns: Sampling = "hadamard"
    ratio: float | None = None
    _: KW_ONLY
    order: str = DEFAULT_ORDER
    block_size: int = DEFAULT_BLOCK
    phase_steps: int = 4
    dither: bool = False
    complementary: bool | None = None
    reference_interval: int = 64
    device: str | None = "dlp6500"
    binning: int | None = None
    frame_rate: float | None = None
    mirror_contrast: float | None = 1000.0
    stuck_mirrors: float = 1e-5
    defocus: float = 0.3
    vignetting: float = 0.02
    oversampling: int = 1
    photon_flux: float = 2e13
    drift: float = 0.01
    flicker: float = 1e-3
    mains_frequency: float = 50.0
    ambient: float = 2e11
    exposure: float = 1e-4
    quantum_efficiency: float = 0.7
    shot_noise: bool = True
    dark_current: float = 1e10
    lag: float = 2e-5
    read_noise: float = 1e4
    adc_bits: int | None = 16
    full_scale: float | None = None
    hold_still: bool = False
    grain: float = DEFAULT_GRAIN
    beam_radius: float | None = None
    dead_time: float = 0.0

    def __post_init__(self) -> None:
        self._check_patterns()
        if self.device is not None:
            find_device(self.device)
        for name in ("stuck_mirrors", "vignetting", "drift", "flicker"):
            check_number(name, getattr(self, name), 0, 1)
        for name in ("ambient", "dark_current", "lag", "read_noise"):
            check_number(name, getattr(self, name), 0, 1e30)
        for name in ("photon_flux", "exposure", "mains_frequency"):
            check_number(name, getattr(self, name), 1e-30, 1e30)
        for name, low in (("frame_rate", 0), ("full_scale", 0), ("beam_radius", 0), ("mirror_contrast", 1)):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), low, above=True)
        for name, high in (("binning", MAX_SIDE), ("adc_bits", 32)):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1, high)
        check_number("dead_time", self.dead_time, 0, self.exposure)
        for name in ANALOGUE if self.dead_time else ():
            if getattr(self, name) not in (getattr(SinglePixelCamera, name), 0, None):
                raise InputError(f"a photon counter has no {name}; leave out that or dead_time")
        check_number("defocus", self.defocus, 0, 100)
        check_number("quantum_efficiency", self.quantum_efficiency, 0, 1, above=True)
        check_integer("oversampling", self.oversampling, 1, MAX_SIDE)
        check_integer("reference_interval", self.reference_interval, 0)

    def _check_patterns(self) -> None:
        object.__setattr__(self, "patterns", resolve_patterns(self.patterns))
        if isinstance(self.patterns, str):
            check_name("pattern family", self.patterns, FAMILIES)
            object.__setattr__(self, "ratio", DEFAULT_RATIO if self.ratio is None else self.ratio)
        elif not isinstance(self.patterns, np.ndarray | OwnSampling) or self._stack.dtype.kind not in "biuf":
            raise InputError(f"patterns must be a NumPy stack, its file, or one of: {', '.join(FAMILIES)}")
        elif not self._stack.size or not -1 <= self._stack.min() <= self._stack.max() <= 1:
            raise InputError(
                "mirrors show values from 0 to 1, or from −1 in pairs; scale the pattern stack to that range"
            )
        elif self.complementary is False and self._stack.min() < 0:
            raise InputError("a signed pattern needs its negative frame; leave out complementary")
        check_number("grain", self.grain, 1)
        if self.ratio is not None:
            check_number("ratio", self.ratio, 0, 1, above=True)
        check_name("order", self.order, ORDERS)
        check_integer("phase_steps", self.phase_steps, 3, 4)
        check_integer("block_size", self.block_size, 1)
        if self.block_size != power_of_two(self.block_size):
            raise InputError(f"block_size must be a power of two, not {self.block_size}")
        for name in ("dither", "shot_noise", "complementary", "hold_still"):
            if getattr(self, name) not in (True, False, None):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        for name, family in FAMILY_OF.items():
            if self._family != family and getattr(self, name) != getattr(SinglePixelCamera, name):
                raise InputError(f"{name} is for {family!r} patterns, not {self._family!r}; leave it out")

    @classmethod
    def ideal(cls, patterns: Sampling = "hadamard", ratio: float | None = None, **settings: Any) -> Self:
        """A camera with no noise and no imperfections, but for those named in `settings`."""
        return cls(patterns, ratio, **{**SWITCHED_OFF, **settings})

    def acquire(
        self, scene: Scene | ArrayLike, seed: int = 0, *, noise_seed: int | None = None
    ) -> CameraAcquisition:
        """Measure a scene, or a non-negative array in which 1 is white, or 255 if it holds bytes.

        The same seed gives the same data. Another `noise_seed` draws only the noise again.
        Each channel of a (rows, cols, channels) scene has its own detector behind the same patterns.
        """
        return self._acquire(scene, Seeds(seed, noise_seed, seed))

    def _acquire(
        self, scene: Scene | ArrayLike, seeds: Seeds, sequence: FrameSequence | None = None
    ) -> CameraAcquisition:
        """A caller that measures many scenes passes the `sequence`, so that it is drawn only once."""
        image, name = scene_image(scene, allow_channels=True)
        planes = np.atleast_3d(image)
        truth = self._pixels(planes[None])[0]
        shown = sequence or self._schedule(truth.shape[:2]).still(random_streams(seeds.bench)[0])
        light = self._project(planes)

        def reflect(channel: int, stuck: np.ndarray | None, leak: float) -> tuple[np.ndarray, float]:
            return optics.reflect(shown, _for_detector(light, channel, shown), stuck, leak)

        settings = {key: value for key, value in self._settings(name).items() if key != "hold_still"}
        return self._record(scene, shown, reflect, truth, image.ndim == 3, seeds, settings)

    def film(
        self, video: Video | ArrayLike, seed: int = 0, *, noise_seed: int | None = None
    ) -> CameraAcquisition:
        """Measure a video, or an array of (times, rows, cols[, channels]), in one run with an image a frame.

        `ratio` is for each image, and the patterns change from one to the next. Unless `hold_still` is set,
        the scene moves while they are shown, and each frame is the truth at the middle of its image.
        """
        frames, name = video_frames(video, allow_channels=True)
        planes = frames.reshape(*frames.shape[:3], -1)
        truth = self._pixels(planes)
        sequence = self._schedule(truth.shape[1:3]).film(len(frames), random_streams(seed)[0])

        def reflect(channel: int, stuck: np.ndarray | None, leak: float) -> tuple[np.ndarray, float]:
            def light(frame: int) -> np.ndarray:
                own = planes[frame] if sequence.colours else planes[frame, ..., channel, None]
                return _for_detector(self._project(own), 0, sequence)

            return reflect_film(sequence, light, len(frames), stuck, leak, self.hold_still)

        window, seeds = len(sequence.patterns) // len(frames), Seeds(seed, noise_seed, seed)
        run = self._record(
            video, sequence, reflect, truth, frames.ndim == 4, seeds, self._settings(name), window
        )
        return run._in_windows(window)

    def _pixels(self, frames: np.ndarray) -> np.ndarray:
        """Check frames of (times, rows, cols, channels), and return a copy at the image's size."""
        rows, cols = (max(1, side // self.oversampling) for side in frames.shape[1:3])
        check_fits(self, (rows, cols), frames.shape[3], len(frames))
        if self._colours not in (1, frames.shape[3]):
            raise InputError(
                f"the patterns have {self._colours} colours, but the scene has {frames.shape[3]}; "
                "load it with colour=True (--colour)"
            )
        if frames.min() < 0:
            raise InputError(
                f"the scene goes down to {frames.min():g}, but light is never negative; shift it"
            )
        return np.array([optics.bin_pixels(frame, self.oversampling) for frame in frames])

    def _project(self, planes: np.ndarray) -> np.ndarray:
        return optics.project(planes, self.defocus, self.vignetting, self.beam_radius, self.oversampling)

    def _record(
        self,
        scene: object,
        sequence: FrameSequence,
        reflect: Reflect,
        truth: np.ndarray,
        has_channels: bool,
        seeds: Seeds,
        settings: dict[str, Any],
        window: int | None = None,
    ) -> CameraAcquisition:
        """Run the bench through a sequence. `truth` has its channels last, even if there is only one."""
        noise_rng = random_streams(seeds.bench, seeds.noise)[2]
        shape, period = sequence.shape, self._period(sequence)
        times = period * np.arange(1, len(sequence) + 1)
        hidden = self._draw_bench(shape, times, seeds)

        leak = 1 / self.mirror_contrast if self.mirror_contrast else 0.0
        gain = self._white / sequence.patterns.n_pixels
        channels, stuck = [], hidden.get("stuck_mirrors")
        for channel in range(truth.shape[-1] // self._colours):
            sent, floor = reflect(
                channel, None if stuck is None else np.tile(stuck, (self._colours, 1)), leak
            )
            expected = gain * sent * hidden.get("source", 1.0) + self._background
            channels.append(self._detect(expected, gain * floor + self._background, period, noise_rng))
        electrons = np.column_stack(channels) if has_channels and not sequence.colours else channels[0]

        readings, clipped, slope, pedestal = self._convert(electrons)
        notes, wavelengths = (scene.notes, scene.wavelengths) if isinstance(scene, Pictured) else ((), None)
        if self.dead_time and (blind := readings.max() * self.dead_time / self.exposure) > SWAMPED:
            notes += (
                f"the counter is blind {min(blind, 1):.0%} of the time; "
                "lower photon_flux, ambient and dark_current",
            )
        is_analogue = not self.dead_time and bool(self.read_noise or self.adc_bits)
        return CameraAcquisition(
            readings=readings,
            **vars(sequence),
            times=times,
            exposure=self.exposure,
            clipped=clipped,
            units="photons" if self.dead_time else "counts" if self.adc_bits else "electrons",
            gain=slope * gain * (1 - leak),
            # Without dark frames, a lab reads the detector once with the source off.
            offset=None if self.reference_interval else slope * self._counted(self._background) + pedestal,
            noise=None if self.shot_noise or is_analogue or "source" in hidden else 0.0,
            window=window,
            settings=settings | noise_record(seeds.noise),
            seed=seeds.bench,
            coordinates={} if wavelengths is None else {"channel": Coordinate(wavelengths, "nm")},
            notes=notes,
            truth=Truth(truth if has_channels else truth[..., 0], hidden),
        )

    def export_patterns(
        self,
        folder: PathLike,
        size: Size,
        format: str = "png",
        *,
        seed: int = 0,
        pattern_memory: int | None = None,
        overwrite: bool = False,
    ) -> dict[str, Any]:
        """Write every frame that `acquire` would display at this size and seed, and return the manifest.

        `format` is "png", "lightcrafter", "vialux", "vialux-packed" or "npy". Frames are scaled and centred
        on the device, and written one at a time. The manifest splits them into batches of at most
        `pattern_memory` binary frames: by default the device's, and with 0 a single batch.
        """
        from ..formats.spc.pattern_folder import write_pattern_folder

        shape = as_shape(size)
        check_fits(self, shape, 0)
        if self._colours > 1:
            raise InputError(
                "a mirror array's files hold no colours; export each colour's patterns on their own"
            )
        sequence = self._schedule(shape).still(random_streams(seed)[0])
        facts = {"patterns": label_of(self.patterns, "stack"), "seed": seed, "device": self.device}
        timing = {"acquisition_time": len(sequence) * self._period(sequence)}
        placement = place(shape, self.device, self.binning)
        return write_pattern_folder(
            folder, sequence, placement, format, facts | timing, memory=pattern_memory, overwrite=overwrite
        )

    @property
    def _family(self) -> str:
        return self.patterns if isinstance(self.patterns, str) else "stack"

    @property
    def _stack(self) -> np.ndarray:
        return np.asarray(self.patterns)

    @property
    def _colours(self) -> int:
        return self._stack.shape[3] if self._stack.ndim == 4 else 1

    @property
    def _white(self) -> float:
        return self.photon_flux * self.exposure * self.quantum_efficiency

    @property
    def _background(self) -> float:
        return (self.ambient * self.quantum_efficiency + self.dark_current) * self.exposure

    def _settings(self, scene: str) -> dict[str, Any]:
        own = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"scene": scene, **own, "patterns": label_of(self.patterns, "stack")}

    def _schedule(self, shape: tuple[int, int]) -> Schedule:
        options = {name: getattr(self, name) for name, of in FAMILY_OF.items() if of == self._family}
        if options.pop("dither", False):
            options["mirrors"] = place(shape, self.device, self.binning).mirrors
        paired = self._family not in ("raster", "speckle") and self.phase_steps == 4
        return Schedule(
            self.patterns if isinstance(self.patterns, str) else self._stack,
            label_of(self.patterns, ""),
            shape,
            self.ratio,
            options,
            paired if self.complementary is None else bool(self.complementary),
            self.reference_interval,
        )

    def _period(self, sequence: FrameSequence) -> float:
        rate = self.frame_rate or (find_device(self.device).frame_rate if self.device else None)
        return detector.frame_period(self.exposure, rate, sequence.patterns.is_grey)

    def _draw_bench(self, shape: tuple[int, int], times: np.ndarray, seeds: Seeds) -> dict[str, np.ndarray]:
        """Draw what only the simulator knows. Each effect has its own stream, and leaves the rest alone."""
        stuck_rng = random_streams(seeds.bench)[1].spawn(3)[0]
        _, drift_rng, flicker_rng = random_streams(seeds.source)[1].spawn(3)
        hidden = {}
        if self.stuck_mirrors:
            mirrors = place(shape, self.device, self.binning).mirrors
            hidden["stuck_mirrors"] = optics.draw_stuck_mirrors(shape, mirrors, self.stuck_mirrors, stuck_rng)
        if self.drift or self.flicker:
            phase = flicker_rng.uniform(0, 2 * np.pi)
            ripple = detector.mains_flicker(times, self.exposure, self.flicker, self.mains_frequency, phase)
            hidden["source"] = detector.draw_drift(times.size, self.drift, drift_rng) * ripple
        return hidden

    def _detect(
        self, electrons: np.ndarray, dark: float, period: float, rng: np.random.Generator
    ) -> np.ndarray:
        if self.dead_time and self.shot_noise:
            return detector.count_photons(electrons, self.dead_time / self.exposure, rng)
        if self.dead_time:
            return self._counted(electrons)
        if self.shot_noise:
            electrons = detector.count_electrons(electrons, rng)
        if self.lag:
            electrons = detector.add_lag(electrons, math.exp(-period / self.lag), dark)
        return electrons + self.read_noise * rng.standard_normal(electrons.size)

    def _counted(self, photons: Any) -> Any:
        """The mean count, which is lower by those that arrive in the dead time."""
        return photons / (1 + photons * self.dead_time / self.exposure)

    def _convert(self, electrons: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, float, float]:
        """Return the readings, which are clipped, readings an electron, and the reading of no electrons."""
        if self.dead_time:
            return electrons, None, 1.0, 0.0
        if self.adc_bits:
            scale = self.adc_bits, self.full_scale or HEADROOM * (self._white + self._background)
            return *detector.digitise(electrons, *scale), *detector.converter_scale(*scale)
        if self.full_scale:
            return np.minimum(electrons, self.full_scale), electrons > self.full_scale, 1.0, 0.0
        return electrons, None, 1.0, 0.0


def _for_detector(light: np.ndarray, channel: int, sequence: FrameSequence) -> np.ndarray:
    """One channel of (rows, cols, channels), or all of them as coloured patterns hold them."""
    return by_colour(light[None])[0][0] if sequence.colours else light[..., channel]


def check_fits(camera: SinglePixelCamera, shape: tuple[int, int], n_channels: int, n_images: int = 1) -> None:
    """Refuse an image that is too large for the device or the memory. An export has no channels."""
    place(shape, camera.device, camera.binning)
    samples = max(1, n_channels * camera.oversampling**2)
    frames = 2 * (camera.ratio or 0) * max(1, n_channels)
    each_image = BYTES_A_FRAME * frames + BYTES_OF_TRUTH * n_channels
    needed = shape[0] * shape[1] * (BYTES_A_SAMPLE * samples + n_images * each_image)
    what = (
        f"{'a camera' if n_images == 1 else f'a film of {n_images} images'} of {shape[0]}×{shape[1]} pixels"
    )
    check_memory(what, needed, "use a smaller size or ratio" + ", or fewer frames" * (n_images > 1))

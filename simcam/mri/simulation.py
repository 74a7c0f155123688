"""One run of the simulated scanner: its random draws, and the way from an object to its samples."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from scenes.scene import as_grid

from ..acquisition import Coordinate, noise_record, random_streams
from .fields import coil_maps, coil_noise, smooth_field, volume_coil_maps
from .readout import Readout, signal
from .rigid_motion import draw_track, in_object, shift_phase
from .scanner_settings import ScannerSettings

NOISE_SCAN_LENGTH = 1024
FEWEST_REFINED = 8  # pixels; across fewer, the coil maps and the phase are not smooth fields
FILM_SETTINGS = ("shared_centre", "hold_still")  # these mean nothing to a still, so its record omits them


class Played(NamedTuple):
    """A readout as the object saw it, and the factor that decay and shifts put on each sample."""

    readout: Readout
    factors: np.ndarray


def grids(scanner: ScannerSettings, scene: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The image's shape, and the finer one on which the signal is computed."""
    shape = as_grid(tuple(-(-side // scanner.binning) for side in scene))
    zoom = max(scanner.fineness if min(shape) >= FEWEST_REFINED else 1, scanner.binning)
    return shape, tuple(zoom * side for side in shape)


class Simulation:
    """`widths` are those of the field of view, if its pixels are not square."""

    def __init__(
        self,
        scanner: ScannerSettings,
        scene: tuple[int, ...],
        seed: int,
        noise_seed: int | None,
        widths: Iterable[float] | None = None,
    ) -> None:
        self.scanner, (self.shape, self.fine) = scanner, grids(scanner, scene)
        self.mask_rng, self.object_rng, self._noise_rng = random_streams(seed, noise_seed)
        field_rng, *self._motion_rngs = self.object_rng.spawn(3)
        self.field = smooth_field(self.fine, scanner.off_resonance, field_rng) + scanner.frequency_offset
        self.noise_scan = self._noise(NOISE_SCAN_LENGTH).astype(np.complex64)
        self.tracks: list[np.ndarray] = []
        self._widths, self._zoom = tuple(widths or self.shape), self.fine[0] // self.shape[0]
        self._seeds = seed, noise_seed

    def new_track(self) -> Callable[[np.ndarray], np.ndarray]:
        scanner = self.scanner
        sizes = [scanner.motion] * len(self.shape) + [scanner.rotation]
        return draw_track(scanner.movement, scanner.jerks, sizes, self._motion_rngs)

    def play(self, readout: Readout, track: np.ndarray | None = None) -> Played:
        """Without a `track`, a new one runs from the first shot to the last."""
        scanner = self.scanner
        if track is None:
            track = self.new_track()(np.linspace(0, 1, readout.shots.max() + 1))
        self.tracks.append(track if scanner.rotation else track[:, :-1])
        points, poses = readout.delayed(scanner.gradient_delay), track[readout.shots]
        exponents = 1j * shift_phase(points, poses[:, :-1], self.shape)
        if scanner.t2star is not None:
            exponents += (readout.echo - readout.times) * scanner.readout_time / scanner.t2star
        turned = readout._replace(points=in_object(points, poses[:, -1], self._widths))
        return Played(turned, np.exp(exponents) / self._zoom ** (len(self.shape) / 2))

    def at_echo(self, image: np.ndarray, echo: int) -> np.ndarray:
        """The object on the finer grid, as it has turned and decayed since the first echo."""
        scanner, since = self.scanner, echo * self.scanner.echo_spacing
        exponents = -2j * np.pi * since / 1000 * self.field - since / (scanner.t2star or np.inf)
        return image * np.exp(exponents).astype(image.dtype)

    def signal(self, image: np.ndarray, readout: Readout) -> np.ndarray:
        """From the object on the finer grid, along a readout that was played."""
        turns, coils = self.field * self.scanner.readout_time / 1000, self.scanner.coils
        if image.ndim == 2:
            return signal(image, coil_maps(image.shape, coils), readout, turns)
        return np.vstack(
            [signal(image, each[None], readout, turns) for each in volume_coil_maps(self.fine, coils)]
        )

    def received(self, samples: np.ndarray, played: Played) -> np.ndarray:
        return samples * played.factors + self._noise(samples.shape[1])

    def hidden(self, tracks: np.ndarray) -> dict[str, np.ndarray]:
        """What only the simulator knows, on the image's grid."""
        scanner, on_pixels = (
            self.scanner,
            tuple(slice(n // 2 % self._zoom, None, self._zoom) for n in self.fine),
        )
        if len(self.shape) == 2:
            hidden = {"coil_maps": coil_maps(self.fine, scanner.coils)[:, *on_pixels].copy()}
        else:
            hidden = {"coil_maps": np.array(list(volume_coil_maps(self.shape, scanner.coils)))}
        if scanner.off_resonance or scanner.frequency_offset:
            hidden["off_resonance"] = self.field[on_pixels].copy()
        if scanner.motion or scanner.rotation:
            hidden["motion"] = tracks
        return hidden

    def record(self, scene: str, *omitted: str) -> dict[str, Any]:
        """The fields of the acquisition that say how it was made."""
        scanner, (seed, noise_seed) = self.scanner, self._seeds
        settings = {"scene": scene, **scanner._record(), **noise_record(noise_seed)}
        times = Coordinate(tuple((np.arange(scanner.echoes) * float(scanner.echo_spacing)).tolist()), "ms")
        return {
            "settings": {name: value for name, value in settings.items() if name not in omitted},
            "seed": seed,
            "coordinates": {"echo": times} if scanner.echoes > 1 else {},
        }

    def _noise(self, count: int) -> np.ndarray:
        scanner = self.scanner
        return scanner.noise * coil_noise(scanner.coils, count, scanner.noise_correlation, self._noise_rng)

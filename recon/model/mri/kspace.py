"""A scan's images as the corrections leave them, each read only when it is needed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from simcam import Acquisition
from simcam.mri.acquisition import MRIAcquisition, Scan
from simcam.mri.echo import centred
from simcam.mri.geometry import SPATIAL
from simcam.mri.readout import Readout
from simcam.mri.sampling import centre_crop
from simcam.mri.shots import (
    Repositioned,
    is_timed,
    readout_of,
    remembering,
    seconds_after_echo,
    without_empty_shots,
)
from simcam.runtime.threads import map_over

from .pooling import averaged, can_pool_lines, can_pool_shots
from .region import MAX_SIDE, MAX_VOLUME_SIDE, calibration_region, is_wide

RELATED_AXES = ("time", "echo", "plane")  # in order of preference; slices are too far apart
KEPT_BYTES = 2**26  # of images, so that calibration and the solver read a small scan only once
POOLED = 32  # frames; the usual k-t masks cover the centre several times over in so many
OWN_REGION = 12  # a frame whose full centre is this wide calibrates better than an average of moving ones
OWN_REGIONS = 4  # frames, so that what one echo or moment lacks is seen in another


class Pooled(NamedTuple):
    """The samples of several images off the grid, with their true positions in cycles per field of view."""

    samples: np.ndarray
    points: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True, eq=False)
class Kspace:
    """A *place* is a slice or a plane. Its times, echoes and sets share their coil maps and their noise.

    Attributes:
        image: `image(number)` gives one image's samples, over `unit`, so that no square overflows or
            vanishes in single precision. A reference scan has a unit of its own.
        places: (places, images of each) their numbers.
        run: those of a place's images that calibrate it, as columns of `places`.
        strongest: the place from which whatever holds for the whole scan is estimated.
        coils: the numbers of the coils that are used.
        echo: how far the centre of Cartesian k-space lies from the middle of its grid.
        delay: a square matrix, in samples. A sample lies at its stated position less its step times this.
        extent: the width that is solved off the grid, in fields of view.
        levels: the numbers by which each shot was divided, if it was.
        shape: the image's, where an oversampled grid has become a trajectory that no longer states it.
    """

    scan: Scan
    image: Callable[[int], MRIAcquisition]
    unit: float
    places: np.ndarray
    run: np.ndarray
    strongest: int
    coils: np.ndarray
    echo: tuple[int, int] = (0, 0)
    delay: np.ndarray | None = None
    extent: float = 1.0
    levels: np.ndarray | None = None
    shape: tuple[int, ...] | None = None
    _held: dict[str, object] = field(default_factory=dict, init=False)
    _regions: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, scan: Scan) -> "Kspace":
        first, names = scan.part(0), list(scan.axes)
        kept = lru_cache(max(1, KEPT_BYTES // (8 * first.samples.size)))
        numbers = np.arange(scan.n_parts).reshape(list(scan.axes.values()))
        spatial = [axis for axis, name in enumerate(names) if name in SPATIAL]
        related = [names.index(name) for name in RELATED_AXES if name in names and name not in SPATIAL][:1]
        others = [axis for axis in range(len(names)) if axis not in spatial + related]
        count = math.prod(numbers.shape[axis] for axis in spatial)
        places = numbers.transpose(spatial + others + related).reshape(count, -1)
        length = numbers.shape[related[0]] if related else 1
        run = np.arange(length)[max(0, length - POOLED) // 2 :][:POOLED]

        def peak_of(place: int) -> float:
            return float(np.abs(scan.part(places[place, length // 2]).samples).max())

        # A stack's outer slices are often empty, and sometimes the inner ones too.
        peak, strongest = max((peak_of(place), place) for place in {*(np.arange(1, 4) * count // 4).tolist()})
        if not peak:
            peak, strongest = max((peak_of(place), place) for place in range(count))
        unit = peak or 1.0
        reference = scan.part(places[strongest, length // 2]).calibration
        reference_unit = unit if reference is None else float(np.abs(reference).max()) or unit
        image = kept(lambda number: _over(scan.part(number), unit, reference_unit))
        return cls(scan, image, unit, places, run, strongest, np.arange(first.n_coils))

    def notes(self) -> list[str]:
        """On the shots that were left out of the images that calibrate the scan."""
        numbers = [] if self.is_cartesian else self.places[self.strongest, self.run].tolist()
        lacks = any(self.image(each).samples.size < self.scan.part(each).samples.size for each in numbers)
        return ["some shots are zero in every coil, and were taken as not measured"] * lacks

    def then(self, change: Callable[[int, MRIAcquisition], MRIAcquisition]) -> "Kspace":
        """The scan whose images are `change(number, image)`."""
        return replace(self, image=lambda number: change(number, self.image(number)))

    def frames(self, place: int, most: int = POOLED) -> list[MRIAcquisition]:
        """The images that calibrate a place."""
        return map_over(self.image, self.places[place, self.run[:most]].tolist())

    def middle_frame(self, place: int) -> MRIAcquisition:
        return self.image(int(self.places[place, self.run[len(self.run) // 2]]))

    def place_of(self, number: int) -> int:
        return int(np.argmax(self.places.ravel() == number)) // self.places.shape[1]

    @cached_property
    def typical(self) -> MRIAcquisition:
        return self.middle_frame(self.strongest)

    @property
    def n_coils(self) -> int:
        """Those of the scan as it is stored, whether used or not."""
        return self.scan.part(0).n_coils

    @property
    def joins_planes(self) -> bool:
        """Whether the images that are solved together are the planes of one 3-D scan."""
        return related_axis(self.scan) == "plane"

    @property
    def is_still(self) -> bool:
        """Whether the object is meant to stay as it is throughout, as that of a film is not."""
        return self.scan.axes.keys() <= {"slice", "echo", "plane"}

    @property
    def readout_seconds(self) -> float | None:
        """How long a field has to blur or bend the image, if known. Plain Cartesian lines hardly feel it."""
        stored = self.scan.part(0)
        if stored.mask is not None and stored.echo_train is None:
            return 0.0
        return float(np.ptp(seconds_after_echo(self.typical))) if is_timed(self.typical) else None

    @property
    def is_cartesian(self) -> bool:
        return self.typical.mask is not None

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape that is solved, which is cropped to the image's afterwards."""
        if self.extent == 1:
            return self.typical.grid
        return tuple(next_fast_len(math.ceil(self.extent * side)) for side in self.typical.shape)

    @property
    def zoom(self) -> np.ndarray:
        """Turns a trajectory's cycles per field of view into cycles across the grid."""
        return np.divide(self.grid, self.typical.grid)

    def centred(self, image: MRIAcquisition) -> MRIAcquisition:
        return centred(image, self.echo) if any(self.echo) and image.mask is not None else image

    def seconds(self, image: MRIAcquisition) -> np.ndarray:
        """Each sample's time after the echo, in the order that `centred` gives them."""
        seconds = seconds_after_echo(image)
        if not any(self.echo) or image.mask is None:
            return seconds
        grid = np.zeros(image.grid)
        grid[image.mask] = seconds
        return np.roll(grid, np.negative(self.echo), (0, 1))[self.centred(image).mask]

    def points(self, image: MRIAcquisition) -> np.ndarray:
        """Where the samples of a trajectory truly lie."""
        return image.positions() if self.delay is None else self._delayed(image, readout_of(image))

    def pooled(self, frames: Sequence[MRIAcquisition]) -> Pooled:
        readouts = map_over(readout_of, frames)
        points, steps = np.vstack([*map(self._delayed, frames, readouts)]), [each.steps for each in readouts]
        return Pooled(np.hstack([frame.samples for frame in frames]), points, np.vstack(steps))

    def _delayed(self, image: MRIAcquisition, readout: Readout) -> np.ndarray:
        if self.delay is None or isinstance(image, Repositioned):
            return readout.points
        return readout.points - readout.steps @ self.delay

    def regions(self, place: int) -> np.ndarray:
        """(frames, coils, *sides) fully sampled blocks about the centre of a place's k-space."""
        if place not in self._regions:
            self._regions[place] = self._find_regions(self.frames(place))
        return self._regions[place]

    def find_densities(self, most: int) -> None:
        """Do the slowest part of encoding, which needs no coil maps, for up to `most` images of one place."""
        if not self.is_cartesian:
            from simcam.mri.nufft import density_weights

            self._held["densities"] = map_over(  # they are shared for as long as they are held
                lambda image: density_weights(self.points(image) * self.zoom, self.grid),
                self.frames(self.strongest, most),
            )

    def own_region(self, image: MRIAcquisition) -> np.ndarray:
        """One Cartesian image's own. The full lines may lie about the middle even where the echo does not."""
        region = calibration_region(image.samples, image.mask)
        if not any(self.echo):
            return region
        moved = self.centred(image)
        about_echo = calibration_region(moved.samples, moved.mask)
        holds_echo = (2 * np.abs(self.echo) < region.shape[1:]).all()
        return region if holds_echo and region.size > about_echo.size else about_echo

    def _find_regions(self, frames: list[MRIAcquisition]) -> np.ndarray:
        spread = np.unique((2 * np.arange(OWN_REGIONS) + 1) * len(frames) // (2 * OWN_REGIONS))
        if self._is_reference(middle := frames[len(frames) // 2]):
            chosen = [frames[index] for index in spread if self._is_reference(frames[index])] or [middle]
            return _common([np.asarray(frame.calibration) for frame in chosen])
        if not self.is_cartesian:
            if (pooled := self._gridded_centre(frames)).size or len(frames) == 1:
                return pooled[None]
            regions = _common([self._gridded_centre([frames[index]]) for index in spread])
            return regions if min(regions.shape[2:]) >= OWN_REGION else pooled[None]
        regions = _common([self.own_region(frames[index]) for index in spread])
        if len(frames) > 1 and min(regions.shape[2:]) < OWN_REGION and can_pool_lines(frames):
            return self.own_region(averaged(frames))[None]
        return regions

    def _gridded_centre(self, frames: list[MRIAcquisition]) -> np.ndarray:
        """The block that the shots of these frames determine together. It is empty if they cannot."""
        from .centre import centre_interpolation
        from .volume_centre import volume_centre

        samples, points, _ = self.pooled(frames)
        ends = np.cumsum([frame.samples.shape[1] for frame in frames[:-1]], dtype=int)
        if not can_pool_shots(frames, np.split(points, ends)):
            return np.zeros((len(samples), *(0,) * len(self.grid)), np.complex64)
        if len(self.grid) == 3:
            return volume_centre(samples, points * self.zoom, self.grid)
        interpolate = centre_interpolation(points * self.zoom, self.grid)
        self._held["centre"] = interpolate  # held, so that the next place can share it
        return interpolate(samples)

    def has_reference(self, place: int) -> bool:
        """Whether its `regions` are those of a separate scan, whose gain and contrast may be any."""
        return self._is_reference(self.middle_frame(place))

    def _is_reference(self, image: MRIAcquisition) -> bool:
        return image.calibration is not None and self.extent == 1 and is_wide(image.calibration, self.grid)


def _common(regions: list[np.ndarray]) -> np.ndarray:
    """Each one's share of the block that all of them hold."""
    most = MAX_SIDE if regions[0].ndim == 3 else MAX_VOLUME_SIDE
    sides = tuple(np.min([region.shape[1:] for region in regions], axis=0).clip(max=most))
    return np.array([centre_crop(region, sides) for region in regions])


def related_axis(scan: Acquisition) -> str | None:
    """The axis along which images are solved together."""
    return next((name for name in RELATED_AXES if scan.axes.get(name, 1) > 1), None)


def turned(scan: MRIAcquisition, radians: np.ndarray) -> MRIAcquisition:
    """With the phase of each sample advanced by so much."""
    return replace(scan, samples=scan.samples * np.exp(1j * radians).astype(np.complex64))


def with_coil_arrays(image: MRIAcquisition, change: Callable[[np.ndarray], np.ndarray]) -> MRIAcquisition:
    """Change every array whose first axis is the coils."""
    arrays = {name: getattr(image, name) for name in ("samples", "noise_scan", "calibration")}
    changed: dict = {name: change(values) for name, values in arrays.items() if values is not None}
    if (train := image.echo_train) is not None and train.navigators is not None:
        changed["echo_train"] = replace(train, navigators=change(train.navigators))
    return replace(image, **changed)


def _over(image: MRIAcquisition, unit: float, reference_unit: float) -> MRIAcquisition:
    def over(values: np.ndarray) -> np.ndarray:
        own = reference_unit if values is image.calibration else unit
        return (values / own).astype(np.complex64, copy=False)

    scaled = with_coil_arrays(image, over)
    return remembering(without_empty_shots(scaled._without_oversampling()))

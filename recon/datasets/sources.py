"""The scenes of a training set. There may be millions, so only their names are held."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import scenes
from scenes.catalog import is_built_in, is_video
from scenes.errors import InputError, as_text, check_name, existing_file, finite_array
from scenes.files import READERS, read_picture
from scenes.nifti import NIFTI_SUFFIXES
from scenes.scene import Scene, resize, stretched
from scenes.video import Video
from scenes.volume import Volume, is_volume
from simcam.formats.arrays import read_array
from simcam.runtime.mapped import release

from ..evaluation.identity import array_digest
from ..evaluation.inputs import named_sources, names_in

SCENE_SUFFIXES = (*READERS, *NIFTI_SUFFIXES)
MOST_COLOURS = 4  # a last axis no longer than this holds a picture's channels, not its columns
Shape = tuple[int, int]


class Loading(NamedTuple):
    """How every scene of a set is read. The fields are those of `scenes.load`."""

    shape: Shape
    colour: bool
    normalize: bool


class Plane(NamedTuple):
    """One plane of a volume, given by its name or its path."""

    volume: str
    number: int


class Source(NamedTuple):
    """One scene: a name, a picture's path, an array, a `Scene`, a `Plane` or a volume of one plane."""

    name: str
    given: Any

    def fingerprint(self) -> object:
        given = self.given.volume if isinstance(self.given, Plane) else self.given
        return stamp(given) if isinstance(given, str) else array_digest(np.asarray(given))

    def scene(self, loading: Loading) -> Scene | np.ndarray:
        """A complex image stays an array."""
        (shape, colour, normalize), given = loading, self.given
        if isinstance(given, Plane):
            given = _one_plane(_volume(given.volume, stamp(given.volume), normalize), given.number)
        elif isinstance(given, str) and given.lower().endswith(".npy") and np.iscomplexobj(read_array(given)):
            given = read_picture(given)
        if isinstance(given, Volume):  # padded, since a crop would cut the anatomy
            planes = given._resized(shape).image
            scene = Scene(planes[len(planes) // 2], self.name)
        elif isinstance(given, str):
            scene = scenes.load(given, shape, colour=colour, normalize=normalize)
        elif np.iscomplexobj(image := finite_array(self.name, given, allow_complex=True)):
            image = resize(image.real, shape) + 1j * resize(image.imag, shape)
            return image / ((normalize and np.abs(image).max()) or 1)
        else:
            name = given.name if isinstance(given, Scene) else self.name
            scene = Scene(stretched(image.astype(float)) if normalize else image, name)._resized(shape)
        if colour and scene.image.ndim == 2:
            return Scene(np.dstack([scene.image] * 3), scene.name, scene.notes)
        return scene


def stamp(source: str) -> object:
    """A file goes by its size and time, since reading all would take as long as using them."""
    if is_built_in(source) or not Path(source).exists():
        return None
    status = Path(source).stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=1)
def _volume(source: str, _: object, normalize: bool) -> Volume:
    """Its planes come one after another, and share one reading of it."""
    return scenes.load_volume(source, normalize=normalize)


def _one_plane(volume: Volume, number: int) -> Volume:
    return replace(volume, image=volume.image[number, None])


def _planes(name: str, source: str | Volume, normalize: bool) -> list[Source]:
    """Those that are not empty. A file that cannot be read stays as one plane, which fails in its turn."""
    try:
        volume = source if isinstance(source, Volume) else scenes.load_volume(source, normalize=normalize)
    except (InputError, OSError):
        return [Source(name, Plane(str(source), 0))]
    if isinstance(source, Volume) and normalize:
        volume = replace(volume, image=stretched(volume.image))
    return [
        Source(f"{name} {at}", Plane(source, at) if isinstance(source, str) else _one_plane(volume, at))
        for at in np.flatnonzero(volume.image.any(axis=(1, 2))).tolist()
    ]


class _Names:
    """A folder's names in one string, which takes a tenth of the memory of a list."""

    def __init__(self, names: list[str]) -> None:
        self._count, self._text = len(names), "\0".join(names)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return (found[0] for found in re.finditer("[^\0]+", self._text))


class Sources:
    """Folders stand for their pictures, and a stack or a volume for each of its own."""

    def __init__(self, given: Any, colour: bool, normalize: bool, recursive: bool) -> None:
        self.files: list[Path] = []  # those that were named outright
        self._groups: list[tuple[str, Any, _Names | range | None]] = []
        self._planes: list[Source] = []
        if isinstance(given, np.ndarray) and given.dtype.kind in "biufc" and given.ndim == 3 + colour:
            self._groups.append(("array", *_stack("the array", given)))
            return
        for name, source in (named := named_sources("scenes", given, None)):
            if _is_film(source):
                raise InputError(
                    f"{name} is a video, but a training set is of stills; pass its frames as an array"
                )
            if isinstance(source, Volume):
                self._planes += _planes(name, source, normalize)
            elif isinstance(source, str | os.PathLike) and is_volume(source):
                self.files += [] if is_built_in(source) else [source := existing_file(source).absolute()]
                self._planes += _planes(name, str(source), normalize)
            elif not is_path(source):
                self._groups.append((name, source, None))
            elif (path := Path(source).absolute()).is_dir():
                prefix = f"{name}/" if len(named) > 1 else ""
                names = names_in(Path(source), SCENE_SUFFIXES, recursive=recursive)
                self._groups.append(
                    (prefix, str(path), _Names([each for each in names if not is_volume(each)]))
                )
                for each in filter(is_volume, names):
                    self._planes += _planes(prefix + as_text(each), str(path / each), normalize)
            elif path.suffix.lower() == ".npy" and (array := read_array(source)).ndim == 3 + colour:
                self._groups.append((name, *_stack(name, array)))
                self.files.append(path)
            else:
                self.files.append(path)
                self._groups.append((name, str(existing_file(source).absolute()), None))

    def __len__(self) -> int:
        return len(self._planes) + sum(1 if members is None else len(members) for *_, members in self._groups)

    def __iter__(self) -> Iterator[Source]:
        for name, source, members in self._groups:
            if members is None:
                yield Source(name, source)
            elif isinstance(members, range):
                for index in members:
                    yield Source(f"{name} {index}", np.array(source[index]))
                    release(source)
            else:
                yield from (Source(name + as_text(each), f"{source}{os.sep}{each}") for each in members)
        yield from self._planes


def is_path(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or is_built_in(source):
        return False
    path = Path(source)
    if isinstance(source, str) and not (path.suffix or len(path.parts) > 1 or (source and path.exists())):
        check_name("scene", source, scenes.names())
    return True


def _is_film(source: Any) -> bool:
    if is_built_in(source) or (is_path(source) and Path(source).is_file()):
        return is_video(source)
    return isinstance(source, Video)


def _stack(name: str, array: np.ndarray) -> tuple[np.ndarray, range]:
    if not len(array):
        raise InputError(f"{name} is empty; give at least one scene")
    if array.ndim == 3 and array.shape[2] <= MOST_COLOURS:
        raise InputError(
            f"{name} is {array.shape}, like one picture in colour; pass colour=True (--colour), "
            "or a stack of (count, rows, cols)"
        )
    return array, range(len(array))

"""The scenes of a training set. There may be millions, so only their names are held."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import scenes
from scenes.catalog import is_built_in, is_video
from scenes.errors import InputError, as_text, check_name, existing_file, finite_array
from scenes.files import READERS
from scenes.scene import Scene, stretched
from scenes.video import Video
from simcam.formats.arrays import read_array
from simcam.runtime.mapped import release

from ..evaluation.identity import array_digest
from ..evaluation.inputs import named_sources, names_in

MOST_COLOURS = 4  # a last axis no longer than this holds a picture's channels, not its columns
Shape = tuple[int, int]


class Loading(NamedTuple):
    """How every scene of a set is read. The fields are those of `scenes.load`."""

    shape: Shape
    colour: bool
    normalize: bool


class Source(NamedTuple):
    """One scene: a built-in name, a picture's path, an array or a `Scene`."""

    name: str
    given: Any

    def fingerprint(self) -> object:
        """A file goes by its size and time, since reading all would take as long as using them."""
        if not isinstance(self.given, str):
            return array_digest(np.asarray(self.given))
        if is_built_in(self.given) or not Path(self.given).exists():
            return None
        status = Path(self.given).stat()
        return status.st_size, status.st_mtime_ns

    def scene(self, loading: Loading) -> Scene:
        shape, colour, normalize = loading
        if isinstance(self.given, str):
            scene = scenes.load(self.given, shape, colour=colour, normalize=normalize)
        else:
            image = finite_array(self.name, self.given)
            name = self.given.name if isinstance(self.given, Scene) else self.name
            scene = Scene(stretched(image.astype(float)) if normalize else image, name)._resized(shape)
        if colour and scene.image.ndim == 2:
            return Scene(np.dstack([scene.image] * 3), scene.name, scene.notes)
        return scene


class _Names:
    """A folder's names in one string, which takes a tenth of the memory of a list."""

    def __init__(self, names: list[str]) -> None:
        self._count, self._text = len(names), "\0".join(names)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return (found[0] for found in re.finditer("[^\0]+", self._text))


class Sources:
    """Folders stand for their pictures, and a stack for each of its own."""

    def __init__(self, given: Any, colour: bool, recursive: bool) -> None:
        self.files: list[Path] = []  # those that were named outright
        self._groups: list[tuple[str, Any, _Names | range | None]] = []
        if isinstance(given, np.ndarray) and given.dtype.kind in "biuf" and given.ndim == 3 + colour:
            self._groups.append(("array", *_stack("the array", given)))
            return
        for name, source in (named := named_sources("scenes", given, None)):
            if _is_film(source):
                raise InputError(
                    f"{name} is a video, but a training set is of stills; pass its frames as an array"
                )
            if not _is_path(source):
                self._groups.append((name, source, None))
            elif (path := Path(source).absolute()).is_dir():
                prefix = f"{name}/" if len(named) > 1 else ""
                names = _Names(names_in(Path(source), READERS, recursive=recursive))
                self._groups.append((prefix, str(path), names))
            elif path.suffix.lower() == ".npy" and (array := read_array(source)).ndim == 3 + colour:
                self._groups.append((name, *_stack(name, array)))
                self.files.append(path)
            else:
                self.files.append(path)
                self._groups.append((name, str(existing_file(source).absolute()), None))

    def __len__(self) -> int:
        return sum(1 if members is None else len(members) for *_, members in self._groups)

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


def _is_path(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or is_built_in(source):
        return False
    path = Path(source)
    if isinstance(source, str) and not (path.suffix or len(path.parts) > 1 or (source and path.exists())):
        check_name("scene", source, scenes.names())
    return True


def _is_film(source: Any) -> bool:
    if is_built_in(source) or (_is_path(source) and Path(source).is_file()):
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

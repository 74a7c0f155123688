"""What a study looks at: scenes to simulate, and stored acquisitions."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenes.catalog import frame_count, is_built_in, load_either
from scenes.errors import InputError, as_text, existing_file
from scenes.files import READERS
from scenes.nifti import NIFTI_SUFFIXES
from scenes.scene import Scene, Size, as_grid, as_shape
from scenes.video import Video
from scenes.volume import Volume
from simcam import Acquisition

from .identity import array_digest, digest, file_digest, object_digest

ACQUISITION_SUFFIXES = (".dat", ".h5", ".hdf5", ".mrd", ".cfl")
MAX_CASES = 1_000_000


@dataclass(frozen=True, eq=False)
class Subject:
    """A scene or an acquisition. Files stay on disk until a case needs them."""

    name: str
    source: Any
    size: Size | None = None
    fingerprint: str = ""
    frames: int | str | None = None

    def scene(self) -> Scene | Video | Volume:
        if isinstance(self.source, str | os.PathLike):
            return load_either(self.source, self.size, self.frames)
        scene = self.source
        if isinstance(scene, Volume):
            if self.frames is not None:
                raise InputError(f"frames is for videos, but {self.name} is a volume; study the two apart")
            return scene if self.size is None else scene._resized(as_grid(self.size))
        if not isinstance(scene, Scene | Video):
            scene = Scene(scene) if self.frames is None else Video(scene)
        if self.frames is not None and isinstance(scene, Scene):
            raise InputError(f"frames is for videos, but {self.name} is a still; study the two apart")
        if (count := frame_count(self.frames)) is not None:
            if count > len(scene):
                raise InputError(f"{self.name} holds {len(scene)} frames; ask for no more than that")
            scene = replace(scene, image=scene.image[:count])
        return scene if self.size is None else scene._resized(as_shape(self.size))


def several(what: str, values: Any, *, allow_empty: bool = False) -> list[Any]:
    """One value or several, as a list."""
    is_one = isinstance(values, str | bytes | Mapping | Scene | Video | Volume) or not isinstance(
        values, Iterable
    )
    if is_one or (isinstance(values, np.ndarray) and values.ndim != 1):
        return [values]
    if isinstance(values, range) and values[MAX_CASES:]:  # as a list, it could fill the memory
        raise InputError(f"{what} has more than {MAX_CASES:,} values; split the work")
    listed = list(values)
    if not listed and not allow_empty:
        raise InputError(f"{what} is empty; give at least one value, or leave it out")
    return listed


def distinct(what: str, values: list[Any]) -> list[Any]:
    """Refuse a repeated value, which would count twice in every mean."""
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{what} has {value!r} twice; remove or rename one")
    return values


def told_apart(short: Sequence[str], long: Sequence[str]) -> list[str]:
    """Each short name, or its long one where several share it."""
    counts = Counter(short)
    return [name if counts[name] == 1 else other for name, other in zip(short, long, strict=True)]


def files_in(folder: Path, suffixes: Collection[str], *, recursive: bool = False) -> list[Path]:
    return [folder / name for name in names_in(folder, suffixes, recursive=recursive)]


def names_in(folder: Path, suffixes: Collection[str], *, recursive: bool = False) -> list[str]:
    """The files of a folder that have one of the suffixes, in order. Hidden ones are passed over."""
    found = list(_visible_files(folder, suffixes, recursive))
    if not found:
        raise InputError(f"{folder} holds no {', '.join(suffixes)} file; name another folder, or the files")
    return found


def _visible_files(folder: Path, suffixes: Collection[str], recursive: bool) -> Iterator[str]:
    with os.scandir(folder) as entries:
        names = sorted(entry.name for entry in entries if entry.name[0] != ".")
    for name in names:
        if not (path := folder / name).is_dir():
            yield from [name] * any(name.lower().endswith(suffix) for suffix in suffixes)
        elif recursive and not path.is_symlink():  # a link may lead back up the tree
            yield from (f"{name}/{each}" for each in _visible_files(path, suffixes, recursive))


def scene_subjects(given: Any, size: Size | None, frames: int | str | None) -> list[Subject]:
    """Open every scene once, so that a bad one is refused before any work. With `frames`, all are videos."""
    subjects = []
    for name, source in named_sources(
        "scenes", given, (*READERS, *NIFTI_SUFFIXES) if frames is None else None
    ):
        subject = Subject(name, source, size, frames=frames)
        scene = subject.scene()
        image = scene.image
        if not image.any():
            raise InputError(f"the scene {name} is black, so it has no peak to score by; leave it out")
        subjects.append(replace(subject, fingerprint=digest(type(scene).__name__, array_digest(image))))
    return subjects


def stored_subjects(given: Any) -> list[Subject]:
    """Files are opened by the workers, so a damaged one fails only its own cases."""
    subjects = []
    for name, source in named_sources("acquisitions", given, ACQUISITION_SUFFIXES):
        if isinstance(source, Acquisition):
            subjects.append(Subject(name, source, None, object_digest(source)))
        elif isinstance(source, str | os.PathLike):
            path = existing_file(source).absolute()
            subjects.append(Subject(name, path, None, file_digest(path)))
        else:
            raise InputError(f"acquisitions must be files or acquisitions, not {type(source).__name__}")
    return subjects


def named_sources(what: str, given: Any, suffixes: Collection[str] | None) -> list[tuple[str, Any]]:
    """Expand folders into their files with the `suffixes`, if any, and give everything a name of its own."""
    if isinstance(given, Mapping):
        named = [(str(name), source) for name, source in given.items()]
    else:
        sources: list[Any] = []
        for item in several(what, given):
            is_path = (
                isinstance(item, str | os.PathLike)
                and item != ""
                and not (what == "scenes" and is_built_in(item))
            )
            sources += (
                files_in(Path(item), suffixes) if suffixes and is_path and Path(item).is_dir() else [item]
            )
        short = [_short_name(source, index) for index, source in enumerate(sources, 1)]
        long = [_long_name(source, short[index], index + 1) for index, source in enumerate(sources)]
        named = list(zip(told_apart(short, long), sources, strict=True))
    distinct(what, several(what, [name for name, _ in named]))
    return [(as_text(name), source) for name, source in named]


def _short_name(source: Any, index: int) -> str:
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    if isinstance(source, Acquisition):
        return f"acquisition {index}"
    return source.name if isinstance(source, Scene | Video | Volume) else "array"


def _long_name(source: Any, name: str, index: int) -> str:
    return Path(source).as_posix() if isinstance(source, str | os.PathLike) else f"{name} {index}"

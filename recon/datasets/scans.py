"""Fully sampled scans as the sources of a training set, with an example for each slice."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import simcam
from scenes.errors import InputError, as_text, existing_file
from simcam import Acquisition, MRIAcquisition
from simcam.mri.acquisition import Scan
from simcam.mri.undersampling import check_full

from ..evaluation.identity import array_digest
from ..evaluation.inputs import ACQUISITION_SUFFIXES, named_sources, names_in
from ..evaluation.progress import counting
from ..prepared.dataset_file import is_dataset
from .sources import SCENE_SUFFIXES, Shape, is_path, stamp


class Slice(NamedTuple):
    """One image of a scan, which is a file's path or an acquisition."""

    name: str
    scan: Any
    number: int = 0

    def fingerprint(self) -> object:
        return stamp(self.scan) if isinstance(self.scan, str) else array_digest(self.read().samples)

    def whole(self) -> Scan:
        scan = _opened(self.scan, stamp(self.scan)) if isinstance(self.scan, str) else self.scan
        if not isinstance(scan, Scan):
            raise InputError("a camera's run makes no training set; name k-space, pictures or volumes")
        return scan

    def read(self) -> MRIAcquisition:
        """Without the readout's oversampling."""
        check_full(part := self.whole().part(self.number))
        if part.echo_train is not None:
            raise InputError("an example is one plain image, so it cannot be EPI; leave this scan out")
        return part._without_oversampling()


@lru_cache(maxsize=1)
def _opened(path: str, _: object) -> Acquisition:
    """Opening raw data reads every readout's header, so the slices of one file share that."""
    return simcam.load(path, truth=False)


def are_scans(given: Any, recursive: bool) -> bool:
    """A folder that holds pictures or volumes stands for those, whatever else is in it."""

    def is_scan(source: Any) -> bool:
        if not is_path(source):
            return isinstance(source, Acquisition)
        if (path := Path(source)).is_dir():
            # Masks are often kept beside the scans.
            pictures = tuple(suffix for suffix in SCENE_SUFFIXES if suffix != ".npy")
            return bool(_scan_names(path, recursive)) and not _names(path, pictures, recursive)
        return path.suffix.lower() in ACQUISITION_SUFFIXES

    if isinstance(given, np.ndarray):
        return False
    found = {is_scan(source) for _, source in named_sources("scenes", given, None)}
    if len(found) > 1:
        raise InputError("a training set is of measured scans or of simulated scenes; make one set of each")
    return found.pop()


def _names(folder: Path, suffixes: tuple[str, ...], recursive: bool) -> list[str]:
    with suppress(InputError):
        return names_in(folder, suffixes, recursive=recursive)
    return []


def _scan_names(folder: Path, recursive: bool) -> list[str]:
    """A set that was written among the scans is none of them. A damaged file is, so that it is reported."""

    def is_set(name: str) -> bool:
        with suppress(InputError, OSError):
            return is_dataset(folder / name)
        return False

    return [name for name in _names(folder, ACQUISITION_SUFFIXES, recursive) if not is_set(name)]


class _Surveyed(NamedTuple):
    first: Slice
    n_slices: int = 1
    grid: tuple[int, ...] | None = None
    n_coils: int = 0


class Scans:
    """Each scan is opened once, for its size. One that cannot be used stays as one slice, which fails.

    Attributes:
        grid: that of every example: `size`, or else the commonest that has the `columns` of a mask.
        n_coils: the most that a scan has.
    """

    def __init__(
        self, given: Any, recursive: bool, size: Shape | None, columns: int | None, progress: bool
    ) -> None:
        self.files: list[Path] = []
        firsts, surveyed, errors = self._firsts(given, recursive), [], []
        with counting("scans opened", len(firsts), show=progress) as advance:
            for first in firsts:
                try:
                    part = first.read()
                    surveyed.append(_Surveyed(first, first.whole().n_parts, part.grid, part.n_coils))
                except (InputError, OSError) as error:
                    if not isinstance(first.scan, str):
                        raise
                    surveyed.append(_Surveyed(first))
                    errors.append(error)
                advance(1)
        _opened.cache_clear()
        if not (grids := Counter(each.grid for each in surveyed if each.grid)):
            raise InputError(f"no scan can be used; the first is {firsts[0].name}: {errors[0]}")
        self.grid = size or max(grids, key=lambda grid: (grid[1] == columns, grids[grid]))
        usable = [
            each.grid is not None and gives(each.grid, self.grid, size is not None) for each in surveyed
        ]
        self._scans = [
            (each.first, each.n_slices if ok else 1) for each, ok in zip(surveyed, usable, strict=True)
        ]
        self.n_coils = max((each.n_coils for each, ok in zip(surveyed, usable, strict=True) if ok), default=1)

    def _firsts(self, given: Any, recursive: bool) -> list[Slice]:
        firsts = []
        for name, source in (named := named_sources("scenes", given, None)):
            if isinstance(source, Acquisition):
                firsts.append(Slice(name, source))
            elif (path := Path(source).absolute()).is_dir():
                prefix = f"{name}/" * (len(named) > 1)
                inside = _scan_names(path, recursive)
                self.files += [path / each for each in inside]
                firsts += [Slice(prefix + as_text(each), str(path / each)) for each in inside]
            else:
                self.files.append(existing_file(path))
                firsts.append(Slice(name, str(path)))
        return firsts

    def __len__(self) -> int:
        return sum(count for _, count in self._scans)

    def __iter__(self) -> Iterator[Slice]:
        for first, count in self._scans:
            if count == 1:
                yield first
            elif isinstance(first.scan, str):
                yield from (Slice(f"{first.name} {at}", first.scan, at) for at in range(count))
            else:  # only the slice travels to a worker
                yield from (Slice(f"{first.name} {at}", first.scan.part(at)) for at in range(count))


def gives(own: tuple[int, ...], grid: tuple[int, ...], may_cut: bool) -> bool:
    """Whether k-space of the size `own` can give an example on `grid`."""
    return own == grid or (may_cut and bool(np.greater_equal(own, grid).all()))

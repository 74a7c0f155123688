"""Reconstructing many files into one folder, so that neither a bad file nor a kill costs the others."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import recon
from scenes.errors import InputError, check_name, existing_file
from simcam.formats.atomic import check_output

from ..output.image_files import HDF5_SUFFIXES, WRITERS
from ..results.result import quiet_misfits
from .case import remarks
from .identity import digest, file_digest, object_digest, software_digest
from .inputs import ACQUISITION_SUFFIXES, files_in
from .methods import check_options
from .progress import counting
from .store import Store, open_store
from .study import make_folder
from .workers import check_workers, open_workers, reason

STORE_NAME = ".recon.sqlite"


@dataclass(frozen=True, eq=False)
class Job:
    """One file. `source` and `target` are as the user wrote them, relative to `home`."""

    home: Path
    source: Path
    target: Path
    options: dict[str, Any]
    overwrite: bool
    strict: bool
    key: str
    entry: str

    def __call__(self) -> tuple[str, ...]:
        # Dask workers have a working folder of their own.
        with quiet_misfits():
            result = recon.reconstruct(self.home / self.source, **self.options)
        if self.strict and result.misfit:
            raise InputError(f"no image was written, because of --strict: {result.misfit}")
        result.save(self.home / self.target, overwrite=self.overwrite)
        return remarks(result)


@dataclass
class Tally:
    written: int = 0
    kept: int = 0
    notes: dict[Path, tuple[str, ...]] = field(default_factory=dict)
    failures: dict[Path, str] = field(default_factory=dict)


def run_batch(
    inputs: list[Path],
    folder: Path,
    suffix: str,
    options: dict[str, Any],
    *,
    overwrite: bool,
    strict: bool = False,
    workers: int | None,
    scheduler: Any,
    threads: int,
    recursive: bool = False,
) -> Tally:
    """Reconstruct each file, or each acquisition in a folder, unless its image is already up to date.

    With `recursive`, subfolders are searched too, and the images keep their tree.
    """
    check_workers(workers, scheduler, threads)
    check_options(options)
    check_name("format", suffix, [*HDF5_SUFFIXES, *WRITERS])
    if folder.suffix.lower() in (*HDF5_SUFFIXES, *WRITERS) and not folder.is_dir():
        raise InputError(
            f"a batch makes several images, not {folder}; give -o a folder, and --format a suffix"
        )
    targets = _targets(inputs, folder, suffix, recursive)
    # The text of a large array leaves most of it out.
    tally, jobs, asked = Tally(), [], object_digest(options)
    with open_store(make_folder(folder) / STORE_NAME) as store:
        for source, target in targets.items():
            try:
                key = digest(software_digest(), file_digest(existing_file(source)), asked, strict)
                if _is_current(store, entry := _entry(target, folder), target, key):
                    tally.kept += 1
                    continue
                target.parent.mkdir(parents=True, exist_ok=True)
                check_output(target, overwrite=overwrite)
            except OSError as error:
                tally.failures[source] = reason(error)
                continue
            jobs.append(Job(Path.cwd(), source, target, options, overwrite, strict, key, entry))
        with (
            open_workers(workers, scheduler, len(jobs), threads) as pool,
            counting("files", len(jobs) + tally.kept, tally.kept, show=True) as advance,
        ):
            for job, outcome in pool.run(_claimed(store, job) for job in jobs):
                # A worker that died after writing leaves its image, and the second try finds it there.
                if isinstance(outcome, FileExistsError) and _is_current(
                    store, job.entry, job.target, job.key
                ):
                    outcome = ()
                if isinstance(outcome, BaseException):
                    tally.failures[job.source] = reason(outcome)
                    store.put(job.entry, {})
                else:
                    store.put(job.entry, {"key": job.key, "after": _stamp(job.target)})
                    tally.written += 1
                    tally.notes[job.source] = outcome
                advance(1)
    return tally


def _targets(inputs: list[Path], folder: Path, suffix: str, recursive: bool) -> dict[Path, Path]:
    sources: dict[Path, tuple[Path, Path]] = {}  # each file as it was named, and its place in the output
    for path in inputs:
        if not path.is_dir():
            sources.setdefault(path.resolve(), (path, Path()))
            continue
        # An output folder inside the input holds the images of earlier runs, not acquisitions.
        has_output_inside = path.resolve() in folder.resolve().parents
        for file in files_in(path, ACQUISITION_SUFFIXES, recursive=recursive):
            if recursive and has_output_inside and folder.resolve() in file.resolve().parents:
                if (folder / STORE_NAME).exists():
                    continue
                raise InputError(f"the output folder holds the input {file}; choose another output folder")
            sources.setdefault(file.resolve(), (file, file.parent.relative_to(path)))
    targets, owners = {}, dict[str, Path]()
    for source, place in sources.values():
        target = targets[source] = folder / place / (source.stem + suffix)
        if target.resolve() in sources:
            raise InputError(f"an image would replace the input {target}; choose another output folder")
        if (other := owners.setdefault(str(target).casefold(), source)) != source:
            raise InputError(f"{other} and {source} would both become {target}; rename one or run them apart")
    return targets


def _claimed(store: Store, job: Job) -> Job:
    """Note what is there before the work starts, in case this process dies before it hears of the end."""
    store.put(job.entry, {"key": job.key, "before": _stamp(job.target)})
    return job


def _is_current(store: Store, name: str, target: Path, key: str) -> bool:
    entry, stamp = store.row(name) or {}, _stamp(target)
    if stamp is None or entry.get("key") != key:
        return False
    return stamp == entry["after"] if "after" in entry else stamp != entry["before"]


def _entry(target: Path, folder: Path) -> str:
    return digest(target.relative_to(folder).as_posix())


def _stamp(path: Path) -> str | None:
    return file_digest(path) if path.is_file() else None

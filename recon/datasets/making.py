"""`make_dataset`: make what is missing, keep each lot as it ends, and then write the file whole."""

import json
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from rich.filesize import decimal

from scenes.errors import InputError, PathLike
from scenes.scene import Size
from simcam.formats.atomic import check_not_input, check_output

from ..evaluation.benches import sampling_of
from ..evaluation.progress import counting
from ..evaluation.store import Store, open_store
from ..evaluation.workers import check_workers, open_workers, reason
from ..output.result_file import HDF5_SUFFIXES
from ..prepared.dataset_file import Contents, dataset_facts, write_dataset
from .recipe import Recipe
from .tasks import Lot, Made

MAX_LISTED, MOST_NOTES = 100, 5


def make_dataset(
    scenes: Any,
    instrument: Any,
    output: PathLike,
    *,
    size: Size | None = None,
    repeats: int = 1,
    seed: int = 0,
    colour: bool = False,
    normalize: bool = False,
    recursive: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Path:
    """Measure scenes through one operator, write them as a training set, and return its path.

    The HDF5 file has the arrays `data`, `linear` and `truth`, with one example along the first axis of each.
    `prepare(output).operator` is their operator. If the work is interrupted, the same call resumes it.

    Args:
        scenes: names, pictures, folders of pictures, scenes or arrays, or a mapping from labels to them.
            A lone array, or an NPY file, may be a stack of (count, rows, cols), and for MRI complex. A volume
            gives each plane that is not empty. Or else fully sampled scans, their files or folders: each
            slice then gives its measured samples, and the file also has its `maps` and its `noise`.
        instrument: a `SinglePixelCamera` or an `MRIScanner`, or "camera" or "mri" for the default one.
            For measured scans, only the scanner's sampling counts.
        output: the file to write.
        size: the image's, to which every scene is cropped and resampled. By default it is that of your own
            patterns or mask, or that of the scans, and otherwise 64.
        repeats: examples of each scene, each with fresh noise.
        seed: of the sampling, as in `acquire`, and of all else that is random.
        colour: keep the pictures' channels, with a detector for each.
        normalize: stretch each scene's values to fill [0, 1].
        recursive: search subfolders too.
        overwrite: replace a different file at `output`.
        workers, scheduler, progress: as for `evaluate`.

    Raises:
        InputError: if a scene cannot be used. The others are first finished and written, and the next call
            makes only what is missing.
    """
    check_workers(workers, scheduler)
    recipe = Recipe(
        scenes,
        instrument,
        size=size,
        repeats=repeats,
        seed=seed,
        colour=colour,
        normalize=normalize,
        recursive=recursive,
        progress=progress,
    )
    outcome = build(recipe, Path(output), overwrite, workers, scheduler, progress)
    for note in outcome.notes:
        warnings.warn(note, stacklevel=2)
    outcome.check()
    return Path(output)


@dataclass
class Outcome:
    """`failures` lists the first of the scenes that could not be used."""

    path: Path
    n_scenes: int
    n_examples: int = 0
    n_failed: int = 0
    was_current: bool = False
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note_failure(self, name: str, why: str) -> None:
        if len(self.failures) < MAX_LISTED:
            self.failures[name] = why if name in why else f"{name}: {why}"

    def check(self) -> None:
        if not self.n_failed:
            return
        sentences = [f"{self.n_failed} of {self.n_scenes} scenes failed."]
        if self.n_examples:
            sentences.append(f"{self.path} holds the others, and the next run adds what was mended.")
        raise InputError(" ".join([*sentences, "The first was:", next(iter(self.failures.values()))]))


def build(
    recipe: Recipe, path: Path, overwrite: bool, workers: int | None, scheduler: Any, progress: bool
) -> Outcome:
    if path.suffix.lower() not in HDF5_SUFFIXES:
        raise InputError(f"a training set is an HDF5 file, unlike {path}; name it {path.stem}.h5")
    check_output(path, overwrite=True)
    check_not_input(path, *recipe.sources.files, getattr(sampling_of(recipe.instrument), "path", None))
    kept, outcome = path.with_name(f".{path.name}.sqlite"), Outcome(path, len(recipe.sources))
    found = None if overwrite else (dataset_facts(path) or {}).get("fingerprint")
    is_current = found == recipe.fingerprint()
    if not (is_current or kept.exists()):
        check_output(path, overwrite=overwrite)
    with _kept_while_needed(kept, outcome) as store:
        if is_current:
            outcome.n_examples, outcome.was_current = recipe.n_examples, True
        else:
            # What an earlier run of this work wrote, without its failed scenes, may be replaced.
            overwrite = overwrite or store.row(f"wrote {recipe.setup} {found}") is not None
            check_output(path, overwrite=overwrite)
            _make_missing(recipe, store, outcome, workers, scheduler, progress)
            _write(recipe, store, outcome, overwrite, progress)
    return outcome


@contextmanager
def _kept_while_needed(path: Path, outcome: Outcome) -> Iterator[Store]:
    """The finished examples stay on disk until a set holds every scene."""
    is_needed = True
    try:
        with open_store(path, bulky=True) as store:
            try:
                yield store
                is_needed = outcome.n_failed > 0
            finally:
                is_needed = is_needed and not store.is_empty()
    finally:
        if not is_needed:
            path.unlink()


def _make_missing(
    recipe: Recipe, store: Store, outcome: Outcome, workers: int | None, scheduler: Any, progress: bool
) -> None:
    def missing() -> Iterator[Lot]:
        return (lot for _, lots in recipe.scenes() for lot in lots if store.row(lot.key) is None)

    total = recipe.n_examples
    _check_space(outcome.path, 2 * total * recipe.example_bytes * store.is_empty())  # before they are listed
    n_missing = sum(len(lot.repeats) for lot in missing())
    _check_space(outcome.path, (total + n_missing) * recipe.example_bytes)
    with (
        open_workers(workers, scheduler, -(-n_missing // recipe.per_task), take_part=True) as pool,
        counting("examples", total, total - n_missing, show=progress) as advance,
    ):
        for task, answer in pool.run(recipe.tasks(missing())):
            if isinstance(answer, BaseException):
                answer = [Made(failure=reason(answer))] * len(task.lots)
            for lot, made in zip(task.lots, answer, strict=True):
                if made.failure is None:
                    store.put(lot.key, {"notes": made.notes}, made.examples)
                else:
                    outcome.note_failure(lot.source.name, made.failure)
                advance(len(lot.repeats))


def _write(recipe: Recipe, store: Store, outcome: Outcome, overwrite: bool, progress: bool) -> None:
    whole, longest, notes = np.zeros(len(recipe.sources), bool), 1, dict[str, int]()
    for index, (source, lots) in enumerate(recipe.scenes()):
        rows = [row for lot in lots if (row := store.row(lot.key)) is not None]
        whole[index], longest = len(rows) == len(lots), max(longest, len(source.name.encode()))
        for note in {note for row in rows for note in row["notes"]}:
            if note in notes or len(notes) < MOST_NOTES:
                notes[note] = notes.get(note, 0) + 1
    count = int(whole.sum())
    outcome.n_examples, outcome.n_failed = count * recipe.repeats, len(whole) - count
    outcome.notes = [f"in {times} of {len(whole)} scenes, {note}" for note, times in notes.items()]
    if not count:
        return
    facts = {
        "settings": json.dumps(recipe.settings),
        "seed": recipe.seed,
        "notes": "\n".join(outcome.notes) or None,
        "fingerprint": recipe.fingerprint(whole),
    }
    store.put(f"wrote {recipe.setup} {facts['fingerprint']}", {})
    with counting("examples written", outcome.n_examples, show=progress) as advance:

        def examples() -> Iterator[bytes]:
            for _, own in compress(recipe.scenes(), whole):
                for lot in own:
                    yield store.attachment(lot.key) or b""
                    advance(len(lot.repeats))

        names = (source.name for source, _ in compress(recipe.scenes(), whole))
        contents = Contents(count, recipe.repeats, names, longest, examples())
        write_dataset(outcome.path, recipe.examples.operator, contents, facts, overwrite=overwrite)


def _check_space(path: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(path.absolute().parent).free):
        raise OSError(
            f"making {path} needs {decimal(needed)}, with the examples that are kept until it is whole, "
            f"but {decimal(free)} are free; use fewer or smaller examples, or another disk"
        )

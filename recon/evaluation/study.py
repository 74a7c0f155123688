"""`evaluate`: run a sweep, keep each case as it ends, and write the tables and the report."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import Any

from scenes.errors import PathLike
from scenes.scene import Size
from simcam.formats.atomic import check_output

from .case import Case, Row
from .progress import counting
from .rows import Rows
from .store import Store, open_store
from .summary import Summary, summarise
from .sweep import Planned, Sweep, plan_sweep
from .workers import Workers, check_workers, open_workers

STORE_NAME = "cases.sqlite"
FIRST_OUTPUTS = ("results.csv", "summary.md", "summary.tex", "curves.svg", "report.html")
LATER_OUTPUTS = ("scenes.md", "scenes.tex", "curves.pdf", "curves.png", "comparison.pdf", "comparison.png")
OUTPUTS = FIRST_OUTPUTS + LATER_OUTPUTS
MAX_LISTED = 100


def evaluate(
    scenes: Any = None,
    *,
    instruments: Any = None,
    methods: Any = ("linear", "wavelet"),
    seeds: Any = 0,
    size: Size | None = 128,
    frames: int | str | None = None,
    times: Any = None,
    ideal: bool = False,
    acquisitions: Any = None,
    peak: float | None = None,
    fit: bool | None = None,
    corrections: Any = True,
    output: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **settings: Any,
) -> list[Row]:
    """Score every combination of scenes, instruments, settings, seeds and methods; return one row a run.

    Each of those takes one value or several.

    Args:
        scenes: names, files, folders, scenes, videos, volumes or arrays, or a mapping from labels to them.
            A video is filmed, and scored over all its frames.
        instruments: "camera", "mri" or instruments to vary. By default, those that the settings belong to.
        methods: names, "name:weight", callables from an acquisition to an image or a result, denoisers as
            for `reconstruct`, or a mapping from labels to them. A callable never sees the ground truth.
        seeds: of the patterns, masks and noise.
        size: what every scene is resampled to. None keeps each scene's own size.
        frames: a number or "all": read every scene as a video, and keep its first so many frames. Without
            it, an array or an NPY file is a still and a folder holds separate scenes.
        times: seconds for a camera's whole acquisition. The exposure is set to fill them, so that
            patterns and ratios are compared at equal time and light.
        ideal: switch off every imperfection that no setting names.
        acquisitions: stored acquisitions or their files or folders. With no `scenes`, `sampling` and
            `accelerations` undersample full k-space, and `ratios` and `order` a camera's run. Otherwise they
            need a reference, and are scored as they are.
        peak: for PSNR and SSIM; each reference's maximum by default.
        fit: whether to score after the best gain and offset. By default, where the gain is unknown.
        corrections: as for `reconstruct`, in our methods and in denoisers.
        output: a folder for the tables and the report. Cases are kept there as they end, and a later
            call runs only those that are missing.
        overwrite: replace files in `output` that no study wrote.
        workers: local processes of one thread each; one a core by default.
        scheduler: a Dask scheduler's address, or a `Client`, to use in their place.
        progress: show progress and the time left on standard error.
        settings: any field of an instrument, such as `patterns`, `ratios`, `photon_flux`, `sampling`,
            `accelerations` or `noise`. `patterns` and `sampling` also take your own arrays and files, and a
            mapping from labels to any of them.

    Raises:
        InputError: if a case fails. With `output`, the other cases are first finished and written.
    """
    sweep = plan_sweep(
        scenes,
        instruments,
        methods,
        seeds,
        size,
        ideal,
        peak,
        times,
        acquisitions,
        frames,
        settings,
        None,
        corrections,
        fit,
    )
    with run_study(sweep, output, overwrite, workers, scheduler, progress) as study:
        study.check()
        return Rows(study.rows())


@dataclass
class Study:
    """A sweep with its kept cases, and the first of its failures."""

    sweep: Sweep
    store: Store
    summaries: list[Summary] = field(default_factory=list)
    n_failed: int = 0
    # The first case that failed for each cause, with its error, and how many did.
    _firsts: dict[tuple, tuple[Case, BaseException]] = field(default_factory=dict)
    _counts: Counter[tuple] = field(default_factory=Counter)

    def missing(self) -> Iterator[Planned]:
        for each in self.sweep:
            if (self.store.attachment if each.pictured else self.store.row)(each.key) is None:
                yield each

    def rows(self) -> Iterator[Row]:
        """The finished rows, in the sweep's order whatever order they ended in."""
        return filter(None, (self.store.row(each.key) for each in self.sweep))

    def run(self, workers: Workers, advance: Callable[[int], None]) -> Iterator[tuple[Case, BaseException]]:
        """Run the missing cases, keep each as it ends, and yield those that fail."""
        for case, outcome in workers.run(self.sweep.cases(self.missing())):
            if isinstance(outcome, BaseException):
                yield case, outcome
            else:
                self.store.put(case.key, *outcome)
            advance(1)

    def note_failure(self, case: Case, error: BaseException) -> None:
        self.n_failed += 1
        if (cause := case.cause(error)) in self._firsts or len(self._firsts) < MAX_LISTED:
            self._firsts.setdefault(cause, (replace(case, source=None), error))
            self._counts[cause] += 1

    @property
    def failures(self) -> list[str]:
        """One line for each cause."""
        return [
            case.explain(error)
            + f" ({self._counts[cause]} cases failed in this way)" * (self._counts[cause] > 1)
            for cause, (case, error) in self._firsts.items()
        ]

    def check(self) -> None:
        if self.n_failed:
            case, error = next(iter(self._firsts.values()))
            count = f"{self.n_failed} of {len(self.sweep)} cases failed"
            raise case.failure(error, f"{count}; the next run tries them again. The first was ")

    def write(self, folder: Path) -> None:
        from .outputs import write_outputs

        pictured = [
            (row, pictures)
            for each in self.sweep
            if each.pictured
            and (pictures := self.store.attachment(each.key))
            and (row := self.store.row(each.key))
        ]
        write_outputs(folder, self.summaries, self.rows, pictured, self.failures, self.n_failed)


@contextmanager
def run_study(
    sweep: Sweep,
    output: PathLike | None,
    overwrite: bool,
    workers: int | None,
    scheduler: Any,
    progress: bool,
    started: Workers | None = None,
) -> Iterator[Study]:
    """Run what is missing, write the outputs, and yield the study while its store is open.

    `started` are the workers of a `head_start`.
    """
    check_workers(workers, scheduler)
    folder = None if output is None else make_folder(output)
    if folder and not (folder / STORE_NAME).exists():
        for name in OUTPUTS:
            check_output(folder / name, overwrite=overwrite)
    with open_store(folder and folder / STORE_NAME) as store:
        if folder and store.row("outputs") is None:  # in an older study, files of these names are the user's
            for name in LATER_OUTPUTS:
                check_output(folder / name, overwrite=overwrite)
            store.put("outputs", {"names": OUTPUTS})
        study = Study(replace(sweep, pictures=folder is not None), store)
        n_missing = sum(1 for _ in study.missing())
        with (
            nullcontext(started)
            if started and n_missing > 1
            else open_workers(workers, scheduler, n_missing) as pool,
            counting("cases", len(sweep), len(sweep) - n_missing, show=progress) as advance,
        ):
            # While other processes work, this one has time to load what draws the report.
            loading = Thread(target=import_module, args=(f"{__package__}.outputs",))

            def count(steps: int) -> None:
                if folder and pool.are_elsewhere and loading.ident is None:
                    loading.start()
                advance(steps)

            try:
                for case, error in study.run(pool, count):
                    if folder is None:  # nothing is kept, so going on would be wasted
                        raise case.failure(error)
                    study.note_failure(case, error)
            finally:
                if loading.is_alive():
                    loading.join()
        study.summaries = summarise(study.rows)
        if folder and study.summaries:
            study.write(folder)
        yield study


def make_folder(path: PathLike) -> Path:
    """Create an output folder if it is not there."""
    path = Path(path)
    if path.exists() and not path.is_dir():
        raise NotADirectoryError(f"{path} is a file; name a folder to write into")
    path.mkdir(parents=True, exist_ok=True)
    return path

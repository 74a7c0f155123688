"""`recon evaluate`."""

import inspect
import sys
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simcam.cli.common import SettingsFile
from simcam.cli.simulate import check_size_can_fit, parse_grid

from . import options as shared
from .options import Several, several

NOT_IN_FILES = ("overwrite", "progress", "settings")
NOT_KEYWORDS = ("settings", "fields", "force", "correct", "no_corrections")
MOST_NOTES = 3
METHOD_HELP = (
    "NAME, NAME:WEIGHT, or your own function or denoiser as FILE.py:FUNCTION, "
    "each with an optional LABEL= before it."
)


def evaluate(
    scenes: shared.Scenes = None,
    instruments: Annotated[Several, several("camera, mri. [default: as the other options imply]")] = None,
    patterns: shared.Patterns = None,
    ratios: Annotated[Several, several("Camera: measurements a pixel. [default: 0.05,0.1,0.25,0.5]")] = None,
    photon_flux: shared.PhotonFlux = None,
    times: Annotated[Several, several("Camera: seconds in all, to compare at equal time and light.")] = None,
    sampling: shared.Sampling = None,
    accelerations: Annotated[Several, several("MRI: grid points a sample. [default: 2,4,8]")] = None,
    noise: shared.Noise = None,
    fields: shared.Fields = None,
    ideal: shared.Ideal = None,
    methods: Annotated[Several, several(METHOD_HELP + " [default: linear,wavelet]")] = None,
    seeds: shared.Seeds = None,
    size: shared.Size = None,
    frames: shared.Frames = None,
    acquisitions: Annotated[
        Several, several("Stored acquisitions, or folders. --sampling or --ratios undersamples them.")
    ] = None,
    peak: shared.Peak = None,
    fit: Annotated[
        bool | None,
        Option(
            "--fit/--no-fit", help="Score after the best gain and offset. [default: if the gain is unknown]"
        ),
    ] = None,
    correct: shared.Correct = None,
    no_corrections: shared.NoCorrections = False,
    settings: SettingsFile = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The folder to write into. [default: study]")
    ] = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    force: Annotated[
        bool, Option("--force", help="Replace files in the folder that no study wrote.")
    ] = False,
) -> None:
    """Score every combination of scenes, settings and methods.

    Writes results.csv, report.html, and tables and figures for a paper. Finished cases are kept, so the same
    command resumes, and a wider sweep runs only what is new.

    Example: recon evaluate --scenes camera,shepp-logan --ratios 0.1,0.25 --methods linear,wavelet -o study

    Example: recon evaluate --acquisitions scans --sampling poisson,thirds.npy --accelerations 4,8 -o study
    """
    flags = {name: value for name, value in locals().items() if name not in NOT_KEYWORDS}
    if size not in (None, "own"):
        check_size_can_fit(parse_grid(str(size)))
    from ..evaluation.workers import head_start

    # A settings file may choose other workers, and reading one loads the libraries anyway.
    with shared.resumable(), nullcontext() if settings else head_start(workers, scheduler) as started:
        if correct or no_corrections:
            from .corrections import read_flags

            flags["corrections"] = read_flags(correct or [], lambda: None, estimate=not no_corrections)[0]
        _run(flags, fields, settings, force, started)


def _run(flags: dict[str, Any], fields: Several, settings: Path | None, force: bool, started: Any) -> None:
    from simcam.formats.atomic import check_not_input

    from ..evaluation import study as studies
    from ..evaluation.sweep import plan_sweep

    parameters = inspect.signature(studies.evaluate).parameters
    defaults = {name: each.default for name, each in parameters.items() if name not in NOT_IN_FILES}
    chosen = defaults | shared.gather(settings, defaults, fields, **flags)
    folder, workers, scheduler = (
        Path(chosen.pop("output") or "study"),
        chosen.pop("workers"),
        chosen.pop("scheduler"),
    )
    for name in studies.OUTPUTS:
        check_not_input(folder / name, settings, *input_files(chosen))
    own = {name: chosen.pop(name) for name in list(chosen) if name in defaults}
    with studies.run_study(
        plan_sweep(**own, settings=chosen), folder, force, workers, scheduler, True, started
    ) as study:
        for summary in study.summaries:
            table = summary.table()
            if summary.fixed.get("fitted"):
                print(f"{summary.title}:")
            shared.print_table(table.header, [cells for cells, _ in table.lines], table.n_labels)
            print()
        if study.summaries:
            print(f"Wrote results.csv, report.html, the tables and the figures in {folder}")
        _print_notes(Counter(row["notes"] for row in study.rows() if row["notes"]), len(study.sweep))
        for failure in study.failures[1:]:
            print(f"failed: {failure}", file=sys.stderr)
        study.check()


def _print_notes(notes: Counter[str], n_runs: int) -> None:
    """Say what the reconstructions assumed or warned of, the commonest first."""
    from ..output.wording import one_line

    for note, count in notes.most_common(MOST_NOTES):
        print(f"note: in {count} of {n_runs} runs, {one_line(note)}", file=sys.stderr)
    if len(notes) > MOST_NOTES:
        print("note: other runs gave other notes or warnings; results.csv lists each run's", file=sys.stderr)


def input_files(options: dict[str, Any]) -> list[str]:
    """The scenes, acquisitions and samplings that a study reads."""
    named = (options.get(name) for name in shared.FILES)
    items = [each for value in named if value for each in (value if isinstance(value, list) else [value])]
    return [str(*each.values()) if isinstance(each, dict) else str(each) for each in items]

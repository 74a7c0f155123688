"""`recon run`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import recon
from simcam.cli.common import Force, progress

from .options import Scheduler, Workers, resumable


def run(
    files: Annotated[list[Path], Argument(help="Acquisitions, or folders of them.")],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            help="The image to write, whose suffix picks .h5, .npy, .tif or .png. For a batch, a folder.",
        ),
    ],
    method: Annotated[str, Option(help="wavelet, tv, nonlocal, l1 or linear.")] = "wavelet",
    weight: Annotated[
        str, Option(metavar="auto|cv|NUMBER", help="Strength of the prior, whatever the data's scale.")
    ] = "auto",
    wavelet: Annotated[str | None, Option(help="The orthogonal wavelet of l1. [default: db4]")] = None,
    nonnegative: Annotated[
        bool | None,
        Option("--nonnegative/--signed", help="Keep a camera image above zero. [default: if calibrated]"),
    ] = None,
    max_iterations: Annotated[int, Option(help="Stop here even if not converged.")] = 1000,
    suffix: Annotated[
        str | None,
        Option("--format", metavar="SUFFIX", help="The format of a batch's images. [default: npy]"),
    ] = None,
    threads: Annotated[
        int | None, Option(help="Threads for each file. [default: every core for one file, else 1]")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Reconstruct images from acquisitions.

    Several files, or a folder, make a batch: a bad file does not stop the rest, and the same command
    resumes where it stopped.

    Example: recon run shot.h5 -o image.png

    Example: recon run scans --format png -o images
    """
    from scenes.errors import InputError
    from simcam.settings import parse_value

    options = {
        "method": method,
        "weight": parse_value(weight),
        "wavelet": wavelet,
        "nonnegative": nonnegative,
        "max_iterations": max_iterations,
    }
    if len(files) > 1 or files[0].is_dir() or output.is_dir() or suffix is not None:
        _run_batch(files, output, suffix or "npy", options, threads, workers, scheduler, force)
    elif workers is not None or scheduler is not None:
        raise InputError("--workers and --scheduler are for batches; add --format and give -o a folder")
    else:
        _run_one(files[0], output, options, threads, force)


def _run_one(file: Path, output: Path, options: dict[str, Any], threads: int | None, force: bool) -> None:
    from ..files import check_result_path, png_range

    check_result_path(output, overwrite=force)
    with progress("Reconstructing") as show:
        result = recon.reconstruct(
            file,
            callback=lambda step, _: show(f"iteration {step.iteration}, change {step.change:.1e}"),
            threads=threads,
            **options,
        )
    result.save(output, overwrite=force)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    facts = [result.method] + ([] if result.weight is None else [f"weight {result.weight}"])
    if result.history:
        facts.append(f"{len(result.history)} iterations ({result.stop_reason})")
    if output.suffix.lower() == ".png":
        facts.append("black is {:.4g} and white {:.4g}".format(*png_range(result.image)))
    print(f"Wrote {output} in {result.seconds:.2f} s: {', '.join(facts)}")


def _run_batch(
    files: list[Path],
    folder: Path,
    suffix: str,
    options: dict[str, Any],
    threads: int | None,
    workers: int | None,
    scheduler: str | None,
    force: bool,
) -> None:
    from ..evaluation.batch import run_batch

    with resumable():
        tally = run_batch(
            files,
            folder,
            "." + suffix.lower().removeprefix("."),
            options,
            overwrite=force,
            workers=workers,
            scheduler=scheduler,
            threads=1 if threads is None else threads,
        )
    for file, notes in sorted(tally.notes.items()):
        for note in notes:
            print(f"note: {file}: {note}", file=sys.stderr)
    print(f"Wrote {tally.written} image(s) in {folder}; {tally.kept} were already up to date.", flush=True)
    for file, why in sorted(tally.failures.items()):
        print(f"failed: {file}: {why}", file=sys.stderr)
    if tally.failures:
        sys.exit(
            f"error: {len(tally.failures)} of {len(tally.failures) + tally.written + tally.kept} files failed"
        )

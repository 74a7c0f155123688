"""`recon run`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import recon
from simcam.cli.common import Force, progress

from .options import Correct, NoCorrections, Scheduler, Workers, resumable


def run(
    files: Annotated[list[Path], Argument(help="Acquisitions, or folders of them.")],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            help="The image to write: .h5, .npy, .mat, .png, .tif, .gif, .apng, .nii, "
            ".nii.gz, .dcm, .hdr or .cfl. For a batch, a folder.",
        ),
    ],
    method: Annotated[str, Option(help="wavelet, tv, nonlocal, l1 or linear.")] = "wavelet",
    weight: Annotated[
        str, Option(metavar="auto|cv|NUMBER", help="Strength of the prior, whatever the data's scale.")
    ] = "auto",
    frame: Annotated[
        str | None, Option(help="For wavelet: spline, haar, db4, db1 or pixels. [default: the data choose]")
    ] = None,
    correct: Correct = None,
    no_corrections: NoCorrections = False,
    constraint: Annotated[
        str | None, Option(metavar="exact|noise", help="In place of a weight, fit exactly or to the noise.")
    ] = None,
    wavelet: Annotated[str | None, Option(help="The orthogonal wavelet of l1. [default: db4]")] = None,
    nonnegative: Annotated[
        bool | None,
        Option("--nonnegative/--signed", help="Keep a camera image above zero. [default: if calibrated]"),
    ] = None,
    max_iterations: Annotated[int, Option(help="Stop here even if not converged.")] = 1000,
    held_out: Annotated[bool, Option("--held-out", help="Also report the error on held-out data.")] = False,
    uncertainty: Annotated[
        Path | None, Option(help="Also write each pixel's estimated error to this image.")
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Fail, and write no image, if the data do not fit.")
    ] = False,
    joint: Annotated[
        bool, Option("--joint/--apart", help="Solve times, echoes and channels together.")
    ] = True,
    window: Annotated[
        int | None, Option(help="Cut one long run into images of so many patterns, spokes, arms or lines.")
    ] = None,
    sequence: Annotated[Path | None, Option(help="The .seq file of a Pulseq scan.")] = None,
    suffix: Annotated[
        str | None,
        Option("--format", metavar="SUFFIX", help="The format of a batch's images. [default: npy]"),
    ] = None,
    recursive: Annotated[
        bool, Option("--recursive", "-r", help="Search subfolders too. The images keep their tree.")
    ] = False,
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

    Example: recon run scan.h5 --correct gradient_delay=0.4 --correct spikes=off -o image.png

    Example: recon run scans --format png -o images
    """
    from scenes.errors import InputError
    from simcam.formats.settings import parse_value

    from .corrections import read_flags

    def load_scan() -> object:
        import simcam

        return simcam.load(files[0], truth=False, sequence=sequence) if files[0].is_file() else None

    corrections, sources = read_flags(correct or [], load_scan, estimate=not no_corrections)
    options = {
        "corrections": corrections,
        "method": method,
        "weight": parse_value(weight),
        "frame": frame,
        "constraint": constraint,
        "wavelet": wavelet,
        "nonnegative": nonnegative,
        "max_iterations": max_iterations,
        "joint": joint,
        "window": window,
    }
    if recursive and not any(file.is_dir() for file in files):
        raise InputError("--recursive searches folders; name a folder, or leave it out")
    if len(files) > 1 or files[0].is_dir() or output.is_dir() or suffix is not None:
        if held_out or uncertainty or sequence:
            raise InputError(
                "--held-out, --uncertainty and --sequence are for one file at a time; leave them out"
            )
        from ..pipeline import read_choices

        # A white card is solved once, and a change in its file is then noticed.
        options["corrections"] = type(corrections)(read_choices(corrections).named)
        _run_batch(
            files, output, suffix or "npy", options, threads, workers, scheduler, force, strict, recursive
        )
    elif workers is not None or scheduler is not None:
        raise InputError("--workers and --scheduler are for batches; add --format and give -o a folder")
    else:
        _run_one(
            files[0],
            output,
            uncertainty,
            sequence,
            sources,
            options | {"held_out": held_out, "threads": threads},
            force,
            strict,
        )


def _run_one(
    file: Path,
    output: Path,
    uncertainty: Path | None,
    sequence: Path | None,
    sources: list[Path],
    options: dict[str, Any],
    force: bool,
    strict: bool,
) -> None:
    import simcam
    from scenes.errors import InputError
    from simcam.formats.atomic import check_not_input

    from ..kernels.ahead import compile_ahead
    from ..output.image_files import check_result_path, files_of
    from ..output.pictures import png_range
    from ..output.wording import how_it_fits, how_made, image_units, name_images
    from ..results.result import quiet_misfits

    for written in (each for path in (output, uncertainty) if path for each in files_of(path)):
        check_not_input(written, *filter(None, (file, sequence, *sources)))
    paths = [check_result_path(path, overwrite=force).resolve() for path in (output, uncertainty) if path]
    if len({file.resolve(), *paths}) <= len(paths):
        raise InputError("the input and each output must be different files; choose another name")
    with (
        progress("Reconstructing") as show,
        quiet_misfits(),
    ):
        acquisition = simcam.load(file, truth=False, sequence=sequence)
        if options["method"] in ("wavelet", "nonlocal") and options["threads"] != 1:
            compile_ahead()
        axes = [*acquisition._image_axes, *["time"] * (options["window"] is not None)]
        result = recon.reconstruct(
            acquisition,
            progress=lambda done, total: show(f"{done} of {total} {name_images(axes)}", done, total),
            uncertainty=uncertainty is not None,
            **options,
        )
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    if result.misfit and strict:
        raise InputError(f"no image was written, because of --strict: {result.misfit}")
    result.save(output, overwrite=force)
    if uncertainty is not None and result.uncertainty is not None:
        replace(result, image=result.uncertainty).save(uncertainty, overwrite=force)
    if result.misfit:
        print(f"warning: {result.misfit}", file=sys.stderr)
    print(f"Wrote {output} in {result.seconds:.2f} s: {how_made(result)}.")
    if output.suffix.lower() == ".png":
        black, white = png_range(result.image)
        print(
            f"In the picture, black is {black:.4g} and white is {white:.4g}, in {image_units(acquisition)}."
        )
    if result.corrections:
        print(f"Corrections: {result.corrections.summary()}.")
    for sentence in how_it_fits(result):
        print(sentence)


def _run_batch(
    files: list[Path],
    folder: Path,
    suffix: str,
    options: dict[str, Any],
    threads: int | None,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    strict: bool,
    recursive: bool,
) -> None:
    from ..evaluation.batch import run_batch

    with resumable():
        tally = run_batch(
            files,
            folder,
            "." + suffix.lower().removeprefix("."),
            options,
            overwrite=force,
            strict=strict,
            recursive=recursive,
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

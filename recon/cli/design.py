"""`recon design`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simcam.cli.common import Force, SettingsFile

from . import options as shared
from .evaluate import METHOD_HELP, input_files

KEYS = ("target_psnr", "scenes", "instrument", "method", "seeds", "size", "frames", "ideal", "peak")
RUNNING = ("output", "workers", "scheduler")
COMMANDS = {"camera": "spc", "mri": "mri"}


def design(
    target_psnr: Annotated[float | None, Option(help="The PSNR in dB that every scene must reach.")] = None,
    scenes: shared.Scenes = None,
    instrument: Annotated[str | None, Option(help="camera or mri. [default: as other options imply]")] = None,
    patterns: shared.Patterns = None,
    photon_flux: shared.PhotonFlux = None,
    sampling: shared.Sampling = None,
    noise: shared.Noise = None,
    fields: shared.Fields = None,
    ideal: shared.Ideal = None,
    method: Annotated[str | None, Option(help=METHOD_HELP + " [default: wavelet]")] = None,
    seeds: shared.Seeds = None,
    size: shared.Size = None,
    frames: shared.Frames = None,
    peak: shared.Peak = None,
    settings: SettingsFile = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The settings to write. [default: design.toml]")
    ] = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    force: Force = False,
) -> None:
    """Find the shortest acquisition that reaches a PSNR.

    Searches patterns and ratio, or sampling and acceleration, on the bench that the options describe.
    The exit status is 1 if nothing reaches the target.

    Example: recon design --target-psnr 30 --scenes camera,coins -o design.toml
    """
    flags = {name: value for name, value in locals().items() if name not in ("settings", "fields", "force")}
    from scenes.errors import InputError
    from simcam.formats.atomic import check_not_input

    from ..evaluation import search
    from ..evaluation.candidates import candidates

    chosen: dict[str, Any] = {"output": "design.toml"} | shared.gather(
        settings, KEYS + RUNNING, fields, **flags
    )
    check_not_input(chosen["output"], settings, *input_files(chosen))
    if "target_psnr" not in chosen:
        raise InputError("a design needs a target; pass one, such as --target-psnr 30")
    target: Any = chosen.pop("target_psnr")
    with shared.resumable():
        found = search.design(target, overwrite=force, **chosen)
    table = candidates(found.trials, target)
    shared.print_table(table.header, table.rows, table.n_labels)
    for refusal in table.refusals:
        print(f"note: could not try {refusal}", file=sys.stderr)
    if found.instrument is None:
        sys.exit(found._verdict())
    print(f"\n{found._verdict()}")
    print(f"Wrote {chosen['output']}, for simcam {COMMANDS[table.kind]} SCENE --settings {chosen['output']}")

"""`recon design`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simcam.cli.common import Force, SettingsFile

from . import options as shared
from .evaluate import input_files

KEYS = ("target_psnr", "scenes", "instrument", "method", "seeds", "size", "ideal", "peak")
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
    method: Annotated[str | None, Option(help="A NAME or a NAME:WEIGHT. [default: wavelet]")] = None,
    seeds: shared.Seeds = None,
    size: shared.Size = None,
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
    from ..evaluation.benches import KINDS

    chosen: dict[str, Any] = {"output": "design.toml"} | shared.gather(
        settings, KEYS + RUNNING, fields, **flags
    )
    check_not_input(chosen["output"], settings, *input_files(chosen))
    if "target_psnr" not in chosen:
        raise InputError("a design needs a target; pass one, such as --target-psnr 30")
    target: Any = chosen.pop("target_psnr")
    with shared.resumable():
        found = search.design(target, overwrite=force, **chosen)
    kind = next(name for name, each in KINDS.items() if each.amount in found.trials[0])
    amount = KINDS[kind].amount
    _print_candidates(found.trials, target, KINDS[kind].family, amount, search.COSTS[kind])
    if found.instrument is None:
        sys.exit(
            f"No acquisition reaches {target:g} dB; the best gives {found.psnr:.2f} dB. "
            "Lower the target or the noise, or try another method."
        )
    family, value = getattr(found.instrument, KINDS[kind].family), getattr(found.instrument, amount)
    print(f"\nShortest: {family} at {amount} {value:g}, which gives {found.psnr:.2f} dB on the worst scene.")
    print(f"Wrote {chosen['output']}, for simcam {COMMANDS[kind]} SCENE --settings {chosen['output']}")


def _print_candidates(trials: list[dict], target: float, family: str, amount: str, cost: str) -> None:
    """One line a candidate: its shortest trial that meets the target, or else its nearest miss."""
    from ..evaluation.summary import heading, text

    def rank(trial: dict) -> tuple:
        if trial["error"]:
            return 2, 0, 0
        return (0, trial[cost], -trial["psnr"]) if trial["psnr"] >= target else (1, -trial["psnr"], 0)

    varied = [name for name in trials[0] if any(trial[name] != trials[0][name] for trial in trials)]
    axes = [family, *(name for name in varied if name not in (family, amount, cost, "psnr", "error"))]
    rows, refusals = {}, {}
    for trial in sorted(trials, key=rank):
        labels = tuple(text(trial[name]) for name in axes)
        if trial["error"]:
            refusals[labels] = trial["error"]
        elif labels not in rows:
            met = "yes" if trial["psnr"] >= target else "no"
            rows[labels] = [*labels, text(trial[amount]), f"{trial[cost]:.6g}", f"{trial['psnr']:.2f}", met]
    header = [*map(heading, [*axes, amount, cost]), "Worst PSNR (dB)", "Met"]
    shared.print_table(header, list(rows.values()), len(axes))
    for refusal in refusals.values():
        print(f"note: could not try {refusal}", file=sys.stderr)

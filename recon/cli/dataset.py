"""`recon dataset`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simcam.cli.common import Force, SettingsFile

from . import options as shared

SWITCHES = ("colour", "normalize", "recursive", "ideal")
KEYS = ("scenes", "instrument", "size", "repeats", "seed", *SWITCHES)
RUNNING = ("output", "workers", "scheduler")


def dataset(
    pictures: Annotated[
        shared.Several,
        Argument(
            metavar="[SCENES]...",
            help="Folders of pictures, pictures, names, NPY stacks, volumes or full scans.",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file to write. [default: train.h5]")
    ] = None,
    scenes: Annotated[shared.Several, shared.several("More scenes, as `recon evaluate` takes them.")] = None,
    instrument: Annotated[str | None, Option(help="camera or mri. [default: as other options imply]")] = None,
    patterns: Annotated[str | None, Option(help="Camera: a family, or your own stack's file.")] = None,
    ratio: Annotated[float | None, Option(help="Camera: measurements a pixel. [default: 0.25]")] = None,
    photon_flux: Annotated[float | None, Option(help="Camera: the light, which sets its noise.")] = None,
    sampling: Annotated[
        str | None, Option(help="MRI: a sampling, or your own mask's or trajectory's file.")
    ] = None,
    acceleration: Annotated[float | None, Option(help="MRI: grid points a sample. [default: 4]")] = None,
    noise: Annotated[float | None, Option(help="MRI: RMS noise a sample, in scene units.")] = None,
    fields: Annotated[
        shared.Several, Option("--set", metavar="NAME=VALUE", help="Any other setting of the instrument.")
    ] = None,
    ideal: shared.Ideal = None,
    size: Annotated[
        str | None,
        Option(metavar="N|ROWSxCOLS", help="The image's size. [default: your own sampling's, or 64]"),
    ] = None,
    repeats: Annotated[
        int | None, Option(help="Examples of each scene, with fresh noise. [default: 1]")
    ] = None,
    seed: Annotated[int | None, Option(help="Of the sampling and the noise. [default: 0]")] = None,
    colour: Annotated[bool | None, Option("--colour", help="Keep the pictures' channels.")] = None,
    normalize: Annotated[
        bool | None, Option("--normalize", help="Stretch each scene to fill [0, 1].")
    ] = None,
    recursive: Annotated[bool | None, Option("--recursive", "-r", help="Search subfolders too.")] = None,
    settings: SettingsFile = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    force: Force = False,
) -> None:
    """Make a training set: scenes measured through one operator.

    The HDF5 file holds the arrays data, linear and truth. Fully sampled scans give their measured samples,
    and the maps of each slice too. A bad file does not stop the rest, and the same command resumes where it
    stopped.

    Example: recon dataset photos --size 64 --ratio 0.1 --repeats 2 -o train.h5

    Example: recon dataset scans --sampling thirds.npy -o train.h5
    """
    flags = {name: value for name, value in locals().items() if name not in ("settings", "fields", "force")}
    flags["scenes"] = [*(flags.pop("pictures") or ()), *(scenes or ())] or None
    from scenes.errors import InputError
    from simcam.formats.atomic import check_not_input
    from simcam.formats.settings import as_type

    from ..datasets.making import build
    from ..datasets.recipe import Recipe
    from ..evaluation.workers import check_workers

    chosen = shared.gather(settings, KEYS + RUNNING, fields, **flags)
    own = {name: chosen.pop(name, None) for name in KEYS + RUNNING}
    if own["scenes"] is None:
        raise InputError("a training set needs scenes; name a folder of pictures, as in recon dataset photos")
    if size == "own":
        raise InputError("the examples of a set have one size; give it, as --size 64")
    path = Path(own["output"] or "train.h5")
    check_not_input(path, settings)
    check_workers(own["workers"], own["scheduler"])
    switches = {name: bool(as_type(name, own[name], bool | None)) for name in SWITCHES}
    built = _instrument(own["instrument"], chosen, switches.pop("ideal"))
    repeats = 1 if own["repeats"] is None else own["repeats"]
    recipe = Recipe(
        own["scenes"],
        built,
        size=own["size"],
        repeats=repeats,
        seed=own["seed"] or 0,
        progress=True,
        **switches,
    )
    with shared.resumable():
        outcome = build(recipe, path, force, own["workers"], own["scheduler"], True)
    for note in outcome.notes:
        print(f"note: {note}", file=sys.stderr)
    if outcome.n_examples:
        operator = recipe.examples.operator
        each = f"{'×'.join(map(str, operator.axes.shape))} from {operator.measurements:,} measurements"
        verb = f"{path} is up to date, with" if outcome.was_current else f"Wrote {path}:"
        print(f"{verb} {outcome.n_examples:,} example(s) of {each}.", flush=True)
    for failure in list(outcome.failures.values())[1:]:
        print(f"failed: {failure}", file=sys.stderr)
    outcome.check()


def _instrument(name: str | None, settings: dict[str, Any], ideal: bool) -> Any:
    from scenes.errors import InputError

    from ..evaluation.benches import base_instruments, combine

    if name is None and not settings and not ideal:
        return None
    built = [each for base in base_instruments(name, settings) for each in combine(base, settings, ideal)]
    if len(built) > 1:
        raise InputError(
            "a training set has one instrument; give one value of each setting, for one of the two"
        )
    return built[0]

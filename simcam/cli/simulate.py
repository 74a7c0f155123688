"""The options and the steps that both simulators share."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from .common import SettingsFile, progress, set_options
from .info import report_written

if TYPE_CHECKING:
    from .. import MRIScanner, SinglePixelCamera

SceneName = Annotated[
    str,
    typer.Argument(
        metavar="SCENE",
        help="A name (camera, brain, beating-heart, ...), a picture or NPY file, "
        "a video (a GIF, TIFF stack, MAT file or folder of pictures), "
        "or for MRI a volume (shepp-logan-3d or a NIfTI file).",
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The HDF5 file to write.")]
SizeText = Annotated[
    str | None,
    typer.Option(
        "--size",
        metavar="N|ROWSxCOLS",
        help="Crop and resample. A volume also takes PLANESxROWSxCOLS. [default: the scene's own size]",
    ),
]
Frames = Annotated[
    str | None,
    typer.Option(metavar="N|all", help="Film the first N frames of a video. An NPY video needs this."),
]
Variable = Annotated[str | None, typer.Option(help="The video's variable in a MAT or HDF5 file.")]
PickedPart = Annotated[
    str | None,
    typer.Option(help="What to read: a variable (y, run.y, run/y), a sheet, a TDMS group or a measurement."),
]
TimeAxis = Annotated[int | None, typer.Option(help="A video's axis of time. [default: 0 in NPY, -1 in MAT]")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same data.")]
NoiseSeed = Annotated[int | None, typer.Option(help="Draw the noise alone from this seed. [default: --seed]")]
Ideal = Annotated[bool, typer.Option("--ideal", help="Switch off every imperfection that no option names.")]
Normalize = Annotated[bool, typer.Option("--normalize", help="Stretch the scene's values to fill [0, 1].")]
KeepTruth = Annotated[bool, typer.Option("--truth/--no-truth", help="Store the scene too, for scoring.")]
NOT_IN_FILES = ("scene", "output", "force")
FEWEST_BYTES_A_PIXEL = 50  # the leanest simulation, as measured
MRI_BYTES_A_POINT, MRI_BYTES_A_COIL = 115, 11  # of the scanner's fine grid, as measured at the peak


def given(**settings: Any) -> dict[str, Any]:
    """Drop the options left unset, so that the instrument's own defaults apply."""
    return {name: value for name, value in settings.items() if value is not None}


def split_label(text: str) -> tuple[str | None, str]:
    """Read LABEL=VALUE, or a value alone. Both may hold the sign, so a file that exists decides."""
    from scenes.errors import split_name

    starts = [0, *(found.end() for found in re.finditer("(?<=.)=(?=.)", text))]
    start = next((each for each in starts if split_name(text[each:])[0].exists()), starts[-1])
    return (text[: start - 1], text[start:]) if start else (None, text)


def with_label(text: str) -> str | dict[str, str]:
    """A sampling as it was typed, in the form that an instrument takes."""
    label, value = split_label(text)
    return value if label is None else {label: value}


def parse_size(text: str) -> tuple[int, int]:
    """Read "256" or "192x256"."""
    match = re.fullmatch(r"([0-9]{1,9})(?:\s*[xX×,]\s*([0-9]{1,9}))?", text.strip())
    if not match:
        from scenes.errors import InputError

        raise InputError(f"cannot read the size {text!r}; write it as 256 or 192x256")
    return int(match[1]), int(match[2] or match[1])


def parse_grid(text: str) -> tuple[int, ...]:
    """`parse_size`, or a volume's "32x192x256"."""
    match = re.fullmatch(r"([0-9]{1,9})\s*[xX×,]\s*([0-9]+\s*[xX×,]\s*[0-9]+)", text.strip())
    return (int(match[1]), *parse_size(match[2])) if match else parse_size(text)


def with_settings_file(command: Callable[..., None], none_spelt: dict[str, Any]) -> Callable[..., None]:
    """Give a simulator `--settings FILE.toml`, whose keys are its options and yield to its flags.

    `none_spelt` gives the value with which an option switches something off, for a file that says "none".
    """
    own = inspect.signature(command).parameters
    types = {name: get_args(each.annotation)[0] for name, each in own.items() if name not in NOT_IN_FILES}

    def wrapped(context: typer.Context, settings: SettingsFile = None, **options: Any) -> None:
        if settings is not None:
            from ..formats.atomic import check_not_input
            from ..formats.settings import as_type, read_settings

            check_not_input(options["output"], settings)
            for name, value in read_settings(settings, types).items():
                if name in ("size", "frames"):
                    value = "x".join(map(str, value)) if isinstance(value, list) else str(value)
                value = as_type(f"{name} in {settings}", value, types[name])
                if name in ("patterns", "sampling"):
                    value = _found(value, settings)
                if getattr(context.get_parameter_source(name), "name", "") != "COMMANDLINE":
                    options[name] = none_spelt.get(name) if value is None else value
        if options.get("size") is not None:
            check_size_can_fit(parse_grid(options["size"]))
        command(**options)

    context, settings, _ = inspect.signature(wrapped).parameters.values()
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (context, *own.values(), settings)]
    set_options(wrapped, parameters)
    wrapped.__name__, wrapped.__doc__ = command.__name__, command.__doc__
    return wrapped


def _found(sampling: str | None, settings: Path) -> str | None:
    """A file that a settings file names may lie beside it, if it is not in the working folder."""
    label, value = split_label(sampling or "")
    if not Path(value).suffix or Path(value).exists():
        return sampling
    return (f"{label}=" if label else "") + str(settings.parent / value)


def check_acquisition_path(output: Path, *inputs: Path | str | None, overwrite: bool) -> None:
    """Refuse, before any work, an output that is an input, is named as a picture or may not be written."""
    from ..formats.atomic import check_not_input, check_output
    from ..formats.hdf5 import check_hdf5_name

    check_not_input(output, *inputs)
    check_hdf5_name(output)
    check_output(output, overwrite=overwrite)


def check_size_can_fit(size: tuple[int, ...]) -> None:
    """A lower bound, for a refusal that need not wait for an instrument's libraries to load."""
    from scenes.memory import check_memory
    from scenes.scene import as_grid

    what = f"simulating {'×'.join(map(str, as_grid(size)))} pixels"
    check_memory(what, FEWEST_BYTES_A_PIXEL * math.prod(size), "use a smaller size")


def _check_size(instrument: "SinglePixelCamera | MRIScanner", size: tuple[int, int], n_channels: int) -> None:
    """Refuse what the instrument could not hold, before the scene is resampled to that size."""
    from scenes.memory import check_memory
    from scenes.scene import as_shape

    from ..spc.camera import SinglePixelCamera, check_fits

    rows, cols = as_shape(size)
    if isinstance(instrument, SinglePixelCamera):
        check_fits(instrument, (rows, cols), n_channels)
    else:
        points = rows * cols * max(instrument.fineness / instrument.binning, 1) ** 2
        needed = points * (MRI_BYTES_A_POINT + MRI_BYTES_A_COIL * instrument.coils)
        check_memory(f"a scan of {rows}×{cols} pixels", needed, "use a smaller size or fewer coils")


def simulate(
    instrument: "SinglePixelCamera | MRIScanner",
    scene: str,
    output: Path,
    *,
    size: str | None,
    normalize: bool,
    seed: int,
    noise_seed: int | None,
    truth: bool,
    force: bool,
    colour: bool = False,
    fineness: int = 1,
    frames: str | None = None,
    **picks: Any,
) -> None:
    """Load the scene `fineness` times finer than `size`, measure it, write the file and describe it."""
    from scenes.catalog import is_built_in, load_either
    from scenes.video import Video
    from scenes.volume import is_volume

    check_acquisition_path(output, None if is_built_in(scene) else scene, overwrite=force)
    shape = None if size is None else tuple(side * fineness for side in parse_grid(size))
    is_solid = getattr(instrument, "_needs_volume", False) and Path(scene).suffix.lower() == ".npy"
    if size is not None and not (is_solid or is_volume(scene)):
        _check_size(instrument, parse_size(size), 3 if colour else 1)
    loaded = load_either(scene, shape, frames, normalize=normalize, colour=colour, solid=is_solid, **picks)
    with progress("Simulating"):
        measure: Any = instrument.film if isinstance(loaded, Video) else instrument.acquire
        acquisition = measure(loaded, seed, noise_seed=noise_seed)
        if unsaid := [note for note in loaded.notes if note not in acquisition.notes]:
            acquisition = replace(acquisition, notes=(*unsaid, *acquisition.notes))
        if not truth:
            acquisition = replace(acquisition, truth=None)
        acquisition.save(output, overwrite=force)
    report_written(output, acquisition.info())

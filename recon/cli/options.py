"""What the commands for long work share: their options, and how flags and a settings file combine."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from simcam.cli.simulate import parse_grid, split_label, with_label

NAMES = ("scenes", "acquisitions", "instruments", "methods", "patterns", "sampling")
FILES = ("scenes", "acquisitions", "patterns", "sampling")
WHERE = {"workers", "scheduler"}  # a flag for either overrides both


def several(text: str, metavar: str = "A,B") -> Any:
    """An option that takes values between commas, and may be repeated."""
    return Option(metavar=metavar, help=text)


Several = list[str] | None
Scenes = Annotated[
    Several, several("Names, pictures, videos, volumes or folders. [default: a few built-in scenes]")
]
Patterns = Annotated[Several, several("Camera: families, or your own stacks as [LABEL=]FILE.")]
PhotonFlux = Annotated[Several, several("Camera: light levels in photons a second, which set its noise.")]
Sampling = Annotated[Several, several("MRI: samplings, or your own masks and trajectories as [LABEL=]FILE.")]
Noise = Annotated[Several, several("MRI: RMS noise a sample, in scene units.")]
Seeds = Annotated[Several, several("Seeds, such as 0,1,2. [default: 0]")]
Fields = Annotated[
    Several, Option("--set", metavar="NAME=A,B", help="Any other setting of `simcam spc` or `simcam mri`.")
]
Size = Annotated[
    str | None, Option(metavar="N|ROWSxCOLS|own", help="Crop and resample the scenes. [default: 128]")
]
Frames = Annotated[
    str | None, Option(metavar="N|all", help="Read every scene as a video, and film its first N frames.")
]
Ideal = Annotated[
    bool | None, Option("--ideal/--realistic", help="Switch off every imperfection that no option names.")
]
Peak = Annotated[float | None, Option(help="The peak for PSNR and SSIM. [default: the reference's maximum]")]
Correct = Annotated[
    Several,
    Option(
        metavar="NAME=VALUE",
        help="Give a correction numbers or a file, or write NAME=off; repeat it for more. "
        "A result's .h5 file alone applies just what that result did.",
    ),
]
NoCorrections = Annotated[
    bool, Option("--no-corrections", help="Take the data as described, but for any --correct.")
]
Workers = Annotated[int | None, Option(help="Local processes. [default: enough to fill the cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]


def gather(file: Path | None, keys: Iterable[str], fields: Several, **flags: Any) -> dict[str, Any]:
    """Return keywords from the flags, and else from a file that holds `keys` and instruments' fields."""
    from scenes.errors import InputError
    from simcam.formats.settings import read_settings

    from ..evaluation.benches import SETTINGS, singular
    from ..evaluation.method_files import typed_methods

    keys = list(keys)

    def spelt(options: dict[str, Any]) -> dict[str, Any]:
        own = {name: value for name, value in options.items() if name in keys}
        return own | singular({name: value for name, value in options.items() if name not in keys})

    flags = {name: value for name, value in flags.items() if value is not None}
    for field in fields or ():
        name, equals, values = field.partition("=")
        name = name.strip().replace("-", "_")
        if not equals:
            raise InputError(f"cannot read --set {field}; write it as NAME=VALUE or NAME=A,B")
        singular({name: values})
        flags[name] = [*flags.get(name, []), values]
    for name, value in flags.items():
        if isinstance(value, list):
            flags[name] = [item for text in value for item in _split(name, text)]
    for name in flags.keys() & {"methods", "method"}:  # so code is run from the flags alone
        flags[name] = typed_methods(flags[name] if name == "methods" else [flags[name]])
    stored = spelt(_beside(file, read_settings(file, [*keys, *SETTINGS]))) if file else {}
    if flags.keys() & WHERE:
        stored = {name: value for name, value in stored.items() if name not in WHERE}
    options = stored | spelt(flags)
    for name in options.keys() & {"methods", "patterns", "sampling"}:
        items = options[name] if isinstance(options[name], list) else [options[name]]
        options[name] = [with_label(each) if isinstance(each, str) else each for each in items]
    size = options.get("size")
    if isinstance(size, list) or "," in str(size):  # everywhere else a list means several values
        raise InputError(f"a study has one size, not {size}; write 128, or 96x128 for rows and columns")
    if isinstance(size, str):
        options["size"] = None if size == "own" else parse_grid(size)
    return options


def _split(name: str, text: str) -> list[Any]:
    from scenes.errors import InputError
    from simcam.formats.settings import parse_value

    if name in FILES and text and Path(text).exists():
        return [text]  # a file's name may hold commas
    items = [item.strip() for item in text.split(",")]
    if "" in items:
        raise InputError(f"{name} has an empty value in {text!r}; write the values as A,B")
    return items if name in NAMES else list(map(parse_value, items))


def _beside(file: Path, options: dict[str, Any]) -> dict[str, Any]:
    """Paths in a file are relative to it, so that it means the same from any folder."""
    from scenes.catalog import is_built_in
    from simcam.formats.settings import as_type
    from simcam.mri.sampling import NAMED
    from simcam.own_sampling import is_file
    from simcam.spc.patterns import FAMILIES

    def locate(name: str, value: Any) -> str:
        text = as_type(name, value, str)
        label, text = split_label(text) if name in ours else (None, text)
        path = file.parent / Path(text).expanduser()
        is_name = (
            is_built_in(text)
            if name == "scenes"
            else name in ours and not is_file(text, ours[name], file.parent)
        )
        return (f"{label}=" if label else "") + (text if is_name else str(path))

    ours = {"patterns": list(FAMILIES), "sampling": list(NAMED)}
    for name in options.keys() & {*FILES, "output"}:
        value = options[name]
        is_list = isinstance(value, list) and name != "output"
        options[name] = [locate(name, item) for item in value] if is_list else locate(name, value)
    return options


@contextmanager
def resumable() -> Iterator[None]:
    """Say, after Ctrl-C, that nothing was lost."""
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted. What was finished is kept; run the same command to resume.", file=sys.stderr)
        raise Exit(130) from None


def print_table(header: list[str], rows: list[list[str]], n_labels: int) -> None:
    """Print aligned columns, labels to the left and figures to the right. Nothing is cut to fit."""
    from rich.cells import cell_len

    from ..output.wording import one_line

    lines = [list(map(one_line, cells)) for cells in [header, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for cells in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)]
        padded = [cell + gaps[i] if i < n_labels else gaps[i] + cell for i, cell in enumerate(cells)]
        print("  ".join(padded).rstrip())

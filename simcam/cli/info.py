"""`simcam info`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import simcam

from .common import AsJson
from .units import UNITS

# Where None does not mean that a setting is switched off, but that the camera chose it.
CHOSEN = {
    "binning": "as many mirrors as fit",
    "frame_rate": "the device's",
    "full_scale": "set by the converter, if there is one",
}


def info(
    file: Annotated[Path, typer.Argument(help="An acquisition, or any HDF5 file.")], as_json: AsJson = False
) -> None:
    """Verify an acquisition file and describe it, or list what another program's HDF5 file holds."""
    from ..formats.declared_sizes import check_declared_sizes
    from ..formats.hdf5_arrays import is_plain_hdf5

    if is_plain_hdf5(file):
        _list_hdf5(file, as_json)
        return
    check_declared_sizes(file)  # before the instruments' libraries are loaded, so that a refusal is quick
    summary = simcam.load(file).info()
    print(json.dumps(summary, indent=2) if as_json else describe(summary))


def _list_hdf5(file: Path, as_json: bool) -> None:
    from ..formats.hdf5_contents import import_advice, list_contents

    contents = list_contents(file)
    if as_json:
        print(json.dumps(contents, indent=2))
        return
    arrays = {name: f"{_text(each['shape'])} {each['type']}" for name, each in contents["arrays"].items()}
    for name, text in (arrays | contents["values"]).items():
        print(f"  {name:<22} {text}")
    print(f"This is another program's HDF5 file; {import_advice(file)}")


def report_written(path: Path, summary: dict[str, Any]) -> None:
    """Say that an acquisition was written, and what it holds."""
    print(f"Wrote {path}")
    print(describe({name: value for name, value in summary.items() if name not in ("settings", "notes")}))
    for note in summary.get("notes", ()):
        print(f"note: {note}", file=sys.stderr)


def describe(summary: dict[str, Any], indent: str = "  ") -> str:
    """Lay out a summary as aligned lines."""
    lines = []
    for name, value in summary.items():
        label = indent + ("images" if name == "slices" and "axes" in summary else name.replace("_", " "))
        if isinstance(value, dict):
            lines += [label, describe(value, indent + "  ")] if value else []
        elif name == "notes":
            lines += [f"{indent + 'note':<24} {note}" for note in value]
        elif value is None and name == "complementary":
            continue  # it was left to the camera, and the lines above the settings say what that chose
        elif value is None and name in CHOSEN:
            lines.append(f"{label:<24} {CHOSEN[name]}")
        else:
            unit = (
                f" {UNITS[name]}"
                if name in UNITS and isinstance(value, int | float | list) and not isinstance(value, bool)
                else ""
            )
            lines.append(f"{label:<24} {_text(value)}{unit}")
    return "\n".join(lines)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " x ".join(map(_text, value))
    return "none" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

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
    file: Annotated[Path, typer.Argument(help="An acquisition written by simcam.")], as_json: AsJson = False
) -> None:
    """Verify an acquisition file and describe it."""
    from ..formats.declared_sizes import check_declared_sizes

    check_declared_sizes(file)  # before the instruments' libraries are loaded, so that a refusal is quick
    summary = simcam.load(file).info()
    print(json.dumps(summary, indent=2) if as_json else describe(summary))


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

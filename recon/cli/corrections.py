"""The flags `--correct` and `--no-corrections`, as the `corrections` of `reconstruct`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError, split_name
from simcam.formats.arrays import HDF5_SUFFIXES, holds_arrays, read_companion
from simcam.formats.settings import parse_value

from ..corrections.choices import OPTICS
from ..output.result_file import read_corrections
from ..results.corrections import Corrections

SWITCHES = {"off": False, "false": False, "on": True, "true": True, "auto": True}
FORMS = "NAME=0.4, NAME=0.4,0.3, NAME=off, or NAME=FILE with a .npy, .npz, .mat, .cfl or HDF5 file"


def read_flags(
    flags: list[str], load_scan: Callable[[], Any], *, estimate: bool
) -> tuple[dict[str, Any], list[Path]]:
    """Return the corrections, and the files that they were read from. Only a cfl file needs the scan."""
    stored, named, files = dict[str, Any](), dict[str, Any](), []
    for flag in flags:
        name, equals, text = flag.partition("=")
        if _is_result(flag) and (not equals or Path(flag).exists()):
            stored, estimate = stored | read_corrections(flag), False
            files.append(Path(flag))
            continue
        name, text = name.strip().replace("-", "_"), text.strip()
        if not text:
            raise InputError(f"cannot read --correct {flag}; write it as {FORMS}")
        if name in named:
            raise InputError(f"--correct names {name} twice; leave one out")
        if name in OPTICS and split_name(text)[0].is_file():
            named[name] = Path(text).absolute()
            files.append(Path(text))
        elif _is_result(text) or holds_arrays(Path(text)) or Path(text).suffix.lower() == ".cfl":
            named[name] = _from_file(name, Path(text), load_scan)
            files.append(Path(text))
        else:
            named[name] = _from_text(flag, text)
    return (dict if estimate else Corrections)(stored | named), files


def _from_text(flag: str, text: str) -> Any:
    if text.lower() in SWITCHES:
        return SWITCHES[text.lower()]
    numbers = [parse_value(word) for word in text.strip("[]()").split(",")]
    if any(isinstance(number, str | bool) for number in numbers):
        raise InputError(f"cannot read --correct {flag}; write it as {FORMS}")
    return numbers if len(numbers) > 1 else numbers[0]


def _from_file(name: str, path: Path, load_scan: Callable[[], Any]) -> Any:
    if _is_result(path):
        if name not in (stored := read_corrections(path)):
            raise InputError(
                f"{path} holds no {name}, only: {', '.join(stored) or 'none'}; name one of those"
            )
        return stored[name]
    if path.suffix.lower() != ".cfl":
        # MATLAB has no arrays of fewer than two axes.
        values = read_companion(path)
        return np.array(values.squeeze() if values.ndim == 2 and 1 in values.shape else values)
    from simcam.formats.mri.cfl import read_cfl

    # BART stores ([planes,] rows, cols, coils, sets, …, slices), always as complex numbers.
    whole = read_cfl(path)
    scan: Any = load_scan() if min(whole.shape[:3]) > 1 else None
    planes = _axis_of_planes(scan, whole.shape) if scan and "plane" in scan.axes else None
    values, axes = whole.squeeze().T, 3 if planes is not None or (scan and len(scan.shape) == 3) else 2
    if values.ndim > 1:
        values = np.moveaxis(values, range(-axes, 0), range(-1, -axes - 1, -1))
    values = np.array(values if planes is None else np.moveaxis(values, planes - 3, 0))
    return values if values.imag.any() else values.real


def _axis_of_planes(scan: Any, sides: tuple[int, ...]) -> int | None:
    """Where BART's first three axes hold a volume's planes. None if they come last, as slices do."""
    part, axis = scan.part(0), 2 if scan.part(0).mask is None else 0
    others = sides[:axis] + sides[axis + 1 : 3]
    fits = sides[axis] == scan.axes["plane"] and others in (part.shape, part.grid)
    # A cube with no coils could be either, so only data that came from BART decide for its order.
    return axis if fits and (len(set(sides[:3])) > 1 or sides[3] > 1 or scan.cfl_axes) else None


def _is_result(path: str | Path) -> bool:
    return Path(path).suffix.lower() in HDF5_SUFFIXES and not holds_arrays(Path(path))

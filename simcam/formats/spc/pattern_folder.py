"""A folder of frames for a mirror array, with a manifest that `simcam import` reads back."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenes.errors import InputError, PathLike, check_integer, check_name, existing_file
from scenes.memory import in_figures

from ...acquisition import SOFTWARE
from ...runtime.limits import check_bytes
from ...spc.devices import Device, Placement, find_device
from ...spc.sequence import FrameSequence
from ..atomic import hidden_beside
from ..hdf5 import check_format, open_hdf5, read_tree, write_tree
from .batches import plan_batches
from .mirrors import LAYOUTS, MirrorFrames, to_mirrors

FORMAT, FORMAT_VERSION = "simcam-patterns", 1
MANIFEST, SEQUENCE = "manifest.json", "sequence.h5"


def write_pattern_folder(
    folder: PathLike,
    sequence: FrameSequence,
    placement: Placement,
    layout: str,
    facts: dict[str, Any],
    *,
    memory: int | None,
    overwrite: bool,
) -> dict[str, Any]:
    """Write the frames, the exact sequence and the manifest, whole or not at all. Return the manifest."""
    check_name("pattern format", layout, LAYOUTS)
    device = facts["device"] and find_device(facts["device"])
    if device and layout in device.cannot_load:
        raise InputError(
            f"the {facts['device']} cannot load the format {layout}; "
            f"choose from: {', '.join(name for name in LAYOUTS if name not in device.cannot_load)}"
        )
    batches = plan_batches(sequence, layout, _pattern_memory(device, layout, memory))
    folder, grey, (rows, cols) = Path(folder), sequence.patterns.is_grey, placement.canvas
    check_bytes("one frame", 8 * rows * cols, "use a smaller binning")
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "software": SOFTWARE}
    manifest = {
        **header,
        "layout": layout,
        "frames": len(sequence),
        "bits_a_frame": 8 if grey else 1,
        "shape": list(sequence.patterns.shape),
        "measurements": sequence.patterns.n_measurements,
        "complementary": sequence.complementary,
        "mirrors": list(placement.canvas),
        "mirrors_a_pixel": list(placement.pixel),
        "top_left": list(placement.corner),
        **facts,
        "time_leaves_out": f"loading {len(batches)} batch{'es' * (len(batches) > 1)} into the device",
        "batches": batches,
    }
    with _new_folder(folder, overwrite) as partial:
        needed = (
            len(sequence) * rows * cols * (1 if grey and layout != "png" else LAYOUTS[layout].bytes_a_mirror)
        )
        if needed > (free := shutil.disk_usage(partial).free):
            raise InputError(
                f"{len(sequence)} frames would need {in_figures(needed)}, but {in_figures(free)} "
                "are free; use fewer patterns, or a packed format"
            )
        pictures = (to_mirrors(frame, placement, grey) for frame in sequence.frames())
        LAYOUTS[layout].write(MirrorFrames(pictures, len(sequence), placement.canvas, grey), partial)
        write_tree(partial / SEQUENCE, {**header, "patterns": sequence.to_tree()}, overwrite=False)
        text = json.dumps(manifest, indent=2, default=lambda value: value.tolist())
        (partial / MANIFEST).write_text(text + "\n", encoding="utf-8")
    return manifest


def _pattern_memory(device: Device | None, layout: str, given: int | None) -> int | None:
    if given is not None:
        check_integer("pattern_memory", given, 0)
        return given or None
    # Vialux's boards bring gigabytes of their own, in place of the maker's controller.
    return device.pattern_memory if device and not layout.startswith("vialux") else None


@contextmanager
def _new_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary folder, and move it into place. Only an earlier export is ever replaced."""
    if not folder.parent.is_dir():
        raise FileNotFoundError(f"the folder {folder.parent} does not exist; create it first")
    _check_replaceable(folder, overwrite)
    target = folder.resolve()
    if target == Path.cwd():
        raise InputError("the patterns need a folder of their own; name a new one")
    partial, old = hidden_beside(target), hidden_beside(target)
    try:
        try:
            partial.mkdir()
            yield partial
        except OSError as error:
            raise OSError(
                f"cannot write {folder}: {error.strerror or error}; check free space and permissions"
            ) from error
        _check_replaceable(folder, overwrite)
        if target.exists():
            target.rename(old)
        partial.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _check_replaceable(folder: Path, overwrite: bool) -> None:
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    ours = (MANIFEST, SEQUENCE, "frames.bin", "frames.npy", "frames_*[0-9].png", "frames_*[0-9].bmp")
    if not (folder / SEQUENCE).is_file() or not all(any(map(path.match, ours)) for path in folder.iterdir()):
        raise FileExistsError(f"{folder} holds something other than exported patterns; name a new folder")
    if not overwrite:
        raise FileExistsError(f"{folder} already exists; use --force (overwrite=True) to replace it")


def is_exported(path: Path) -> bool:
    """Whether a path names one of our folders, its manifest or its sequence."""
    if path.is_dir():
        return (path / MANIFEST).exists() or (path / SEQUENCE).exists()
    return path.suffix.lower() in (".json", ".h5")


def read_sequence(path: Path) -> FrameSequence:
    """Read the exact sequence, which lies beside the manifest."""
    if path.is_dir():
        path /= SEQUENCE
    elif path.suffix.lower() == ".json":
        path = existing_file(path).with_name(SEQUENCE)
        if not path.exists():
            raise InputError(f"{path} is missing; keep it beside the manifest that simcam patterns wrote")
    with open_hdf5(path) as file:
        check_format(file, FORMAT, FORMAT_VERSION)
        return FrameSequence.from_tree(read_tree(file)["patterns"])

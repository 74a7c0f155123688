"""`simcam patterns`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..common import Force, progress
from ..info import report_written
from ..simulate import Seed, parse_size
from .settings import SEQUENCE, build_camera, with_settings


@with_settings(SEQUENCE)
def patterns(
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")],
    size: Annotated[str, Option(metavar="N|ROWSxCOLS", help="The image's size in pixels.")],
    layout: Annotated[
        str, Option("--format", help="png, lightcrafter, vialux, vialux-packed or npy.")
    ] = "png",
    pattern_memory: Annotated[
        int | None, Option(help="Binary frames in a batch; 0 for no limit. [default: the device's]")
    ] = None,
    seed: Seed = 0,
    force: Force = False,
    **settings: Any,
) -> None:
    """Write a pattern sequence for a mirror array, with its manifest.

    Example: simcam patterns --size 64 --ratio 0.25 --device dlp7000 --format vialux-packed -o frames
    """
    from scenes.scene import as_shape

    from ...spc.camera import check_fits

    camera = build_camera(settings, output)
    check_fits(
        camera, as_shape(parse_size(size)), 0
    )  # before the display of progress, which is slow to start
    with progress("Writing patterns"):
        manifest = camera.export_patterns(
            output, parse_size(size), layout, seed=seed, pattern_memory=pattern_memory, overwrite=force
        )
    summary = {name: value for name, value in manifest.items() if "format" not in name}
    rows, cols = manifest["mirrors"]
    # Makers give the width first, so a tall device is more often a slip than not.
    if rows > cols and (camera.device or "")[:1].isdigit():
        summary["notes"] = [f"the frames are {cols} wide and {rows} high; if not, use --device {cols}x{rows}"]
    report_written(output, summary | {"batches": len(manifest["batches"])})

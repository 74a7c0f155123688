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
    seed: Seed = 0,
    force: Force = False,
    **settings: Any,
) -> None:
    """Write a pattern sequence for a mirror array, with its manifest.

    Example: simcam patterns --size 64 --ratio 0.25 --device dlp7000 --format vialux-packed -o frames
    """
    camera = build_camera(settings)
    with progress("Writing patterns"):
        manifest = camera.export_patterns(output, parse_size(size), layout, seed=seed, overwrite=force)
    report_written(output, {name: value for name, value in manifest.items() if "format" not in name})

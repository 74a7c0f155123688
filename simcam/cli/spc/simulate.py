"""`simcam spc`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from ..common import Force, progress
from ..info import report_written
from ..simulate import Ideal, KeepTruth, Normalize, Output, SceneName, Seed, SizeText, parse_size
from .settings import BENCH, SEQUENCE, build_camera, with_settings


@with_settings(SEQUENCE | BENCH)
def spc(
    scene: SceneName,
    output: Output,
    size: SizeText = None,
    colour: Annotated[bool, Option("--colour", help="Keep the scene's channels, a detector each.")] = False,
    ideal: Ideal = False,
    seed: Seed = 0,
    normalize: Normalize = False,
    truth: KeepTruth = True,
    force: Force = False,
    **settings: Any,
) -> None:
    """Simulate a single-pixel camera.

    Settings left out are those of a good bench, and `simcam info` lists them.

    Example: simcam spc camera --size 256 --ratio 0.1 -o shot.h5
    """
    import scenes

    from ...formats.atomic import check_output

    check_output(output, overwrite=force)
    camera = build_camera(settings, ideal=ideal)
    rows, cols = (side * camera.oversampling for side in parse_size(size or "0"))
    loaded = scenes.load(scene, None if size is None else (rows, cols), normalize=normalize, colour=colour)
    with progress("Simulating"):
        acquisition = camera.acquire(loaded, seed)
        acquisition = replace(acquisition, truth=acquisition.truth if truth else None)
        acquisition.save(output, overwrite=force)
    report_written(output, acquisition.info())

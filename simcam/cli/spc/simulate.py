"""`simcam spc`."""

from typing import Annotated, Any

from typer import Option

from ..common import Force
from ..simulate import (
    Frames,
    Ideal,
    KeepTruth,
    NoiseSeed,
    Normalize,
    Output,
    SceneName,
    Seed,
    SizeText,
    TimeAxis,
    Variable,
    simulate,
)
from .settings import BENCH, SEQUENCE, build_camera, with_settings


@with_settings(SEQUENCE | BENCH)
def spc(
    scene: SceneName,
    output: Output,
    size: SizeText = None,
    colour: Annotated[bool, Option("--colour", help="Keep the scene's channels, a detector each.")] = False,
    ideal: Ideal = False,
    seed: Seed = 0,
    noise_seed: NoiseSeed = None,
    normalize: Normalize = False,
    truth: KeepTruth = True,
    force: Force = False,
    frames: Frames = None,
    variable: Variable = None,
    time_axis: TimeAxis = None,
    **settings: Any,
) -> None:
    """Simulate a single-pixel camera.

    Settings left out are those of a good bench, and `simcam info` lists them.

    Example: simcam spc camera --size 256 --ratio 0.1 -o shot.h5

    Example: simcam spc moving-objects --frames 16 --ratio 0.1 -o film.h5
    """
    camera = build_camera(settings, output, ideal=ideal)
    options: dict[str, Any] = {
        "size": size,
        "normalize": normalize,
        "seed": seed,
        "noise_seed": noise_seed,
        "truth": truth,
        "force": force,
        "frames": frames,
        "variable": variable,
        "time_axis": time_axis,
    }
    simulate(camera, scene, output, colour=colour, fineness=camera.oversampling, **options)

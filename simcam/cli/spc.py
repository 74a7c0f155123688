"""`simcam spc`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import simcam

from .common import Force
from .simulate import Ideal, KeepTruth, Normalize, Output, SceneName, Seed, SizeText, given, simulate


def spc(
    scene: SceneName,
    output: Output,
    size: SizeText = None,
    patterns: Annotated[str, Option(help="hadamard, scrambled-hadamard or bernoulli.")] = "hadamard",
    ratio: Annotated[float, Option(help="Signed measurements per pixel, in (0, 1].")] = 0.25,
    photon_flux: Annotated[
        float | None, Option(help="Photons a second from a white scene, all mirrors on. [default: 2e13]")
    ] = None,
    exposure: Annotated[float | None, Option(help="Seconds a frame. [default: 1e-4]")] = None,
    read_noise: Annotated[float | None, Option(help="RMS electrons a reading. [default: 1e4]")] = None,
    ideal: Ideal = False,
    seed: Seed = 0,
    normalize: Normalize = False,
    truth: KeepTruth = True,
    force: Force = False,
) -> None:
    """Simulate a single-pixel camera.

    Example: simcam spc camera --size 256 --ratio 0.1 -o shot.h5
    """
    build = simcam.SinglePixelCamera.ideal if ideal else simcam.SinglePixelCamera
    camera = build(
        patterns, ratio, **given(photon_flux=photon_flux, exposure=exposure, read_noise=read_noise)
    )
    simulate(camera, scene, output, size=size, normalize=normalize, seed=seed, truth=truth, force=force)


def import_readings(
    file: Path, *, patterns: Annotated[Path, Option(help="Camera: the displayed patterns.")] = Path()
) -> "simcam.Acquisition":
    """Read camera readings for `simcam import`."""
    from ..formats.arrays import read_array

    return simcam.from_readings(read_array(file), read_array(patterns))


COMMANDS = (spc,)

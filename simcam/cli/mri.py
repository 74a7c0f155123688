"""`simcam mri`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import simcam

from .common import Force
from .simulate import Ideal, KeepTruth, Normalize, Output, SceneName, Seed, SizeText, given, simulate


def mri(
    scene: SceneName,
    output: Output,
    size: SizeText = None,
    sampling: Annotated[str, Option(help="variable-density, poisson or lines.")] = "poisson",
    acceleration: Annotated[float, Option(help="Grid points per sample, at least 1.")] = 4.0,
    coils: Annotated[int, Option(help="Receive coils.")] = 8,
    noise: Annotated[float | None, Option(help="RMS noise a sample, in scene units. [default: 0.01]")] = None,
    phase: Annotated[float | None, Option(help="Peak object phase in radians. [default: 2]")] = None,
    calibration: Annotated[int, Option(help="Width of the fully sampled centre.")] = 24,
    ideal: Ideal = False,
    seed: Seed = 0,
    normalize: Normalize = False,
    truth: KeepTruth = True,
    force: Force = False,
) -> None:
    """Simulate an undersampled MRI scan.

    Example: simcam mri brain --sampling poisson --acceleration 4 -o scan.h5
    """
    build = simcam.MRIScanner.ideal if ideal else simcam.MRIScanner
    scanner = build(sampling, acceleration, coils, calibration=calibration, **given(noise=noise, phase=phase))
    simulate(scanner, scene, output, size=size, normalize=normalize, seed=seed, truth=truth, force=force)


def import_kspace(
    file: Path,
    *,
    variable: Annotated[str | None, Option(help="The variable to read from a MAT file.")] = None,
) -> "simcam.Acquisition":
    """Read k-space for `simcam import`."""
    from ..formats.arrays import read_array

    return simcam.from_kspace(read_array(file, variable))


COMMANDS = (mri,)

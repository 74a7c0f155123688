"""`simcam mri`, `simcam undersample`, the two exports, and the k-space half of `simcam import`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import simcam

from .common import Force, progress
from .info import report_written
from .simulate import (
    Frames,
    Ideal,
    KeepTruth,
    NoiseSeed,
    Normalize,
    Output,
    PickedPart,
    SceneName,
    Seed,
    SizeText,
    TimeAxis,
    Variable,
    given,
    parse_grid,
    parse_size,
    simulate,
    with_label,
)

if TYPE_CHECKING:
    from ..mri.acquisition import Scan

MASKS = (
    "poisson, variable-density, uniform, lines, uniform-lines, equispaced, fastmri-random, "
    "fastmri-equispaced, radial-lines"
)
ScanFile = Annotated[Path, Argument(help="An MRI acquisition, or an ISMRMRD, twix, fastMRI or cfl file.")]
OWN = "Or your own, as [LABEL=]FILE: NPY, MAT, HDF5, cfl or a picture."
Acceleration = Annotated[
    float | None, Option(help="Grid points per sample. [default: 4, or your own sampling's]")
]
Calibration = Annotated[int, Option(help="Width of the fully sampled centre.")]
Oversampling = Annotated[int, Option(help="Readout oversampling.")]
PartialFourier = Annotated[float, Option(help="Share of the columns that may be sampled, above 0.5.")]


def mri(
    scene: SceneName,
    output: Output,
    size: SizeText = None,
    sampling: Annotated[
        str, Option(help=f"{MASKS}, radial, golden-angle, spiral, epi, stack-of-stars or kooshball. {OWN}")
    ] = "poisson",
    acceleration: Acceleration = None,
    coils: Annotated[int, Option(help="Receive coils.")] = 8,
    noise: Annotated[float | None, Option(help="RMS noise a sample, in scene units. [default: 0.01]")] = None,
    noise_correlation: Annotated[
        float | None, Option(help="Between neighbouring coils. [default: 0.2]")
    ] = None,
    phase: Annotated[float | None, Option(help="Peak object phase in radians. [default: 2]")] = None,
    calibration: Calibration = 24,
    partial_fourier: PartialFourier = 1.0,
    oversampling: Oversampling = 1,
    fineness: Annotated[int | None, Option(help="Simulate on a grid this much finer. [default: 2]")] = None,
    binning: Annotated[int, Option(help="Scene pixels along each side of an image pixel.")] = 1,
    slices: Annotated[int, Option(help="Scan the scene this many times.")] = 1,
    readout_time: Annotated[float, Option(help="Length of one shot in ms.")] = 5.0,
    t2star: Annotated[float | None, Option(help="Decay time in ms. [default: no decay]")] = None,
    off_resonance: Annotated[float, Option(help="Peak field error in Hz.")] = 0.0,
    gradient_delay: Annotated[float, Option(help="Lag of the gradients, in samples.")] = 0.0,
    motion: Annotated[float, Option(help="How far the object shifts between shots, in pixels.")] = 0.0,
    rotation: Annotated[float, Option(help="How far it turns, in degrees.")] = 0.0,
    movement: Annotated[
        str, Option(help="jitter (by that RMS in every shot), jerks (each by up to that) or drift.")
    ] = "jitter",
    jerks: Annotated[int, Option(help="How many jerks there are.")] = 2,
    shots: Annotated[
        int | None, Option(help="Interleaved shots that share a mask's or EPI's columns.")
    ] = None,
    frequency_offset: Annotated[float, Option(help="An even field error in Hz.")] = 0.0,
    echoes: Annotated[int, Option(help="Gradient echoes.")] = 1,
    echo_spacing: Annotated[float, Option(help="From echo to echo, in ms.")] = 1.0,
    navigators: Annotated[bool, Option(help="EPI: also read the centre line both ways.")] = True,
    ramp: Annotated[float, Option(help="EPI: the share of a line that is sampled on the ramps.")] = 0.0,
    shared_centre: Annotated[int, Option(help="Width of the centre that every frame of a film samples.")] = 4,
    hold_still: Annotated[
        bool | None, Option(help="Stop a video's motion while each image is measured.")
    ] = None,
    frames: Frames = None,
    variable: Variable = None,
    time_axis: TimeAxis = None,
    ideal: Ideal = False,
    seed: Seed = 0,
    noise_seed: NoiseSeed = None,
    normalize: Normalize = False,
    truth: KeepTruth = True,
    force: Force = False,
) -> None:
    """Simulate an undersampled MRI scan.

    Example: simcam mri brain --sampling poisson --acceleration 4 -o scan.h5

    Example: simcam mri beating-heart --sampling golden-angle --acceleration 8 -o film.h5

    Example: simcam mri shepp-logan-3d --sampling kooshball --size 64 -o ball.h5
    """
    build = simcam.MRIScanner.ideal if ideal else simcam.MRIScanner
    settings = given(
        noise=noise,
        noise_correlation=noise_correlation,
        phase=phase,
        calibration=calibration,
        partial_fourier=partial_fourier,
        oversampling=oversampling,
        fineness=fineness,
        binning=binning,
        slices=slices,
        readout_time=readout_time,
        t2star=t2star,
        off_resonance=off_resonance,
        gradient_delay=gradient_delay,
        motion=motion,
        rotation=rotation,
        movement=movement,
        jerks=jerks,
        shots=shots,
        frequency_offset=frequency_offset,
        echoes=echoes,
        echo_spacing=echo_spacing,
        navigators=navigators,
        ramp=ramp,
        shared_centre=shared_centre,
        hold_still=hold_still,
    )
    scanner = build(with_label(sampling), acceleration, coils, **settings)
    _check_not_sampling(output, scanner.sampling)
    simulate(
        scanner,
        scene,
        output,
        size=size,
        normalize=normalize,
        seed=seed,
        noise_seed=noise_seed,
        truth=truth,
        force=force,
        frames=frames,
        variable=variable,
        time_axis=time_axis,
    )


def undersample(
    file: ScanFile,
    output: Output,
    sampling: Annotated[str, Option(help=f"{MASKS}. {OWN}")] = "poisson",
    acceleration: Acceleration = None,
    calibration: Calibration = 24,
    partial_fourier: PartialFourier = 1.0,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Undersample full k-space, and keep its image for scoring.

    Example: simcam undersample full.h5 --sampling equispaced --acceleration 4 -o scan.h5
    """
    from ..formats.atomic import check_not_input, check_output
    from ..mri.own_arrays import resolve_sampling

    chosen = resolve_sampling(with_label(sampling))
    check_not_input(output, file)
    _check_not_sampling(output, chosen)
    check_output(output, overwrite=force)
    with progress("Undersampling"):
        scan = _load_scan(file).undersample(
            chosen, acceleration, calibration=calibration, partial_fourier=partial_fourier, seed=seed
        )
        scan.save(output, overwrite=force)
    report_written(output, scan.info())


def export(
    file: ScanFile,
    output: Annotated[Path, Option("--output", "-o", help="The file to write.")],
    format: Annotated[
        str | None, Option(help="ismrmrd, fastmri or cfl. [default: from the suffix .mrd or .cfl]")
    ] = None,
    force: Force = False,
) -> None:
    """Write k-space for other MRI software.

    Example: simcam export scan.h5 -o kspace.cfl
    """
    from ..formats.atomic import check_not_input
    from ..formats.mri.cfl import SUFFIXES, trajectory_file

    check_not_input(output, file)
    if output.suffix.lower() in SUFFIXES:
        check_not_input(trajectory_file(output), file)
    with progress("Exporting"):
        _load_scan(file).export(output, format, overwrite=force)
    print(f"Wrote {output}")


def export_sequence(
    output: Annotated[Path, Option("--output", "-o", help="The .seq file to write.")],
    size: Annotated[str, Option(metavar="N|ROWSxCOLS", help="The image's size.")] = "128",
    field_of_view: Annotated[float, Option(help="Millimetres along the longer side.")] = 220.0,
    sampling: Annotated[
        str,
        Option(
            help="lines, uniform-lines, equispaced, fastmri-random, fastmri-equispaced, radial, "
            f"golden-angle or spiral. {OWN}"
        ),
    ] = "lines",
    acceleration: Acceleration = None,
    calibration: Calibration = 24,
    partial_fourier: PartialFourier = 1.0,
    oversampling: Oversampling = 1,
    readout_time: Annotated[float, Option(help="Length of one shot in ms, if the limits allow it.")] = 5.0,
    thickness: Annotated[float, Option(help="The slice's thickness in millimetres.")] = 5.0,
    flip_angle: Annotated[float, Option(help="In degrees.")] = 10.0,
    repetition_time: Annotated[float | None, Option(help="In ms. [default: the shortest]")] = None,
    max_gradient: Annotated[float, Option(help="The gradient limit in mT/m.")] = 20.0,
    max_slew: Annotated[float, Option(help="The slew rate limit in T/m/s.")] = 80.0,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Write a sampling as a Pulseq sequence for a real scanner.

    Example: simcam export-sequence --sampling golden-angle --size 128 -o scan.seq
    """
    scanner = simcam.MRIScanner(
        with_label(sampling),
        acceleration,
        calibration=calibration,
        partial_fourier=partial_fourier,
        oversampling=oversampling,
        readout_time=readout_time,
    )
    timing = scanner.export_sequence(
        output,
        parse_size(size),
        field_of_view,
        seed=seed,
        thickness=thickness,
        flip_angle=flip_angle,
        repetition_time=repetition_time,
        max_gradient=max_gradient,
        max_slew=max_slew,
        overwrite=force,
    )
    report_written(output, timing)
    print("It has not been tried on a scanner. Put it through your site's safety checks before you run it.")


def _check_not_sampling(output: Path, sampling: object) -> None:
    from ..formats.atomic import check_not_input

    check_not_input(output, getattr(sampling, "path", None))


def _load_scan(file: Path) -> "Scan":
    from ..mri.acquisition import Scan

    scan = simcam.load(file, truth=False)
    if not isinstance(scan, Scan):
        raise simcam.InputError(f"{file} holds {scan.kind} readings, not k-space; pass an MRI acquisition")
    _print_notes(scan)
    return scan


def import_kspace(
    file: Path,
    *,
    variable: PickedPart = None,
    shape: Annotated[str | None, Option(metavar="N|[PLANESx]ROWSxCOLS", help="The image's size.")] = None,
    axes: Annotated[
        str | None,
        Option(
            help="MRI: the array's axes in order, from time, echo, slice, coil, readout, row, col, "
            "partition, shot, sample, complex."
        ),
    ] = None,
    mask: Annotated[Path | None, Option(help="MRI: the sampled points. [default: those not zero]")] = None,
    trajectory: Annotated[
        str | None, Option(help="MRI: a file of ([plane,] row, col) positions, or radial or golden-angle.")
    ] = None,
    trajectory_units: Annotated[
        str | None, Option(help="MRI: cycles-per-fov, cycles-per-pixel or radians-per-pixel.")
    ] = None,
    gradient_delay: Annotated[
        float | None, Option(help="MRI: the lag of radial or golden-angle spokes, in samples.")
    ] = None,
    noise_scan: Annotated[
        Path | None, Option(help="MRI: (coils, count) samples of noise alone, or a scanner's file of them.")
    ] = None,
    calibration: Annotated[
        Path | None, Option(help="MRI: the centre of k-space from a separate scan, for the coil maps.")
    ] = None,
    voxel_size: Annotated[str | None, Option(metavar="SLICExROWxCOL", help="MRI: in millimetres.")] = None,
    times: Annotated[
        str | None, Option(metavar="SECONDS", help="MRI: the step from frame to frame, or each frame's time.")
    ] = None,
    echo_times: Annotated[
        str | None, Option(metavar="MS,MS,...", help="MRI: each echo's time in milliseconds.")
    ] = None,
    dwell: Annotated[
        float | None, Option(metavar="SECONDS", help="MRI: from one sample of a readout to the next.")
    ] = None,
    sequence: Annotated[
        Path | None, Option(metavar="FILE.seq", help="MRI: a Pulseq scan's sequence.")
    ] = None,
) -> "simcam.Acquisition":
    """Read k-space for `simcam import`."""
    from ..formats.mri.bare import Layout
    from ..formats.mri.exchange import read_kspace

    layout = Layout(
        variable=variable,
        axes=axes,
        shape=None if shape is None else parse_grid(shape),
        mask=mask,
        trajectory=trajectory,
        trajectory_units=trajectory_units,
        gradient_delay=gradient_delay,
        noise_scan=noise_scan,
        calibration=calibration,
        voxel_size=_parse_numbers(voxel_size, "the voxel size", "5x0.9x0.9"),
        sequence=sequence,
        dwell=dwell,
        times=_parse_numbers(times, "the times", "0.05 or as 0,2,5"),
        echo_times=_parse_numbers(echo_times, "the echo times", "2.5,5,7.5"),
    )
    scan = read_kspace(file, layout)
    if axes is None and "axes" in scan.settings:
        print(f"note: the axes were read as {scan.settings['axes']}; --axes overrides that", file=sys.stderr)
    _print_notes(scan)
    return scan


def _print_notes(scan: "Scan") -> None:
    for note in scan.notes:
        print(f"note: {note}", file=sys.stderr)


def _parse_numbers(text: str | None, what: str, example: str) -> tuple[float, ...] | None:
    separator = "[xX×]" if "x" in example else ","
    try:
        return None if text is None else tuple(float(size) for size in re.split(separator, text))
    except ValueError:
        raise simcam.InputError(f"cannot read {what} {text!r}; write it as {example}") from None


COMMANDS = (mri, undersample, export, export_sequence)

"""Scanning a volume: along a 3-D trajectory, or with one plane's sampling at every step through it."""

import math

import numpy as np

from scenes.errors import InputError
from scenes.memory import check_memory

from ..acquisition import Truth
from .acquisition import MRIAcquisition
from .fields import smooth_field
from .fourier import to_image
from .geometry import Geometry, is_askew
from .objects import resample
from .readout import Readout
from .scanner_settings import ScannerSettings
from .simulation import FILM_SETTINGS, Simulation, grids
from .stack import MRIStack, as_scan

BYTES_A_POINT, BYTES_A_SAMPLE = 80, 150  # of the finer grid, and for each sample, as measured at the peak
BYTES_A_COIL = 56  # for each sample
ASKEW = "the volume's rows and columns are askew, so the scan's place in the patient is only approximate"


def scan_volume(
    scanner: ScannerSettings,
    volume: np.ndarray,
    name: str,
    voxel_size: tuple[float, ...] | None,
    affine: np.ndarray | None,
    seed: int,
    noise_seed: int | None,
) -> MRIAcquisition | MRIStack:
    """Where k-space is full through the planes, they are stored apart, as those of a scanner's file are."""
    shape, fine = grids(scanner, volume.shape)
    is_whole = scanner._needs_volume and not (
        isinstance(scanner.sampling, str) and "stack" in scanner.sampling
    )
    schedule = scanner._schedule(shape if is_whole else shape[1:])
    if scanner.slices > 1 or schedule.sampling == "epi":
        raise InputError("a volume is scanned as a whole; for slices or EPI, pass the array volume.image")
    samples = math.prod(shape) / schedule.acceleration * (BYTES_A_SAMPLE + BYTES_A_COIL * scanner.coils)
    needed = BYTES_A_POINT * math.prod(fine) + samples * scanner.echoes
    check_memory(f"a scan of {'×'.join(map(str, shape))}", needed, "use a smaller size, or a fineness of 1")

    voxel = voxel_size and tuple(np.multiply(voxel_size, volume.shape) / shape)
    run = Simulation(scanner, volume.shape, seed, noise_seed, voxel and np.multiply(voxel, shape).tolist())
    readout, where = schedule.still(run.mask_rng)
    if not is_whole:
        if "mask" in where:
            if scanner.oversampling > 1:
                raise InputError("a Cartesian volume is stored without its oversampling; leave that out")
            where["dwell"] = None  # no readout is left in a plane
        readout = _through_planes(readout, shape[0], is_readout="mask" in where)
    played, parts, truths = run.play(readout), [], []
    first = (volume * np.exp(1j * smooth_field(volume.shape, scanner.phase, run.object_rng))).astype(
        np.complex64
    )
    for echo in range(scanner.echoes):
        image = run.at_echo(resample(first, fine), echo) if echo else resample(first, fine)
        truths.append(resample(image if echo else first, shape))
        received = run.received(run.signal(image, played.readout), played)
        planes = (
            [received]
            if is_whole
            else to_image(received.reshape(len(received), shape[0], -1), [1]).swapaxes(0, 1)
        )
        parts += [
            MRIAcquisition(
                **schedule.stored(each, where), noise_scan=run.noise_scan, units="scene", voxel_size=voxel
            )
            for each in planes
        ]
    return as_scan(
        parts.__getitem__,
        len(parts),
        {"echo": scanner.echoes, "plane": len(parts) // scanner.echoes},
        truth=Truth(np.concatenate(truths), run.hidden(run.tracks[0])),
        notes=schedule.notes + (ASKEW,) * (affine is not None and is_askew(affine)),
        geometry=None if affine is None else Geometry.of_volume(affine, volume.shape, shape),
        **run.record(name, *FILM_SETTINGS),
    )


def _through_planes(plane: Readout, depth: int, *, is_readout: bool) -> Readout:
    """Repeat each shot at every step. On a grid the steps are the readout, and off it they are partitions."""
    heights = np.arange(depth).repeat(len(plane.points))
    points, steps = (np.tile(each, (depth, 1)) for each in (plane.points, plane.steps))
    points, shots = np.c_[heights - depth // 2, points], np.tile(plane.shots, depth)
    if is_readout:
        return Readout(
            points, np.broadcast_to([1, 0, 0], points.shape), heights / depth, shots, depth // 2 / depth
        )
    return Readout(points, np.c_[0 * heights, steps], np.tile(plane.times, depth), shots, plane.echo)

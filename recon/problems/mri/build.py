"""One slice of k-space as a problem, with coil maps and noise found from the data."""

import math
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import CartesianOperator
from simcam.mri.imaging import coil_images
from simcam.mri.sampling import centre_crop
from simcam.operators import squared_norm, to_complex

from ..problem import Problem
from .coils import VirtualCoils, root_sum_of_squares, virtual_coils
from .espirit import SMALLEST_REGION, can_calibrate, espirit_maps
from .noise import estimate_noise, unexplained_energy
from .partial_fourier import find_partial_fourier
from .region import MAX_SIDE, calibration_region, principal_coil

MOST_SEPARATE_COILS = 8
PUT_BACK = 0.5  # an estimate of the noise counts some signal, which the prior then removes
UNCENTRED = "most of the signal lies at the edge of k-space; if it is not centred, apply numpy.fft.fftshift"


def mri_problem(acquisition: MRIAcquisition) -> Problem:
    """Whiten and compress the coils, estimate their maps and the noise, and scale the samples."""
    scan, peak = _unit_scan(acquisition)
    problem = _non_cartesian(scan) if scan.mask is None else _cartesian(scan, scan.mask)
    contrast = _contrast(np.sqrt(np.square(problem.start).sum(axis=0)))
    return replace(
        problem,
        data=problem.data / contrast,
        start=problem.start / contrast,
        finish=lambda planes: centre_crop(problem.finish(planes), scan.shape) * np.float32(contrast * peak),
        noise=(problem.noise or 0.0) / contrast,
        put_back=PUT_BACK if scan.noise_scan is None else 0.0,
        misfit=UNCENTRED if _peaks_at_edge(scan) else None,
    )


def zero_filled(acquisition: MRIAcquisition) -> np.ndarray:
    """The root sum of squares of the zero-filled or gridded images, with the principal coil's phase."""
    scan, peak = _unit_scan(acquisition)
    images = coil_images(scan)
    phase = np.angle(np.tensordot(principal_coil(scan.samples).conj(), images, 1))
    return root_sum_of_squares(images) * np.exp(1j * phase) * np.float32(peak)


def _cartesian(scan: MRIAcquisition, mask: np.ndarray) -> Problem:
    if scan.calibration is None:
        region = calibration_region(scan.samples, mask)
    else:
        region = centre_crop(scan.calibration, tuple(min(MAX_SIDE, n) for n in scan.calibration.shape[1:]))
    coils, maps, noise, notes = _calibrate(scan, region, scan.grid)
    operator, data = CartesianOperator(maps, mask), coils.apply(scan.samples)
    combine, partial = coils.combiner(maps), find_partial_fourier(mask)
    if partial is not None:
        notes += ("one side of k-space is missing (partial Fourier) and was filled assuming smooth phase",)

    def finish(planes: np.ndarray) -> np.ndarray:
        return combine(to_complex(planes) if partial is None else partial.fill(to_complex(planes)))

    return Problem(
        operator, data, operator.adjoint(data), finish, noise, 1 / scan.acceleration, 1.0, notes=notes
    )


def _non_cartesian(scan: MRIAcquisition) -> Problem:
    """Weighting each sample by the area it stands for evens the spectrum, so few iterations are needed."""
    from simcam.mri.nufft import NonCartesianOperator, density_weights

    from .centre import cartesian_centre, extent_and_noise

    extent, most_noise = extent_and_noise(scan.samples, scan.positions())
    rows, cols = (side if extent == 1 else next_fast_len(math.ceil(extent * side)) for side in scan.shape)
    zoom = np.divide((rows, cols), scan.shape)
    points = scan.positions() * zoom
    region = (
        scan.samples[:, None] if scan.n_coils == 1 else cartesian_centre(scan.samples, points, (rows, cols))
    )
    coils, maps, noise, notes = _calibrate(scan, region, (rows, cols), most_noise)
    if extent > 1:
        notes += (f"the object reaches past the field of view, so one {extent:g} times as wide was solved",)

    # No sample stands for more than a Cartesian one does; the gaps are the prior's to fill.
    weights = np.minimum(density_weights(points, (rows, cols)), 1)
    operator = NonCartesianOperator(maps, points, weights)
    # The transform is orthonormal on the wider grid, and the samples on the nominal one.
    scale = np.sqrt(weights / zoom.prod()).astype(np.float32)
    data, combine = coils.apply(scan.samples) * scale, coils.combiner(maps)
    return Problem(
        operator=operator,
        data=data,
        start=operator.adjoint(data),
        finish=lambda planes: combine(to_complex(planes)),
        noise=noise * (squared_norm(scale) / scale.size) ** 0.5 / (operator.norm or 1),
        coverage=min(1.0, float(weights.sum()) / (rows * cols)),
        focus=1.0,
        notes=notes,
    )


def _calibrate(
    scan: MRIAcquisition, region: np.ndarray, grid: tuple[int, int], most_noise: float = np.inf
) -> tuple[VirtualCoils, np.ndarray, float, tuple[str, ...]]:
    """Return the virtual coils, their (sets, coils, rows, cols) maps, their noise, and notes."""
    calibrated = can_calibrate(region, grid)
    if calibrated:
        coils = virtual_coils(region, scan.noise_scan)
    else:
        coils = virtual_coils(scan.samples, scan.noise_scan, MOST_SEPARATE_COILS)
    if scan.noise_scan is not None:
        noise = (
            squared_norm(coils.apply(scan.noise_scan)) / len(coils.mix) / scan.noise_scan.shape[1]
        ) ** 0.5
    else:
        radius = np.square(scan.positions() / scan.grid).sum(axis=1)
        # An interpolated centre has less noise than the samples.
        noise = min(most_noise, estimate_noise(scan.samples, radius, None if scan.mask is None else region))

    count, notes = len(coils.mix), []
    if calibrated and count > 1:
        region = coils.apply(region)
        maps = espirit_maps(region, grid, coils.principal, noise)
        excess = unexplained_energy(region, maps, noise)
        noise = (noise**2 + excess / (count * scan.samples.shape[1])) ** 0.5
        if len(maps) > 1:
            notes.append(
                f"the object wraps or fills the field of view, so {len(maps)} sets of maps were used"
            )
    else:
        maps = np.eye(count, dtype=np.complex64)[..., None, None] * np.ones(grid, np.float32)
        if count > 1:
            notes.append(
                f"coil maps need a fully sampled centre of {SMALLEST_REGION}×{SMALLEST_REGION} but it is "
                f"{region.shape[1]}×{region.shape[2]}, so each coil was solved alone, which cannot unfold "
                "regular undersampling; check that k-space is centred"
            )
    return coils, maps, noise, tuple(notes)


def _peaks_at_edge(scan: MRIAcquisition) -> bool:
    """Whether the outermost tenth of each axis holds most of the energy, far beyond its share of samples."""
    edge = np.abs(scan.positions() / scan.grid).max(axis=1) > 0.45
    return squared_norm(scan.samples[:, edge]) > max(0.7, 2 * edge.mean()) * squared_norm(scan.samples)


def _unit_scan(acquisition: MRIAcquisition) -> tuple[MRIAcquisition, float]:
    """Divide by the largest sample, so that no square overflows or vanishes in single precision."""
    peak = float(np.abs(acquisition.samples).max()) or 1.0

    def scaled(values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else (values / peak).astype(np.complex64, copy=False)

    fields = {name: scaled(getattr(acquisition, name)) for name in ("samples", "noise_scan", "calibration")}
    return replace(acquisition, **fields)._without_oversampling(), peak  # type: ignore[arg-type]


def _contrast(magnitude: np.ndarray) -> float:
    """Half the object's typical brightness. Weighting by brightness discounts any empty field of view."""
    total = float(magnitude.sum(dtype=float))
    return 0.5 * float(np.square(magnitude).sum(dtype=float)) / total if total else 1.0

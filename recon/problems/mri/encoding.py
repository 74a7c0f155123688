"""One image's encoding, composed of its coils, its field, the Fourier transform and its sampling."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import CartesianOperator
from simcam.mri.shots import seconds_after_echo
from simcam.operators import squared_norm

from .sensitivities import Sensitivities
from .terms import Terms, at_place

if TYPE_CHECKING:
    from simcam.mri.nufft import NonCartesianOperator
    from simcam.mri.off_resonance import OffResonant


class Encoding(NamedTuple):
    """`data` ≈ `operator` · planes.

    Attributes:
        scan: the image's samples, before any virtual coils or weights.
        coverage: the share of k-space that they stand for.
        density: off the grid, the area of k-space for which each sample stands.
        noise_gain: the RMS factor on a sample's noise.
        pixel_noise: the power in one pixel of a coil's image, for samples with unit noise.
    """

    scan: MRIAcquisition
    sensitivities: Sensitivities
    operator: "CartesianOperator | NonCartesianOperator | OffResonant"
    data: np.ndarray
    coverage: float
    density: np.ndarray | None
    noise_gain: float
    pixel_noise: float


def encode(terms: Terms, number: int, sensitivities: Sensitivities) -> Encoding:
    kspace = terms.kspace
    stored = kspace.image(number)
    scan = kspace.centred(stored)
    data = sensitivities.coils.apply(scan.samples)
    if scan.mask is not None:
        operator, share = (
            CartesianOperator(sensitivities.maps, scan.mask, orthonormal=True),
            1 / scan.acceleration,
        )
        encoding = Encoding(scan, sensitivities, operator, data, share, None, 1.0, share)
    else:
        encoding = _off_grid(scan, sensitivities, data, kspace.points(scan) * kspace.zoom, kspace.zoom.prod())
    if terms.field is None:
        return encoding
    from simcam.mri.off_resonance import OffResonant

    seconds = seconds_after_echo(stored)
    if any(kspace.echo):  # centring reordered the samples
        order = np.zeros(stored.grid)
        order[stored.mask] = seconds
        seconds = np.roll(order, np.negative(kspace.echo), (0, 1))[scan.mask]
    field = at_place(terms.field, kspace.place_of(number))
    return encoding._replace(operator=OffResonant(encoding.operator, field, seconds))  # type: ignore[arg-type]


def _off_grid(
    scan: MRIAcquisition, sensitivities: Sensitivities, data: np.ndarray, points: np.ndarray, area: float
) -> Encoding:
    """Weighting each sample by the area it stands for evens the spectrum, so few iterations are needed.

    `points` are in cycles across the maps, which cover `area` times the stated field of view.
    """
    from simcam.mri.nufft import NonCartesianOperator, density_weights

    rows, cols = sensitivities.maps.shape[2:]
    # No sample stands for more than a Cartesian one does; the gaps are the prior's to fill.
    density = np.minimum(density_weights(points, (rows, cols)), 1)
    # The transform is orthonormal on the wider grid, and the samples on the stated one.
    scale = np.sqrt(density / area).astype(np.float32)
    return Encoding(
        scan,
        sensitivities,
        NonCartesianOperator(sensitivities.maps, points, density),
        data * scale,
        coverage=min(1.0, float(density.sum()) / (rows * cols)),
        density=density,
        noise_gain=(squared_norm(scale) / scale.size) ** 0.5,
        pixel_noise=squared_norm(scale * np.sqrt(density)) / (rows * cols),
    )

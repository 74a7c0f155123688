"""One image's encoding, composed of its coils, its field, the Fourier transform and its sampling."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from scenes.errors import InputError, finite_array
from simcam.acquisition import Tree
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import CartesianOperator
from simcam.mri.shots import Repositioned, readout_of
from simcam.operators import squared_norm
from simcam.runtime.sharing import shared

from .sensitivities import Sensitivities
from .terms import Terms, at_place

if TYPE_CHECKING:
    from simcam.mri.nufft import NonCartesianOperator
    from simcam.mri.off_resonance import OffResonant

    CoilOperator = CartesianOperator | NonCartesianOperator | OffResonant

PAST_THE_EDGE = 1e-3  # of a sample's weight


class FourierModel(NamedTuple):
    """x → √density · Fourier(maps · x), on a `mask` or at `points`.

    Attributes:
        maps: (sets, coils, [planes,] rows, cols).
        points: (n, 2) or (n, 3), in cycles across the maps.
        density: off the grid, the area of k-space for which each sample stands.
        hertz, seconds: how far each pixel is off resonance, and each sample's time, if that is modelled.
    """

    maps: np.ndarray
    mask: np.ndarray | None = None
    points: np.ndarray | None = None
    density: np.ndarray | None = None
    hertz: np.ndarray | None = None
    seconds: np.ndarray | None = None

    @classmethod
    def off_grid(cls, maps: np.ndarray, points: np.ndarray) -> "FourierModel":
        """Weighting each sample by the area it stands for evens the spectrum, which saves iterations."""
        return cls(maps, None, points, _density(points, maps.shape[2:]))

    def operator(self, precision: DTypeLike = np.float32, *, orthonormal: bool = False) -> "CoilOperator":
        maps = self.maps.astype(np.result_type(precision, np.complex64), copy=False)
        operator: CartesianOperator | NonCartesianOperator
        if self.mask is not None:
            operator = CartesianOperator(maps, self.mask, orthonormal=orthonormal)
        else:
            from simcam.mri import nufft

            assert self.points is not None and self.density is not None
            operator = nufft.NonCartesianOperator(maps, self.points, self.density)
        if self.hertz is None or self.seconds is None:
            return operator
        from simcam.mri.off_resonance import OffResonant

        return OffResonant(operator, self.hertz, self.seconds)

    def to_tree(self) -> Tree:
        assert self.hertz is None  # a field is one object's, so no set shares it
        return self._asdict() | {"mask": None if self.mask is None else self.mask.astype(np.uint8)}

    @classmethod
    def from_tree(cls, tree: Tree) -> "FourierModel":
        """The shapes are checked here, because kernels index by them."""
        maps = finite_array("the coil maps", tree["maps"], allow_complex=True).astype(np.complex64)
        if maps.ndim == 4 and np.shape(tree.get("mask", ())) == maps.shape[2:]:
            return cls(maps, tree["mask"] != 0)
        points, density = (finite_array(name, tree[name]) for name in ("points", "density"))
        if maps.ndim != 4 or points.shape != (density.size, 2):
            raise InputError("the operator's arrays do not fit each other; make the set again")
        return cls(maps, None, points, density.ravel())


@shared
def _density(points: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """No sample stands for more than a Cartesian one does; the gaps are the prior's to fill."""
    from simcam.mri.nufft import density_weights

    return np.minimum(density_weights(points, grid), 1)


class Encoding(NamedTuple):
    """`data` ≈ `operator` · planes.

    Attributes:
        scan: the image's samples, before any virtual coils or weights.
        coverage: the share of k-space that they stand for.
        noise_gain: the RMS factor on a sample's noise.
        pixel_noise: the power in one pixel of a coil's image, for samples with unit noise.
        variances: how the noise of the `data` differs from sample to sample, but for one factor.
    """

    scan: MRIAcquisition
    sensitivities: Sensitivities
    model: FourierModel
    operator: "CoilOperator"
    data: np.ndarray
    coverage: float
    noise_gain: float
    pixel_noise: float
    variances: np.ndarray | float


def encode(terms: Terms, number: int, sensitivities: Sensitivities) -> Encoding:
    kspace = terms.kspace
    stored = kspace.image(number)
    scan = kspace.centred(stored)
    data, maps = sensitivities.coils.apply(scan.samples), sensitivities.maps
    if scan.mask is not None:
        model, coverage = FourierModel(maps, scan.mask), 1 / scan.acceleration
        noise_gain, pixel_noise = 1.0, coverage
        variances: np.ndarray | float = 1.0
    else:
        model, pixels = FourierModel.off_grid(maps, kspace.points(scan) * kspace.zoom), maps[0, 0].size
        if isinstance(scan, Repositioned):
            assert model.density is not None and model.points is not None
            # What a turn takes past the edge of k-space would wrap onto the samples at the other edge.
            inside = (np.abs(model.points + 0.5) <= np.array(maps.shape[2:]) / 2 - 0.25).all(axis=1)
            model = model._replace(
                density=model.density * np.where(inside, 1, PAST_THE_EDGE).astype(np.float32)
            )
        assert model.density is not None
        # The transform is orthonormal on the wider grid, and the samples on the stated one.
        scale = np.sqrt(model.density / kspace.zoom.prod()).astype(np.float32)
        data, coverage = data * scale, min(1.0, float(model.density.sum()) / pixels)
        noise_gain = (squared_norm(scale) / scale.size) ** 0.5
        pixel_noise = squared_norm(scale * np.sqrt(model.density)) / pixels
        variances = model.density
        if kspace.levels is not None:  # a faint shot was amplified, noise and all, so it counts for less
            levels = kspace.levels[readout_of(scan).shots].astype(np.float32)
            data, model = data * levels, model._replace(density=model.density * levels**2)
    if terms.field is not None:
        hertz = at_place(terms.field, kspace.place_of(number))
        model = model._replace(hertz=hertz, seconds=kspace.seconds(stored))
    operator = model.operator(orthonormal=True)
    return Encoding(scan, sensitivities, model, operator, data, coverage, noise_gain, pixel_noise, variances)

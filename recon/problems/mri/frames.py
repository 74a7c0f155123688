"""One frame's samples as an operator and its data, and the way from a solution back to an image."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import CartesianOperator
from simcam.operators import squared_norm, to_complex

from .calibration import Calibration
from .partial_fourier import find_partial_fourier
from .restoration import restored

if TYPE_CHECKING:
    from simcam.mri.nufft import NonCartesianOperator


class Frame(ABC):
    """`data` ≈ `operator` · planes.

    Attributes:
        coverage: the share of k-space that the samples stand for.
        weight: the RMS factor on the samples, and so on their noise.
    """

    operator: "CartesianOperator | NonCartesianOperator"
    data: np.ndarray
    coverage: float
    weight: float = 1.0
    notes: tuple[str, ...] = ()

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration

    def image(self, planes: np.ndarray) -> np.ndarray:
        """The complex image that the model alone gives."""
        return self.calibration.coils.combine(self._coil_images(planes))

    def restored_image(self, planes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The image with what the model left of the measured samples returned to each coil."""
        noise = self.calibration.noise**2 * self._noise_gain()
        return restored(
            self.calibration,
            self._coil_images(planes),
            self.operator.coil_images(residual),
            noise,
            self._unseen(),
        )

    @abstractmethod
    def _noise_gain(self) -> float:
        """The power in one pixel of a coil's image, for samples with unit noise."""

    def _unseen(self) -> float:
        """Samples that a full scan would add, for each one measured."""
        return 0.0

    def _set_images(self, planes: np.ndarray) -> np.ndarray:
        return to_complex(planes)

    def _coil_images(self, planes: np.ndarray) -> np.ndarray:
        maps, images = self.calibration.maps, self._set_images(planes)
        coils = maps[0] * images[0]
        for further, image in zip(maps[1:], images[1:], strict=True):
            coils += further * image
        return coils


class CartesianFrame(Frame):
    def __init__(self, calibration: Calibration, scan: MRIAcquisition, pooled_mask: np.ndarray) -> None:
        super().__init__(calibration)
        self.operator, self.data = (
            CartesianOperator(calibration.maps, scan.mask),
            calibration.coils.apply(scan.samples),
        )
        self.coverage = 1 / scan.acceleration
        self._partial = find_partial_fourier(pooled_mask)
        if self._partial is not None:
            self.notes = (
                "one side of k-space is missing (partial Fourier) and was filled assuming smooth phase",
            )

    def _noise_gain(self) -> float:
        return self.coverage

    def _unseen(self) -> float:
        return 1 / self.coverage - 1

    def _set_images(self, planes: np.ndarray) -> np.ndarray:
        return to_complex(planes) if self._partial is None else self._partial.fill(to_complex(planes))


class TrajectoryFrame(Frame):
    """Weighting each sample by the area it stands for evens the spectrum, so few iterations are needed.

    `points` are in cycles across the maps, which cover `area` times the nominal field of view.
    """

    def __init__(
        self, calibration: Calibration, samples: np.ndarray, points: np.ndarray, area: float
    ) -> None:
        from simcam.mri.nufft import NonCartesianOperator, density_weights

        super().__init__(calibration)
        self._points, self._grid = points, (calibration.maps.shape[2], calibration.maps.shape[3])
        # No sample stands for more than a Cartesian one does; the gaps are the prior's to fill.
        self._weights = np.minimum(density_weights(points, self._grid), 1)
        self.operator = NonCartesianOperator(calibration.maps, points, self._weights)
        # The transform is orthonormal on the wider grid, and the samples on the nominal one.
        self._scale = np.sqrt(self._weights / area).astype(np.float32)
        self.data = calibration.coils.apply(samples) * self._scale
        self.weight = (squared_norm(self._scale) / self._scale.size) ** 0.5
        self.coverage = min(1.0, float(self._weights.sum()) / np.prod(self._grid))

    def surroundings(self, data: np.ndarray, shape: tuple[int, int], zoom: float) -> np.ndarray:
        """Each coil's coarse image of the data, in `shape` pixels across `zoom` times the grid."""
        from simcam.mri.nufft import Nufft

        points = self._points * zoom
        kept = (np.abs(points) <= np.array(shape) * 0.55 + 1).all(axis=1)
        nufft = Nufft(points[kept], shape, np.dtype(np.complex64), eps=1e-2, upsampfac=1.25)
        scale = np.float32((np.prod(shape) / np.prod(self._grid)) ** 0.5)
        return np.array(
            [nufft.adjoint(coil) for coil in data[:, kept] * (scale * np.sqrt(self._weights[kept]))]
        )

    def _noise_gain(self) -> float:
        return squared_norm(self._scale * np.sqrt(self._weights)) / float(np.prod(self._grid))

"""From images on the solved grid to the size, phase and units that the scan states."""

from typing import NamedTuple

import numpy as np

from simcam.mri.sampling import centre_crop
from simcam.runtime.threads import map_in_order

from .kspace import Kspace


class Framing(NamedTuple):
    """`cycles` is the phase ramp, down and across, that centring k-space took out of the image."""

    cycles: np.ndarray
    shape: tuple[int, ...]
    unit: float

    @classmethod
    def of(cls, kspace: Kspace, echo: tuple[int, int]) -> "Framing":
        cycles = np.array(echo, float)
        if kspace.delay is not None and kspace.scan.part(0).mask is not None:
            # Cropping an oversampled readout made its samples longer.
            cycles[0] -= kspace.delay[0, 0] * min(1, kspace.typical.grid[0] / kspace.scan.part(0).grid[0])
        return cls(cycles * kspace.zoom[-2:], kspace.shape or kspace.typical.shape, kspace.unit)

    def apply(self, images: list[np.ndarray]) -> np.ndarray:
        """Several images lie along the first axis."""
        result = np.empty((len(images), *self.shape), images[0].dtype)
        ramp = phase_ramp(self.cycles, images[0].shape) if self.cycles.any() else None

        def frame(index: int) -> None:
            image = images[index] if ramp is None else images[index] * ramp
            np.multiply(centre_crop(image, self.shape), np.float32(self.unit), out=result[index])

        map_in_order(frame, len(images))
        return result if len(result) > 1 else result[0]


def phase_ramp(cycles: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """So many cycles down and across a grid, from zero at its origin."""
    down, across = (
        np.exp(2j * np.pi * count * (np.arange(side) - side // 2) / side).astype(np.complex64)
        for count, side in zip(cycles, shape, strict=True)
    )
    return np.outer(down, across)

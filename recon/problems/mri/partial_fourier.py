"""Partial Fourier: filling the unmeasured side of k-space from the symmetry of an image with smooth phase."""

from typing import NamedTuple

import numpy as np

from simcam.mri.fourier import to_image, to_kspace

LEAST_SHARE = 0.06  # of an axis: a narrower band is not worth filling
LEAST_OVERLAP = 3  # lines on the short side, to estimate the phase from
GAPS = 3  # a band counts as left out if it is this many times wider than any gap between lines
STEPS = 4


class PartialFourier(NamedTuple):
    """The `missing` part of centred k-space, and a `window` over the part measured on both sides."""

    missing: np.ndarray
    window: np.ndarray

    def fill(self, images: np.ndarray) -> np.ndarray:
        """Alternate between the low-resolution phase and the measured side (POCS; Haacke, 1991)."""
        known = to_kspace(images)
        phase = np.exp(1j * np.angle(to_image(known * self.window)))
        for _ in range(STEPS):
            images = to_image(np.where(self.missing, to_kspace((images * phase.conj()).real * phase), known))
        return images


def find_partial_fourier(mask: np.ndarray) -> PartialFourier | None:
    """Describe a mask that stops short on one side of either axis; None for any other."""
    missing, window = np.zeros(mask.shape, bool), np.ones(mask.shape, np.float32)
    for axis, side in enumerate(mask.shape):
        frequency = np.arange(side) - side // 2
        lines = frequency[mask.any(axis=1 - axis)]
        short, long = sorted((-lines[0], lines[-1]))
        if short >= LEAST_OVERLAP and long - short > max(LEAST_SHARE * side, GAPS * np.diff(lines).max()):
            beyond = ((frequency < lines[0]) | (frequency > lines[-1])) & (np.abs(frequency) <= long)
            missing |= np.expand_dims(beyond, 1 - axis)
            taper = np.cos(np.pi / 2 * np.minimum(np.abs(frequency) / (short + 1), 1)) ** 2
            window *= np.expand_dims(taper, 1 - axis)
    return PartialFourier(missing, window) if missing.any() else None

"""Partial Fourier: filling the unmeasured side of k-space from the symmetry of an image with smooth phase."""

from typing import NamedTuple

import numpy as np

from simcam.mri.fourier import to_image, to_kspace
from simcam.operators import squared_norm

from .kspace import Kspace

LEAST_SHARE = 0.06  # of an axis: a narrower band is not worth filling
LEAST_OVERLAP = 3  # lines on the short side, to estimate the phase from
GAPS = 3  # a band counts as left out if it is this many times wider than any gap between lines
STEPS = 4
KEPT = 0.75  # of the short side, in a rehearsal that predicts the rest of it


class Symmetry(NamedTuple):
    """The `missing` part of centred k-space, and a `window` over the part measured on both sides."""

    missing: np.ndarray
    window: np.ndarray

    def complete(self, kspace: np.ndarray) -> np.ndarray:
        """Alternate between the low-resolution phase and the measured side (POCS; Haacke, 1991)."""
        phase, filled = np.exp(1j * np.angle(to_image(kspace * self.window))), kspace
        for _ in range(STEPS):
            filled = np.where(self.missing, to_kspace((to_image(filled) * phase.conj()).real * phase), kspace)
        return filled


class MissingSide(NamedTuple):
    """The fill itself, and a `rehearsal` of it that takes some measured lines for missing too."""

    symmetry: Symmetry
    rehearsal: Symmetry

    def fill(self, images: np.ndarray) -> np.ndarray:
        """Move from the solver's own guess towards the symmetric one, as far as the rehearsal trusts that.

        So an image whose phase is too rough to predict its own measured lines is left as it is.
        """
        kspace, held_out = to_kspace(images), self.rehearsal.missing & ~self.symmetry.missing
        missed = (self.rehearsal.complete(kspace * ~self.rehearsal.missing) - kspace)[:, held_out]
        filled = self.symmetry.complete(kspace)
        doubt = squared_norm(missed) / (squared_norm(kspace[:, held_out]) or 1)
        error = doubt * squared_norm(filled[:, self.symmetry.missing])
        share = max(0.0, 1 - error / (squared_norm(filled - kspace) or 1))
        return images + np.float32(share) * to_image(filled - kspace)


def find_missing_side(kspace: Kspace, place: int) -> MissingSide | None:
    """Describe sampling that stops short on one side of either axis; None for any other."""
    if not kspace.is_cartesian:
        return None
    mask = np.any([frame.mask for frame in kspace.frames(place)], axis=0)
    mask = np.roll(mask, np.negative(kspace.echo), (0, 1))
    symmetry = _symmetry(mask, 1.0)
    return MissingSide(symmetry, _symmetry(mask, KEPT)) if symmetry.missing.any() else None


def _symmetry(mask: np.ndarray, kept: float) -> Symmetry:
    missing, window = np.zeros(mask.shape, bool), np.ones(mask.shape, np.float32)
    for axis, side in enumerate(mask.shape):
        frequency = np.arange(side) - side // 2
        lines = frequency[mask.any(axis=1 - axis)]
        short, long = sorted((-lines[0], lines[-1]))
        if short >= LEAST_OVERLAP and long - short > max(LEAST_SHARE * side, GAPS * np.diff(lines).max()):
            outwards, short = frequency * (1 if lines[-1] == short else -1), int(kept * short)
            missing |= np.expand_dims((outwards > short) & (outwards <= long), 1 - axis)
            taper = np.cos(np.pi / 2 * np.minimum(np.abs(frequency) / (short + 1), 1)) ** 2
            window *= np.expand_dims(taper, 1 - axis)
    return Symmetry(missing, window)

"""The blur of off-resonance, which fits the samples of a spiral and shows only in the image's sharpness."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from simcam.mri.shots import readout_of
from simcam.operators import to_complex

from ...model.mri.kspace import Kspace
from ...model.mri.noise import radii
from ...model.mri.solved_image import SolvedImage

GLANCE = (0, 0.25, -0.25)  # turns in one readout; with more, aliasing would pass for blur in some tile
TURNS = np.arange(-3, 3.01, 0.2)
TILES = 6  # along each axis; a smooth field is about even within one
RINGS = 64
OUTWARDS = 0.9  # the least correlation of a sample's time with its ring's, in a shot that runs outwards
SHORT = 0.002  # seconds; in a shorter readout, even fat turns by under a cycle


@dataclass(frozen=True)
class Sharpness:
    """`image(turns)` is the image if the whole object turns so often in one readout.

    `runs_outwards` says that a sample's time is a function of its radius, as on a spiral.
    """

    image: Callable[[float], np.ndarray]
    runs_outwards: bool

    def roughness(self, turns: float) -> np.ndarray:
        """Each tile's sum of slopes, over their RMS in the whole. Blur spreads them, which raises it."""
        image = self.image(turns)
        slopes = np.abs(np.diff(image[..., 1:], axis=-2)) ** 2 + np.abs(np.diff(image[..., 1:, :])) ** 2
        slopes = np.sqrt(slopes / (slopes.mean() or 1))
        for axis, side in enumerate(slopes.shape):
            slopes = np.add.reduceat(slopes, np.unique(np.arange(TILES) * side // TILES), axis)
        return slopes

    def best_turns(self) -> tuple[float, float]:
        """The one offset that gives the sharpest image, and the share by which it lowers the roughness."""
        from scipy.optimize import minimize_scalar

        costs = np.array([self.roughness(turns).sum() for turns in TURNS])
        best, step = TURNS[costs.argmin()], TURNS[1] - TURNS[0]
        found = minimize_scalar(
            lambda turns: self.roughness(turns).sum(),
            bounds=(best - step, best + step),
            options={"xatol": 0.005},
        )
        return float(found.x), float(1 - found.fun / (self.roughness(0).sum() or np.nan))

    @property
    def local_gain(self) -> float:
        """How much sharper the image would be if each tile could move to a frequency nearby."""
        costs = np.array([self.roughness(turns) for turns in GLANCE])
        return float((costs[0] - costs.min(axis=0)).sum() / (costs[0].sum() or 1))


def sharpness_of(kspace: Kspace, image: SolvedImage) -> Sharpness | None:
    """If the shots run outwards, refocusing only filters the solved image, and so is quick.

    None where no field could blur the image.
    """
    encoding, planes, data, seconds = image.encoding, image.planes, image.data, kspace.readout_seconds
    is_short = seconds is not None and seconds < SHORT
    if kspace.scan.part(0).mask is not None or is_short or min(kspace.grid[-2:]) < 2:
        return None
    readout, radius = readout_of(encoding.scan), np.sqrt(radii(encoding.scan))
    times, rings = readout.times - readout.echo, (2 * RINGS * radius).astype(int)
    counts = np.bincount(rings)
    by_ring = np.bincount(rings, times)[counts > 0] / counts[counts > 0]
    grid = planes.shape[1:]
    if np.var(by_ring[np.cumsum(counts > 0)[rings] - 1]) < OUTWARDS**2 * np.var(times) or len(planes) > 2:

        def gridded(turns: float) -> np.ndarray:
            turned = data * np.exp(2j * np.pi * turns * times).astype(np.complex64)
            return to_complex(encoding.operator.adjoint(turned))[0]

        return Sharpness(gridded, False)
    spectrum = scipy.fft.fftn(to_complex(planes)[0])
    on_grid = np.sqrt(sum(axis**2 for axis in np.ix_(*(np.fft.fftfreq(side).astype("f4") for side in grid))))
    places = (8 * RINGS * on_grid).astype(int)
    fine = np.interp((np.arange(places.max() + 1) + 0.5) / 4, np.flatnonzero(counts) + 0.5, by_ring)

    def filtered(turns: float) -> np.ndarray:
        return scipy.fft.ifftn(
            spectrum * np.exp(2j * np.pi * turns * fine).astype(np.complex64)[places], overwrite_x=True
        )

    return Sharpness(filtered, True)

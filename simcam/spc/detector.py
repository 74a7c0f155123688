"""What happens in time: the frame clock, the source's changes, the photodiode and the converter."""

import numpy as np

from scenes.errors import InputError

MAX_POISSON = 1e18  # NumPy's limit
DRIFT_TERMS = 6
PEDESTAL = 0.02  # of the converter's range, so that noise in the dark is not cut off at zero


def frame_period(exposure: float, frame_rate: float | None, grey: bool) -> float:
    """Seconds from one frame to the next. Eight bit planes share a grey frame's exposure by their weights."""
    shares = 2.0 ** np.arange(8) / 255 if grey else np.ones(1)
    return float(np.maximum(exposure * shares, 1 / frame_rate if frame_rate else 0).sum())


def draw_drift(n_frames: int, drift: float, rng: np.random.Generator) -> np.ndarray:
    """A slow random wander with mean 1, and `drift` from its lowest to its highest."""
    progress = (np.arange(n_frames) + 0.5) / n_frames
    wander = np.zeros(n_frames)
    for term in range(1, DRIFT_TERMS + 1):
        wander += rng.standard_normal() / term**2 * np.cos(np.pi * term * progress)
    return 1 + drift * (wander - wander.mean()) / (np.ptp(wander) or 1)


def mains_flicker(ends: np.ndarray, exposure: float, depth: float, mains: float, phase: float) -> np.ndarray:
    """A lamp's ripple at twice the mains frequency, averaged over the exposures that end at `ends`."""
    middles = ends - exposure / 2
    return 1 + depth * np.sinc(2 * mains * exposure) * np.cos(4 * np.pi * mains * middles + phase)


def count_electrons(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if expected.max() > MAX_POISSON:
        raise InputError(f"a frame collects over {MAX_POISSON:g} electrons; lower photon_flux")
    return rng.poisson(expected).astype(float)


def count_photons(expected: np.ndarray, blind: float, rng: np.random.Generator) -> np.ndarray:
    """Counts of a detector that each count makes blind for the share `blind` of a frame.

    It reaches k counts if k photons arrive in the time that k − 1 dead times leave. That gives the exact
    distribution, which is inverted by bisection.
    """
    from scipy.special import gammainc

    chance, low = rng.random(expected.size), np.zeros(expected.size)
    high = np.ceil(np.minimum(1 / blind + 1, expected + 10 * np.sqrt(expected) + 30))
    if high.max() > 2**52:
        raise InputError(f"a frame holds over {2**52:g} counts; lower photon_flux")
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        reached = (gammainc(middle, expected * (1 - (middle - 1) * blind).clip(min=0)) > chance) & (
            middle < high
        )
        low, high = np.where(reached, middle, low), np.where(reached, high, middle)
    return low


def add_lag(signal: np.ndarray, carried: float, settled: float) -> np.ndarray:
    """A first-order response from the level `settled`: each reading keeps `carried` of the one before."""
    lagged, span = (1 - carried) * (signal - settled), 1
    while span < lagged.size and carried**span > 1e-17:  # each pass doubles the frames remembered
        lagged[span:] += carried**span * lagged[:-span]
        span *= 2
    return lagged + settled


def converter_scale(bits: int, full_scale: float) -> tuple[float, int]:
    """Return the counts an electron and the counts in the dark. `full_scale` reads as the highest count."""
    top = 2**bits - 1
    pedestal = round(PEDESTAL * top)
    return (top - pedestal) / full_scale, pedestal


def digitise(electrons: np.ndarray, bits: int, full_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts, and which of them were out of range."""
    slope, pedestal = converter_scale(bits, full_scale)
    counts = np.round(slope * electrons + pedestal)
    kept = counts.clip(0, 2**bits - 1)
    return kept.astype(np.int64), kept != counts

"""A scan's noise, from its own records or from those of an earlier measurement."""

from collections.abc import Iterable

import numpy as np

from .header import Header
from .readouts import NOISE, Readouts

MOST_RECORDS = 256
# The weakest readouts hold the noise and some signal, so real noise is never much above them.
WEAKEST, MOST_EXCESS, FEWEST_READOUTS = 0.05, 2.0, 32

Measurement = tuple[Readouts, Header]


def find_noise(
    measurements: Iterable[Measurement], header: Header, image: np.ndarray
) -> tuple[np.ndarray | None, list[str]]:
    """Return the first (coils, n) noise that suits the heads of the `image` records, and notes on it."""
    notes = []
    for readouts, its_header in measurements:
        if not readouts.flagged(NOISE).any():
            continue
        noise = _at_dwell(readouts, int(image["coils"][0]), float(image["dwell"][0]))
        ours, theirs = header.coil_names, its_header.coil_names
        if noise is not None and ours != theirs and len(ours) == len(theirs) == len(noise):
            noise = noise[[theirs.index(name) for name in ours]] if set(ours) == set(theirs) else None
        if noise is None:
            notes = [
                "the noise scan is empty or was taken with other coils, so the noise is estimated instead"
            ]
            continue
        notes = [] if its_header is header else ["the noise scan was taken from another measurement"]
        noise /= header.noise_bandwidth**0.5
        powers = image["mean_power"][image["mean_power"] > 0]
        if len(powers) >= FEWEST_READOUTS:
            excess = np.square(np.abs(noise), dtype=float).mean() / np.quantile(powers, WEAKEST)
            if excess > MOST_EXCESS:
                noise /= np.float32(excess**0.5)
                notes.append(
                    f"the noise scan is {excess**0.5:.2g} times as strong as the weakest readouts, "
                    "which cannot be, so it was scaled down to them"
                )
        return noise, notes
    return None, notes


def _at_dwell(readouts: Readouts, n_coils: int, dwell: float) -> np.ndarray | None:
    """Noise is recorded at its own bandwidth, so scale it to that of the image data."""
    chosen = np.flatnonzero(readouts.flagged(NOISE) & (readouts.heads["coils"] == n_coils))[:MOST_RECORDS]
    pieces = []
    for own, (samples, _) in zip(
        readouts.heads["dwell"][chosen].tolist(), readouts.read(chosen), strict=True
    ):
        ratio = own / dwell if dwell > 0 else 1.0
        pieces.append(samples * (ratio if 1e-6 < ratio < 1e6 else 1.0) ** 0.5)
    return np.concatenate(pieces, axis=1) if any(piece.any() for piece in pieces) else None

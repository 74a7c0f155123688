"""A projector that shows a grey level g as g to some power, which dims every pattern alike."""

import numpy as np

from simcam.spc.patterns import GreyPatterns, Patterns

GAMMAS = np.geomspace(0.3, 4, 131)
FRAMES = 48
LINEAR = 0.1  # a gamma this close to 1 could be the mirrors' leak or the detector's lag
SIGNIFICANT = 6.0  # standard errors
MOST_VALUES = 2**26  # of a corrected stack, which must be stored in full


def find_gamma(patterns: Patterns, shares: np.ndarray, paired: bool) -> float | None:
    """`shares` is the light of each pattern, with its complement's if `paired`, over that of an all-on frame.

    The last patterns are used: they are the finest, so their share hardly depends on the scene.
    """
    chosen = np.arange(len(patterns))[-FRAMES:]
    if chosen.size < FRAMES or not patterns.fills_image:
        return None
    levels, counts = np.linspace(0, 1, 256), np.zeros((FRAMES, 256))
    for row, index in zip(counts, chosen, strict=True):
        frame = patterns.frame(index)
        if frame.min() < 0 or frame.max() > 1:
            return None
        row += np.bincount(np.round(255.0 * frame).astype(int).ravel(), minlength=256) / frame.size
    if paired:
        counts = counts + counts[:, ::-1]
    errors = shares[chosen] - counts @ levels
    if abs(errors.mean()) < SIGNIFICANT * errors.std() / FRAMES**0.5:
        return None
    misses = np.abs(counts.mean(axis=0) @ levels[:, None] ** GAMMAS - shares[chosen].mean())
    best = int(misses.argmin())
    if best in (0, GAMMAS.size - 1):
        return None
    gamma = float(np.average(GAMMAS[best - 1 : best + 2], weights=1 / (misses[best - 1 : best + 2] + 1e-9)))
    return gamma if abs(gamma - 1) > LINEAR else None


def can_store(patterns: Patterns) -> bool:
    return len(patterns) * patterns.n_pixels <= MOST_VALUES


def as_shown(patterns: Patterns, gamma: float, paired: bool) -> Patterns:
    """Patterns whose operator is that of the frames as shown."""
    values = np.empty((len(patterns), *patterns.shape), np.float32)
    for index, out in enumerate(values):
        frame = patterns.frame(index).clip(0, 1)
        out[...] = (1 + frame**gamma - (1 - frame) ** gamma) / 2 if paired else frame**gamma
    return GreyPatterns(patterns.shape, values)

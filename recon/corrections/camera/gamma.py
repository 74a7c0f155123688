"""A projector that shows a grey level g as g to some power, which dims every pattern alike."""

from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.spc.patterns import GreyPatterns, Patterns
from simcam.spc.sequence import PATTERN

from ...model.camera.run import CLEAR, Run
from ..correction import NOTHING, Correction, Estimate

GAMMAS = np.geomspace(0.3, 4, 131)
FRAMES = 48
LINEAR = 0.1  # a gamma this close to 1 could be the mirrors' leak or the detector's lag
SIGNIFICANT = 6.0  # standard errors
MOST_VALUES = 2**26  # of a corrected stack, which must be stored in full
TOO_MANY = "there are too many patterns to allow for it; switch the projector's gamma off"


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


class Gamma(Correction[Run]):
    """A projector shows the grey level g as g to this power."""

    name = "gamma"

    def checked(self, data: Run, value: Any) -> float:
        gamma = self.array(
            value, f"a number from {GAMMAS[0]:g} to {GAMMAS[-1]:g}", [()], *GAMMAS[[0, -1]].round(6)
        )
        if not (data.patterns.is_grey and data.patterns.fills_image):
            raise InputError(f"{self.name} is for grey patterns that cover the image; leave it out")
        if not (can_store(data.patterns) or data.acquisition.complementary):
            raise InputError(f"a gamma was given, but {TOO_MANY}")
        return gamma

    def estimate(self, data: Run) -> Estimate:
        """From the light of grey patterns beside that of the all-on frames."""
        if data.is_film or not data.patterns.is_grey:
            return NOTHING
        index, paired = data.strongest, data.acquisition.complementary
        channel, dark, shown = (
            data.channels[index],
            data.darks[index],
            data.acquisition.sequence.where(PATTERN),
        )
        if dark is None or channel.all_on.level is None or not channel.valid[shown].all():
            return NOTHING
        white = channel.all_on.level - dark
        if white.min() <= CLEAR * (channel.all_on.variance or 0) ** 0.5:
            return NOTHING
        shares = (channel.less(dark) / white)[shown].reshape(len(data.patterns), -1).sum(axis=1)
        gamma = find_gamma(data.patterns, shares, paired)
        if gamma is not None and not (paired or can_store(data.patterns)):
            return Estimate(warning=f"{_seen(gamma)}, and {TOO_MANY}")
        return self.found(gamma)

    def apply(self, data: Run, value: float) -> Run:
        if can_store(data.patterns):
            data = data._replace(patterns=as_shown(data.patterns, value, data.acquisition.complementary))
        return data._replace(has_gamma=True)

    def describe(self, data: Run, value: float) -> str:
        if can_store(data.patterns):
            return f"{_seen(value)}, which was allowed for"
        return f"{_seen(value)}; most of its effect cancels in each pair, and the rest was left"


def _seen(gamma: float) -> str:
    return f"the grey levels were shown with a gamma of about {gamma:.1f}"

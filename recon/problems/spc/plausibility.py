"""The signs in a camera's residual, and in its image, that the readings are not what they are said to be."""

from collections.abc import Iterator

import numpy as np

from simcam.operators import squared_norm

from ..signs import Sign, evened, marking, unmarked
from .run import NOTABLE
from .series import BURST, FEWEST, LONE, Series
from .terms import spectrum
from .witnesses import FALSE

# The thresholds, each a little above what the sound runs of the calibration reached.
TONE, MEMORY, ECHO = 0.2, 0.35, 0.15  # shares of the residual
NEGATIVE, BLOCKY = 0.25, 0.55
SURE = 8.5  # standard errors; a scene's own order gives a few
FADING = 0.3  # the correlation of the values' size with time, in a scan from coarse to fine
FAINT_EDGE = 0.1  # of the contrast
SLOW = "the detector may lag or ring, the source may drift, or the order of the readings may be wrong"


def series_signs(series: Series, width: int, in_blocks: bool) -> Iterator[Sign]:
    """Each value is of `width` readings. For patterns `in_blocks`, time runs across the image itself."""
    size, shown = series.left.size, series.residuals
    if size < FEWEST:
        return
    where, marked = marking(shown, np.abs(series.left) > LONE / 2, width)
    yield Sign(np.abs(series.left).max() / LONE, f"the residual stands out at {where}", FALSE, marked)
    if in_blocks:
        return
    loudest = series.loudness.max()
    where, marked = marking(shown, loud := series.loudness > (1 + loudest) / 2, width)
    loudest *= series.coarse[loud].mean() < 0.5 if loud.any() else 0
    causes = f"the scene may have moved, the order of the readings may be wrong, or {FALSE}"
    yield Sign(
        loudest / BURST, f"the residual is far larger at {where}", causes, marked, series.entries[loud]
    )

    limited = series.limited - series.limited.mean()
    energy, chance = max(squared_norm(limited), size / 2), size**-0.5
    energies, frequencies = spectrum(limited, np.arange(size), size)
    period = width / max(frequencies[energies.argmax()], 1 / size)
    seen = f"the residual rises and falls every {period:.4g} readings"
    causes = "a lamp may drift or flicker, or mains hum may reach the detector"
    yield Sign(energies.max() / energy / (TONE + 20 / size), seen, causes, shown)
    if (patterns := series.problem.models[0].patterns).n_measurements < len(patterns):
        return  # the steps of one fringe belong together
    memory = max(abs(limited[lag:] @ limited[:-lag]) for lag in range(1, 5)) / energy
    yield Sign(memory / (MEMORY + chance), "each reading's residual follows those before it", SLOW, shown)
    echo = max(map(abs, series.echoes.values()))
    yield Sign(
        min(echo / SURE, echo * chance / ECHO), "the residual follows the neighbouring readings", SLOW, shown
    )


def level_sign(series: Series, level: np.ndarray) -> Sign:
    """`level` is a change in the light or the offset, at each frame, as a share of the readings' level."""
    problem, change = series.problem, level[series.frames]
    change = change - np.average(change, weights=series.predicted**2 + 1e-30)
    noise = change.size * ((problem.noise or 0.0) * problem.operator.norm) ** 2
    harmless = (NOTABLE / 2) ** 2 * squared_norm(series.predicted) + noise
    strength = squared_norm(change * series.predicted) / (harmless or 1)
    # If the values fade along the run, a change of gain only blurs or sharpens, and the image cannot tell.
    if strength > 1 and abs(np.mean(evened(np.abs(series.predicted)) * evened(series.frames))) < FADING:
        strength = min(strength, series.gain_agreement(level))
    seen = f"the level of the readings changes by {np.ptp(level):.0%}, and the image may change with it"
    causes = (
        "the source may drift or the gain may step; record dark frames, or give the offset, to correct this"
    )
    return Sign(
        strength, seen, causes, unmarked("Level", "reading", series.frames, change / (change.std() or 1))
    )


def disorder(series: Series, causes: str) -> Sign:
    """Values that fade along the run were taken from coarse to fine, so their patterns must be as well."""
    sizes, coarseness = (
        each[series.entries] for each in (np.abs(series.problem.varying), series.problem.expected_power)
    )
    _, with_time, with_fineness = np.asarray(
        np.corrcoef(np.argsort([sizes, -series.frames, coarseness]).argsort())
    )[0]
    strength = (with_time - max(with_fineness, 0)) / (ECHO + 2 * series.left.size**-0.5)
    return Sign(strength, "the largest readings are not those of the coarsest patterns", causes)


def blockiness(series: Series) -> Sign:
    """A wrong value of a Walsh pattern has edges at every second, fourth or eighth line. No scene cares."""
    planes, excess = series.solved.planes, [0.0]
    planes = planes[:: max(1, len(planes) // 4)]
    for axis in (axis for axis in (1, 2) if planes.shape[axis] >= 16):
        edges = np.log(np.abs(np.diff(planes, axis=axis)) + np.float32(FAINT_EDGE)).mean(axis=(0, 3 - axis))
        above = edges[1:-1] - (edges[:-2] + edges[2:]) / 2
        excess += [above[step - 2 :: step].mean() for step in (2, 4, 8)]
    seen = "the image breaks into blocks on the patterns' own grid"
    causes = "the order of the readings may be wrong, the detector may lag, or the scene may have moved"
    return Sign(max(excess) / BLOCKY, seen, causes, None, np.arange(series.problem.data.size))


def negative_light(series: Series) -> Sign:
    """Only patterns that measure the mean brightness can show this. Noise averages out of each patch."""
    problem, planes = series.problem, series.solved.planes
    if series.solved.piece.components is not None:  # any mixture but the strongest may be negative
        planes = planes[:: problem.channels]
    patch = (
        1 if problem.is_chart and problem.models[0].patterns.fills_image else 4
    )  # a chart's own pattern would average out too
    rows, cols = (side // patch for side in planes.shape[1:])
    patches = planes[:, : patch * rows, : patch * cols].reshape(len(planes), rows, patch, cols, patch)
    patches = patches.mean(axis=2).mean(axis=-1)
    below = (patches + 4 * (problem.noise or 0) / patch).clip(max=0)
    share = (squared_norm(below) / (squared_norm(patches) or 1)) ** 0.5
    seen = f"{np.mean(planes < 0):.0%} of the image is negative, which no light is"
    causes = (
        "check the sign of the readings, the offset, and the order and layout of the readings and patterns"
    )
    return Sign(share / NEGATIVE * problem.sees_mean / (1 if problem.is_focused else 2), seen, causes)

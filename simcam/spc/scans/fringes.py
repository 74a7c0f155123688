"""Three- and four-step Fourier scans in the orders that labs use."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from scenes.errors import InputError, check_name

from ..acquisition import AS_TRACE
from ..patterns import FourierPatterns, fourier
from ..sequence import FrameSequence
from .evidence import Guess, choose, doubt, rank
from .orders import Key, order_names, sorted_places
from .scan import PatternScan, Shape, one_channel

# The phases of a frequency's frames, in turns. With "-blocks", every frequency had one phase before the next.
STEPS = {
    "four-step": (0, 1 / 4, 1 / 2, 3 / 4),
    "four-step-pairs": (0, 1 / 2, 1 / 4, 3 / 4),
    "three-step": (0, 1 / 3, 2 / 3),
}
LAYOUTS = [*STEPS, *(f"{name}-blocks" for name in STEPS)]
OWN = "simcam"  # the simulator's order, which shows no sine where a frequency has none
RASTERS = ("rows", "centred-rows", "half-rows", "half-columns", "half-centred-rows", "half-centred-columns")
TIED: dict[str, Key] = {
    "circular": lambda u, v: u * u + v * v,
    "diamond": lambda u, v: abs(u) + abs(v),
    "square": lambda u, v: np.maximum(abs(u), abs(v)),
}
TIED |= {f"{name}-{plane}": key for name, key in TIED.items() for plane in ("half", "whole")}
TIES = ("rows", "columns", "fft-rows", "fft-columns", "angle")


def find_fringes(readings: np.ndarray, shape: Shape, order: str | None, layout: str | None) -> PatternScan:
    if layout is not None:
        check_name("layout", layout, LAYOUTS)
    layouts, names = [layout] if layout else LAYOUTS, order_names([OWN, *RASTERS], TIED, TIES, order)
    # The steps of one frequency add up to a constant, whereas channels rise and fall together.
    if readings.shape[1:] in ((3,), (4,)) and one_channel(readings).var() < readings.var(axis=0).sum():
        layouts = [name for name in layouts if len(STEPS.get(name, ())) == readings.shape[1]]
        readings = readings.ravel()
    light = one_channel(readings)
    light -= np.median(light)
    contenders = rank(_guesses(light, shape, names, layouts), float(np.abs(light).mean()) or 1.0)
    if not contenders:
        raise InputError(
            f"{len(readings)} readings do not fit a Fourier scan of {shape[0]}×{shape[1]}; "
            f"check --shape and --layout, or {AS_TRACE}"
        )
    best = choose(contenders, order_stated=len(names) == 1)
    u, v, turns, frames = best.source
    shown = frames >= 0
    # The stored half spectrum has the mirror image of the other half, with the opposite phase.
    sign = np.where(v % shape[1] > shape[1] // 2, -1, 1)[:, None]
    down, across = (
        np.broadcast_to(sign * k[:, None] % n, shown.shape) for k, n in zip((u, v), shape, strict=True)
    )
    patterns = FourierPatterns(shape, down[shown], across[shown], (2 * np.pi * sign * turns)[shown])
    paired = best.layout.startswith("four")
    taken = frames[shown]
    if paired:  # half a turn on, a fringe is its own complement
        first, second = _pair_places(shown, turns)
        patterns = FourierPatterns(shape, *(getattr(patterns, name)[first] for name in patterns.listed))
        taken = np.column_stack([taken[first], taken[second]]).ravel()

    how = "as stated" if len(names) == 1 and layout else "as the data chose"
    notes = [
        f"took the readings for a Fourier scan of {len(u)} frequencies, {how} ({best}); the image may be "
        "transposed, mirrored or shifted with the fringes' origin, which no readings can show"
    ]
    if left := len(readings) - taken.size:
        notes.append(f"the last {left} reading(s) are of an unfinished frequency, and were left out")
    notes += doubt(best) if len(names) == 1 else []
    in_time = bool((np.diff(taken) > 0).all())
    return PatternScan(readings[taken], FrameSequence(patterns, paired), False, in_time, (*notes,))


def _pair_places(shown: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places, by_phase = np.cumsum(shown).reshape(shown.shape) - 1, np.argsort(turns)
    first, second = by_phase[:2], by_phase[2:]
    return places[:, first][shown[:, first]], places[:, second][shown[:, second]]


def _frequencies(name: str, shape: Shape) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """An order's signed frequencies down and across, and their sort keys if those tie."""
    rows, cols = shape
    order = name.partition(":")[0]
    if order == OWN:
        own = fourier(shape, rows * cols, np.random.default_rng(0))
        u, v = (k[own.phases == 0].astype(int) for k in (own.down, own.across))
        return (u + rows // 2) % rows - rows // 2, v, None
    is_whole = order in ("rows", "centred-rows") or order.endswith("whole")
    down, across = (np.arange(side) - side // 2 for side in shape)
    if order in RASTERS and "centred" not in order:
        down, across = np.fft.ifftshift(down), np.fft.ifftshift(across)
    u, v = np.meshgrid(down, across if is_whole else np.arange(cols // 2 + 1), indexing="ij")
    if order in RASTERS:
        return u.ravel("F" if "columns" in order else "C"), v.ravel("F" if "columns" in order else "C"), None
    # Unless the name says otherwise, a frequency whose mirror image is in the half plane too is shown once.
    kept = (u >= 0) | (2 * u == -rows) | (2 * v % cols != 0) | ("-" in order)
    u, v = u[kept], v[kept]
    breaks = {
        "rows": u * 2 * cols + v,
        "columns": v * 2 * rows + u,
        "fft-rows": u % rows * cols + v % cols,
        "fft-columns": v % cols * rows + u % rows,
        "angle": np.arctan2(u, v),
    }
    _, places, keys = next(sorted_places([name], TIED, lambda tie, _: breaks[tie], u, v))
    return u[places], v[places], keys


def _guesses(light: np.ndarray, shape: Shape, names: list[str], layouts: list[str]) -> Iterator[Guess]:
    for name in names:
        u, v, ties = _frequencies(name, shape)
        for layout in layouts:
            turns = np.array(STEPS[layout.removesuffix("-blocks")])
            frames = _frames(len(light), turns, layout, _has_no_sine(u, v, shape) & (name == OWN))
            if frames is not None:
                count = len(frames)
                source = u[:count], v[:count], turns, frames
                yield _guess(name, layout, light, shape, None if ties is None else ties[:count], source)


def _has_no_sine(u: np.ndarray, v: np.ndarray, shape: Shape) -> np.ndarray:
    return (2 * u % shape[0] == 0) & (2 * v % shape[1] == 0)


def _frames(count: int, turns: np.ndarray, layout: str, is_short: np.ndarray) -> np.ndarray | None:
    """The reading of each (frequency, step), with -1 where none was taken; or None if the count is wrong."""
    shown = ~is_short[:, None] | (2 * turns % 1 == 0)
    if count > shown.sum() or count < turns.size:
        return None
    if layout.endswith("-blocks"):
        return None if count % turns.size or is_short.any() else np.arange(count).reshape(turns.size, -1).T
    frames = np.where(shown, np.cumsum(shown).reshape(shown.shape) - 1, -1)
    return frames[frames.max(axis=1) < count]


def _guess(
    name: str, layout: str, light: np.ndarray, shape: Shape, ties: np.ndarray | None, source: tuple
) -> Guess:
    u, v, turns, frames = source
    steps, waves = np.where(frames >= 0, light[frames], 0), np.exp(2j * np.pi * turns)
    values = steps @ waves * (2 / turns.size) ** 0.5
    quiet = [steps.sum(axis=1) / turns.size**0.5]
    if turns.size == 4:
        quiet.append(steps @ (waves**2).real / 2)
    quiet = [each[(frames >= 0).all(axis=1)] for each in quiet]

    # A frequency and its mirror image measure the same thing, so their difference should be quiet too.
    place, mirrored = (s * u % shape[0] * shape[1] + s * v % shape[1] for s in (1, -1))
    values = np.where(place > mirrored, values.conj(), values)
    places, first, which = np.unique(np.minimum(place, mirrored), return_index=True, return_inverse=True)
    again = np.flatnonzero(first[which] != np.arange(values.size))
    apart = (values[again] - values[first[which[again]]]) / 2**0.5
    values[first[which[again]]] = (values[again] + values[first[which[again]]]) / 2**0.5
    kept = np.sort(first)
    render = partial(_render, shape, places[which[kept]])
    rest = np.concatenate([*quiet, apart.real, apart.imag])
    return Guess(
        name,
        layout,
        values[kept],
        rest,
        abs(u[kept]),
        abs(v[kept]),
        render,
        None if ties is None else ties[kept],
        source,
    )


def _render(shape: Shape, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    from scipy.fft import ifft2

    spectrum = np.zeros(shape, complex)
    spectrum.flat[places] = values
    return ifft2(spectrum).real

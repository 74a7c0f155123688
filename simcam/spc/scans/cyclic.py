"""Cyclic S-matrices: every pattern is one sequence, moved on by a pixel and folded into the image."""

import math
import re
from collections.abc import Iterator
from heapq import nsmallest
from itertools import groupby

import numpy as np

from scenes.errors import InputError, check_name

from ...runtime.limits import check_bytes
from ..patterns import BinaryPatterns
from .evidence import N_DRAWS, roughness
from .scan import LAYOUTS, PatternScan, Shape, Split, one_channel, splits

DIRECTIONS = {"left": 1, "right": -1}
# A wrong sequence only scrambles the image's phases, so both figures are in deviations among such scrambles.
PICTURE = 5.0  # the best of a few thousand wrong guesses reaches 4
CLEAR_LEAD = 2.0
DARK_GROUND = 0.15  # of the brightest pixel; hardly any photograph has a whole line below this
CLEAR_SEAM = 1.5  # times the next largest step between rows or columns


def find_cyclic(readings: np.ndarray, shape: Shape, order: str | None, layout: str | None) -> PatternScan:
    n = shape[0] * shape[1]
    check_bytes("the S-matrix", n * n / 8, "check --shape")
    sequences, folds = dict(_sequences(shape)), _folds(shape)
    stated = re.fullmatch(r"(.*?)(?::(\d{1,9}))?", order or "")
    wanted, start = (stated[1], stated[2]) if stated else ("", None)
    names = [f"{each}:{way}:{fold}" for each in sequences for way in DIRECTIONS for fold in folds]
    if order is not None:
        check_name("order", wanted, names if wanted in names else names[:12])
    in_columns = readings.shape[1:] == (2,) and one_channel(readings).var() < readings.var(axis=0).sum()

    options = splits(readings, n, layout, in_columns=in_columns)
    decoded = _decoded(options, [wanted] if order else names, sequences, folds)
    (score, name, split, line), *rivals = nsmallest(2, decoded, key=lambda each: each[0])
    chance = [_roughness(each, folds[name.split(":")[2]]) for each in _scrambled(line)]
    is_picture = np.mean(chance) - score > PICTURE * np.std(chance)
    if (not order and not is_picture) or (rivals and rivals[0][0] - score <= CLEAR_LEAD * np.std(chance)):
        raise InputError(
            "the readings do not show which S-matrix was displayed; check --shape, state the scan outright "
            f"(the best guess is --order {name} --layout {split.layout}), or pass the patterns themselves"
        )

    kind, way, fold = name.split(":")
    shift, is_clear = (int(start) % n, True) if start else _start(line, folds[fold], fold)
    bits = [
        np.packbits(sequences[kind][(folds[fold].ravel() + shift + DIRECTIONS[way] * index) % n])
        for index in range(split.signal.size)
    ]
    notes = [
        f"took the readings for {len(bits)} of {n} rows of a cyclic S-matrix, {LAYOUTS[split.layout]} "
        f"(--order {name}:{shift} --layout {split.layout}); the image may be turned by 180°"
    ]
    if not start:
        notes.append(
            "the sequence's start was found from the image's edges"
            if is_clear
            else "the image's edges do not show the sequence's start, so it may be shifted and wrapped around"
        )
    notes += ["the readings do not confirm that order; unless they are very noisy, the image is wrong"] * (
        not is_picture
    )
    return split.scan(BinaryPatterns(shape, np.array(bits)), notes)


def _sequences(shape: Shape) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each sequence of the image's length. One that is another read backwards only turns the image."""
    n, (p, q) = shape[0] * shape[1], sorted(shape)
    is_maximal, is_twin = n > 2 and n & (n + 1) == 0, q == p + 2 and _is_prime(p) and _is_prime(q) and p > 2
    places = np.arange(n)
    if is_maximal:
        from scipy.signal import max_len_seq

        first = max_len_seq(n.bit_length())[0] > 0
        # Every other such sequence is each kth entry of the first; k, 2k and -k give nothing new.
        for k in range(1, n):
            if math.gcd(k, n) == 1 and k == min(
                s * k * 2**j % n for s in (1, -1) for j in range(n.bit_length())
            ):
                yield f"maximal-{k}", first[k * places % n]
    if is_twin:
        same = _is_square(places, p) == _is_square(places, q)
        yield "twin-prime", (places % q != 0) & ((places % p == 0) | ~same)
    if not (is_maximal or is_twin):
        raise InputError(
            f"there is no usual S-matrix of {shape[0]}×{shape[1]}: the pixels must number one less than a "
            "power of two, as in 31x33, or the sides be twin primes, as in 41x43; correct --shape"
        )


def _is_prime(number: int) -> bool:
    return all(number % factor for factor in range(2, math.isqrt(number) + 1))


def _is_square(values: np.ndarray, prime: int) -> np.ndarray:
    return np.isin(values % prime, np.arange(1, prime) ** 2 % prime)


def _folds(shape: Shape) -> dict[str, np.ndarray]:
    """For each way of folding, the place in the sequence of each pixel."""
    places = np.arange(shape[0] * shape[1])
    folds = {"rows": places.reshape(shape)}
    if min(shape) > 1:
        folds["columns"] = places.reshape(shape, order="F")
        if math.gcd(*shape) == 1:
            folds["diagonal"] = np.empty(shape, int)
            folds["diagonal"][places % shape[0], places % shape[1]] = places
    return folds


def _decoded(
    options: list[Split], names: list[str], sequences: dict[str, np.ndarray], folds: dict[str, np.ndarray]
) -> Iterator[tuple[float, str, Split, np.ndarray]]:
    """Yield each guess with its roughness, and its image as a line, as if the sequence began at 0."""
    n = folds["rows"].size
    for split in options:
        spectrum = np.fft.rfft(split.signal - split.signal.mean(), n)
        for (kind, way), same in groupby(names, lambda name: name.split(":")[:2]):
            turned = spectrum.conj() if way == "left" else spectrum
            line = np.fft.irfft(np.fft.rfft(2.0 * sequences[kind] - 1) * turned, n)
            yield from ((_roughness(line, folds[name.split(":")[2]]), name, split, line) for name in same)


def _roughness(line: np.ndarray, places: np.ndarray) -> float:
    return roughness(line[places] / line.std()) if line.any() else 0.0


def _scrambled(line: np.ndarray) -> Iterator[np.ndarray]:
    rng, spectrum = np.random.default_rng(0), np.fft.rfft(line)
    for _ in range(N_DRAWS):
        yield np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(spectrum.size)), line.size)


def _start(line: np.ndarray, places: np.ndarray, fold: str) -> tuple[int, bool]:
    """A wrong start rolls the image, so that its opposite edges meet in a seam. Return the shift back."""
    n, shift, is_clear = line.size, 0, True
    for axis in (0, 1) if fold == "columns" else (1, 0):
        if places.shape[axis] > 1:
            image = line[(places + shift) % n]
            before = line[(places + shift - np.diff(places, axis=axis).flat[0]) % n]
            steps = np.sqrt(np.abs(image - before)).mean(axis=1 - axis) ** 2
            cut, has_seam = steps.argmax(), bool(steps.max() >= CLEAR_SEAM * np.sort(steps)[-2])
            # An object on a dark ground leaves no seam, and is best cut where there is nothing.
            brightest = image.max(axis=1 - axis) - np.quantile(image, 0.05)
            if (is_ground := brightest < DARK_GROUND * brightest.max()).any():
                cut, has_seam = _middle_of_ground(is_ground), False
            is_clear &= has_seam
            shift = int(shift + places.take(cut, axis)[0]) % n
    return shift, is_clear


def _middle_of_ground(is_ground: np.ndarray) -> np.intp:
    """The line that is farthest from the object, going round the ends."""
    apart = np.abs(np.arange(is_ground.size)[:, None] - np.flatnonzero(~is_ground))
    return np.minimum(apart, is_ground.size - apart).min(axis=1).argmax()

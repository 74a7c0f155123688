"""Signs that an image is no picture of one still object, although it fits its samples."""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from simcam.mri.imaging import root_sum_of_squares
from simcam.operators import squared_norm, to_complex

from ..model.mri.kspace import Kspace, averaged
from ..model.mri.noise import radii
from ..model.statistics import running_mean
from .kspace_lines import BETWEEN_SHOTS
from .signs import Sign

LARGEST, SMALLEST = 96, 32  # pixels; finer detail would only cost time
NEAR = 5  # pixels: an edge resembles itself this far away


def image_signs(planes: np.ndarray, coils: int) -> Iterator[Sign]:
    """`planes` are the real and imaginary parts of each set's image, on a grid."""
    sets, (rows, cols) = len(planes) // 2, planes.shape[1:]
    if 1 < sets < coils:  # an object that wraps needs a further set only near the edges
        middle = planes[2:, rows // 3 : -rows // 3, cols // 3 : -cols // 3]
        share = (squared_norm(middle) / (squared_norm(planes) or 1)) ** 0.5
        yield Sign("overlaid", share, "the coils see two objects in the middle of the image", BETWEEN_SHOTS)
    if min(rows, cols) < SMALLEST:
        return
    spectrum = scipy.fft.fft2(to_complex(planes[: 2 * (sets if sets == coils else 1)]))
    down, across = (np.fft.fftfreq(min(full, LARGEST)).astype(np.float32) for full in (rows, cols))
    kept = np.ix_(*(np.round(each * each.size).astype(int) for each in (down, across)))
    spectrum = spectrum[:, kept[0], kept[1]]
    yield _copies(image := root_sum_of_squares(scipy.fft.ifft2(spectrum)))
    yield from (_split(np.square(image).mean(axis=axis)) for axis in (0, 1))
    spectrum *= np.outer(np.cos(np.pi * down), np.cos(np.pi * across))
    for frequency in (down[:, None], across):
        halves = (spectrum * (8 * side * frequency - 0.3).clip(0, 1) for side in (1, -1))
        yield _shift_between(*(_detail(root_sum_of_squares(scipy.fft.ifft2(half))) for half in halves))


def sample_signs(kspace: Kspace, has_maps: bool) -> Iterator[Sign]:
    """Those that need no image."""
    stored = kspace.scan.part(int(kspace.places[kspace.strongest, kspace.run[len(kspace.run) // 2]]))
    parts = np.maximum(np.abs(stored.samples.real), np.abs(stored.samples.imag)).max(axis=0)
    large = np.flatnonzero(parts >= parts.max() / 2)
    for sizes in parts[large], np.abs(stored.samples[:, large]).max(axis=0):
        tied = large[sizes >= sizes.max() * (1 - 1e-6)]
        # A point has ties everywhere, and a symmetric object at one radius.
        if tied.size > 2 and large.size < parts.size / 4:
            count, seen = (
                np.unique(radii(stored)[tied].round(7)).size,
                f"the {tied.size} largest samples share one value",
            )
            yield Sign("clipped", count, seen, "the receiver may clip; lower its gain")
    if kspace.is_cartesian and not has_maps and not kspace.typical.mask.all():
        spread = np.abs(scipy.fft.rfft2(averaged(kspace.frames(kspace.strongest)).mask.astype(np.float32)))
        peak = spread[0, 0]
        spread[np.r_[-NEAR + 1 : NEAR] % len(spread), :NEAR] = 0
        seen = "k-space is sampled so regularly that the image folds onto itself"
        yield Sign(
            "folded", spread.max() / peak, seen, "give coil_maps, or measure a full centre with several coils"
        )


def _split(profile: np.ndarray) -> Sign:
    """An object that wraps fills the middle too. `profile` is the image's energy along one axis."""
    edge, third = profile.size // 16, profile.size // 3
    gap = running_mean(profile, edge)[third:-third].min() + profile.mean() / 50
    size = np.r_[profile[:edge], profile[-edge:]].mean() / (gap or 1)
    causes = (
        "the image may be shifted by half its width, as when every second line of k-space has the wrong sign"
    )
    return Sign(
        "edges", size, "the object lies across the edge of the image, and the middle is empty", causes
    )


def _detail(image: np.ndarray) -> np.ndarray:
    """The spectrum of an image less its local mean."""
    down, across = np.fft.fftfreq(len(image)), np.fft.rfftfreq(image.shape[1])
    spectrum = scipy.fft.rfft2(image) * (1 - np.outer(np.sinc(7 * down), np.sinc(7 * across))).astype(
        np.float32
    )
    return spectrum


def _copies(image: np.ndarray) -> Sign:
    """A ghost repeats the edges along one axis. A chart repeats them too, but seldom along only one."""
    edges = np.hypot(image - np.roll(image, 1, 0), image - np.roll(image, 1, 1)) ** 0.5
    likeness = scipy.fft.irfft2(np.abs(_detail(edges)) ** 2, edges.shape)
    weaker, stronger = sorted(
        (each[NEAR : each.size // 2 + 1] / (likeness[0, 0] or 1) for each in (likeness[:, 0], likeness[0])),
        key=np.max,
    )
    elsewhere = stronger[np.abs(np.arange(stronger.size) - stronger.argmax()) > 2].max()
    # One copy alone is twice as telling as a row of them.
    size = max(stronger.max() - weaker.max(), 2 * (stronger.max() - max(weaker.max(), elsewhere)))
    causes = f"unless the scene has two like parts, {BETWEEN_SHOTS}"
    return Sign("copy", size, "the image holds a shifted copy of itself", causes)


def _shift_between(one: np.ndarray, other: np.ndarray) -> Sign:
    """Either half of k-space shows the edges of a still object in the same places, whatever its phase."""
    size = 2 * (squared_norm(one) * squared_norm(other)) ** 0.5
    likeness = scipy.fft.irfft2(one * other.conj(), norm="forward") / (size or 1)
    seen = "the two halves of k-space show the object in different places"
    # A rough phase also parts the two halves, but then no shift makes them correlate well.
    return Sign("halves", min(likeness.max() - 1.3 * likeness[0, 0], likeness.max() / 6), seen, BETWEEN_SHOTS)

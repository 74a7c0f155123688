"""The solver's vector updates, each fused into one pass over flat arrays."""

import numpy as np

from simcam.runtime.jit import kernel

CHUNK = 4096  # single-precision sums stay accurate over this many terms


@kernel
def descend(step: float, point: np.ndarray, target: np.ndarray, normal: np.ndarray) -> None:
    """Overwrite `normal`, which holds AᴴA·point, with the gradient step from `point`."""
    size = point.dtype.type(step)
    for i in range(point.size):
        normal[i] = point[i] + size * (target[i] - normal[i])


@kernel
def advance(
    descent: np.ndarray,
    proposal: np.ndarray,
    image: np.ndarray,
    point: np.ndarray,
    momentum: float,
    lowest: float,
) -> tuple[float, float, float]:
    """Accept `proposal`, clipped at `lowest`, as the image, and move `point` past it by `momentum`.

    Returns the squared change of the image, the squared pull of the prior (from `descent` to
    `proposal`), and a product that is positive when the last momentum overshot.
    """
    real = image.dtype.type
    push, floor = real(momentum), real(lowest)
    change = pull = overshoot = 0.0
    for start in range(0, image.size, CHUNK):
        raw, new, old, ahead = descent[start:], proposal[start:], image[start : start + CHUNK], point[start:]
        chunk_change = chunk_pull = chunk_overshoot = real(0)
        for i in range(old.size):
            value = max(new[i], floor)
            moved, pulled = value - old[i], new[i] - raw[i]
            chunk_change += moved * moved
            chunk_pull += pulled * pulled
            chunk_overshoot += (ahead[i] - value) * moved
            old[i] = value
            ahead[i] = value + push * moved
        change += chunk_change
        pull += chunk_pull
        overshoot += chunk_overshoot
    return change, pull, overshoot


@kernel
def soft_threshold(planes: np.ndarray, start: int, threshold: float) -> None:
    """Shrink magnitudes from `start` on, in place. `planes` is (1, n) for real values, (2, n) for complex."""
    real = planes.dtype.type
    limit, first, last = real(threshold), planes[0, start:], planes[-1, start:]
    if len(planes) == 1:
        for i in range(first.size):
            first[i] -= min(max(first[i], -limit), limit)
    else:
        for i in range(first.size):
            magnitude = np.sqrt(first[i] * first[i] + last[i] * last[i])
            gain = max(magnitude - limit, real(0)) / max(magnitude, real(1e-30))
            first[i] *= gain
            last[i] *= gain


@kernel
def garrote(planes: np.ndarray, start: int, threshold: float) -> None:
    """Like `soft_threshold`, but a value of size v loses only t²/v, so strong ones keep their height."""
    real = planes.dtype.type
    limit, first, last = real(max(threshold**2, 1e-30)), planes[0, start:], planes[-1, start:]
    if len(planes) == 1:
        for i in range(first.size):
            first[i] *= real(1) - limit / max(first[i] * first[i], limit)
    else:
        for i in range(first.size):
            gain = real(1) - limit / max(first[i] * first[i] + last[i] * last[i], limit)
            first[i] *= gain
            last[i] *= gain


@kernel
def turn(images: np.ndarray, phase: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Multiply complex (images, 2, n) by a (2, n) `phase`, or with sign -1 by its conjugate."""
    cos, sin, way = phase[0], phase[1], np.float32(sign)
    for each in range(len(images)):
        re, im, out_re, out_im = images[each, 0], images[each, 1], out[each, 0], out[each, 1]
        for i in range(re.size):
            out_re[i] = re[i] * cos[i] - way * im[i] * sin[i]
        for i in range(re.size):
            out_im[i] = im[i] * cos[i] + way * re[i] * sin[i]


@kernel
def blend(image: np.ndarray, mean: np.ndarray, share: float) -> float:
    """Move `mean` that share of the way to `image`, and return the squared length of the move."""
    part, total = np.float32(share), 0.0
    for start in range(0, image.size, CHUNK):
        new, old, chunk = image[start:], mean[start : start + CHUNK], np.float32(0)
        for i in range(old.size):
            move = part * (new[i] - old[i])
            old[i] += move
            chunk += move * move
        total += float(chunk)
    return total

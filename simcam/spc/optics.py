"""From the scene to the light in each frame: the lens, the illumination and the mirrors."""

import numpy as np

from scenes.errors import InputError

from .sequence import FrameSequence


def bin_pixels(image: np.ndarray, factor: int) -> np.ndarray:
    """Average squares of `factor` samples a side in a (rows, cols, channels) array."""
    rows, cols, channels = image.shape
    if rows % factor or cols % factor:
        raise InputError(
            f"a scene of {rows}×{cols} cannot be split into pixels of {factor}×{factor} samples; "
            f"load it at {factor} times the image's size"
        )
    if factor == 1:
        return image
    return image.reshape(rows // factor, factor, cols // factor, factor, channels).mean(axis=(1, 3))


def project(
    scene: np.ndarray, defocus: float, vignetting: float, beam_radius: float | None, oversampling: int
) -> np.ndarray:
    """Return the light that falls on each pixel. Blur carries finer detail across the pixels' edges."""
    light = scene.astype(float)
    if vignetting or beam_radius:
        down, across = (np.arange(side) - (side - 1) / 2 for side in scene.shape[:2])
        squares = np.add.outer(down**2, across**2)[..., None]
        light *= 1 - vignetting * squares / ((scene.shape[0] ** 2 + scene.shape[1] ** 2) / 4)
        if beam_radius:
            light *= np.exp(-2 * squares / (beam_radius * max(scene.shape[:2])) ** 2)
    if defocus:
        from scipy.ndimage import gaussian_filter

        light = gaussian_filter(light, defocus * oversampling, axes=(0, 1), mode="reflect")
    return bin_pixels(light, oversampling)


def draw_stuck_mirrors(
    shape: tuple[int, int], mirrors: int, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the share of each pixel's mirrors that is stuck on, and the share stuck off."""
    stuck = rng.binomial(mirrors, share, shape)
    on = rng.binomial(stuck, 0.5)
    return np.array([on, stuck - on]) / mirrors


def reflect(
    sequence: FrameSequence, light: np.ndarray, stuck: np.ndarray | None, leak: float
) -> tuple[np.ndarray, float]:
    """Return the light sent to the detector in each frame, and with every mirror told to be off.

    A mirror that is off still sends the share `leak` of its light.
    """
    working, always = (
        (light, 0.0) if stuck is None else (light * (1 - stuck.sum(0)), (light * stuck[0]).sum())
    )
    floor = float((1 - leak) * always + leak * light.sum())
    return (1 - leak) * sequence.light(working) + floor, floor

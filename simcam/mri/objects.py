"""The object in the scanner, on a grid finer than the image's."""

import numpy as np

from scenes.phantom import SHEPP_LOGAN, Ellipse, shepp_logan

from .fields import smooth_field
from .fourier import to_image, to_kspace
from .sampling import centre_crop


def resample(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Change an image's grid by cropping or zero-padding its k-space. Values keep their scale."""
    if image.shape == shape:
        return image
    shared = tuple(np.minimum(image.shape, shape))
    kspace = np.zeros(shape, np.result_type(image, np.complex64))
    centre_crop(kspace, shared)[...] = centre_crop(to_kspace(image, range(len(shape))), shared)
    return to_image(kspace, range(len(shape))) * (kspace.size / image.size) ** 0.5


def phased_object(
    image: np.ndarray, name: str, shape: tuple[int, ...], phase: float, rng: np.random.Generator
) -> np.ndarray:
    """Give a scene a smooth phase.

    The Shepp–Logan phantom comes from its ellipses, on the finer grid `shape`. Other scenes get their phase
    before they are interpolated, so that a full scan returns their pixels unchanged.
    """
    coarse = image.shape[0], image.shape[1]
    if coarse != shape and name == "shepp-logan" and np.allclose(image, shepp_logan(coarse)):
        image = _analytic_phantom(coarse, shape)
    return image * np.exp(1j * smooth_field((image.shape[0], image.shape[1]), phase, rng))


def _analytic_phantom(coarse: tuple[int, int], shape: tuple[int, ...]) -> np.ndarray:
    # The scene's origin pixel lies half a pixel from the phantom's centre where a side is even.
    origin = [(2 * (side // 2) + 1) / side - 1 for side in coarse]
    down, across = np.ix_(*[(np.arange(side) - side // 2) / 2 for side in shape])
    kspace = sum(ellipse_transform(ellipse, across, -down) for ellipse in SHEPP_LOGAN)
    kspace = kspace * np.exp(2j * np.pi * (down * origin[0] + across * origin[1]))
    return to_image(kspace) * np.prod(shape) ** 0.5 / 4  # the field of view has area 4


def ellipse_transform(ellipse: Ellipse, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The continuous Fourier transform of an ellipse, at `u` and `v` cycles per unit of its x and y."""
    from scipy.special import j1

    cos, sin = np.cos(np.radians(ellipse.degrees)), np.sin(np.radians(ellipse.degrees))
    radius = np.hypot(ellipse.x_radius * (u * cos + v * sin), ellipse.y_radius * (v * cos - u * sin)).clip(
        1e-12
    )
    shift = np.exp(-2j * np.pi * u * ellipse.x) * np.exp(-2j * np.pi * v * ellipse.y)
    return ellipse.value * ellipse.x_radius * ellipse.y_radius * j1(2 * np.pi * radius) / radius * shift

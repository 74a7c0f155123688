"""Each method's prior for a series, or for the channels of one image."""

from collections.abc import Callable
from functools import partial

import numpy as np

from . import Series, Shrink
from .invariant import InvariantWavelet
from .patches import SimilarPatches
from .phase import Turned
from .separate import for_each_image
from .temporal_pca import TemporalPCA
from .variation import TotalVariation

MOST_PLANES = 4  # of one patch
PATCH_SHARE = 0.6  # from 0.3 to 0.7 the images hardly differ


def joint_wavelet(shape: tuple[int, ...], series: Series) -> Shrink:
    """Three components at once help colours and k-space, but blur what moves in a camera's film."""
    prior = partial(InvariantWavelet, is_complex=series.is_complex)
    return TemporalPCA(prior, shape, series, triples=series.is_complex or series.frames == 1)


def joint_frame(prior: Callable[..., Shrink], shape: tuple[int, ...], series: Series) -> Shrink:
    """Any other frame takes the components one at a time."""
    return TemporalPCA(prior, shape, series, triples=False)


def joint_variation(shape: tuple[int, ...], series: Series) -> Shrink:
    return TemporalPCA(
        lambda one: TotalVariation(one, steps=16, resume=False), shape, series, triples=series.frames == 1
    )


def joint_patches(shape: tuple[int, ...], series: Series) -> Shrink:
    """Patches follow what moves, and `joint_wavelet` averages what is still over more frames."""
    planes = shape[0] // series.frames
    if planes <= MOST_PLANES:
        patches: Shrink = SimilarPatches(shape, series.frames)
    else:
        patches = for_each_image(SimilarPatches, shape, 2 if series.is_complex else 1)
    if series.is_complex:
        patches = Turned(patches, shape)
    wavelets, other = joint_wavelet(shape, series), np.empty(shape, np.float32)

    def shrink(image: np.ndarray, threshold: float, out: np.ndarray) -> None:
        patches(image, threshold, out)
        wavelets(image, threshold, other)
        np.subtract(other, out, out=other)
        out += np.multiply(other, np.float32(1 - PATCH_SHARE), out=other)

    return shrink

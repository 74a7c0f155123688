"""A seeded image, and a prior applied to it."""

import numpy as np


def noise(shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def apply(prior, image, threshold):
    out = np.empty_like(image)
    prior(image, threshold, out)
    return out

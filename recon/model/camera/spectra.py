"""A camera's channels: whether they show the same scene, and the few components that hold many of them."""

from typing import NamedTuple

import numpy as np

from .values import Calibrated

LIMIT = 0.9  # larger values are cut to this quantile, or a few coarse patterns would decide by chance
RELATED = 0.35  # unrelated photographs stay below 0.25, and the colours of one are above 0.8
LEAST_SIGNAL = 0.05  # of a channel's power, however noisy
UNEVEN = 3.0  # channels are scaled by their noise, but by no more than this either way
NEGLIGIBLE = 1e-6  # of the strongest component's amplitude


def are_related(channels: list[Calibrated]) -> bool:
    """Whether most channels' values, less their noise, correlate with the next channel's."""
    values = np.array([channel.values - np.median(channel.values) for channel in channels])
    limits = np.quantile(np.abs(values), LIMIT, axis=1, keepdims=True)
    values = np.clip(values, -limits, limits)
    power = np.mean(values**2, axis=1)
    signal = np.maximum(power - _variances(channels), LEAST_SIGNAL * power)
    shared = np.abs(np.mean(values[1:] * values[:-1], axis=1))
    return bool(np.mean(shared >= RELATED * np.sqrt(signal[1:] * signal[:-1])) >= 0.5)


class Components(NamedTuple):
    """channels = `mixing` · components. The patterns are the same for all, so this holds for images too."""

    mixing: np.ndarray
    parts: list[Calibrated]


def principal_components(channels: list[Calibrated]) -> Components:
    """Keep the combinations of channels that stand above the noise, strongest first."""
    noise = np.sqrt(_variances(channels))
    typical = float(np.median(noise))
    scales = (noise / typical).clip(1 / UNEVEN, UNEVEN) if typical else np.ones(len(channels))
    usable = np.all([channel.usable for channel in channels], axis=0)
    values = np.array([channel.values for channel in channels]) * usable / scales[:, None]
    energies, vectors = np.linalg.eigh(values @ values.T)
    edge = (typical * (usable.sum() ** 0.5 + len(channels) ** 0.5)) ** 2  # Marchenko–Pastur
    count = max(1, int(np.sum(energies > max(edge, NEGLIGIBLE**2 * energies[-1]))))
    vectors = vectors[:, ::-1][:, :count]
    vectors = vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)
    first = channels[0]
    variances = None if first.variances is None else np.full(usable.size, np.mean((noise / scales) ** 2))
    shared = first._replace(
        usable=usable, variances=variances, sums=None, sum_variance=None, light=None, mean_light=None
    )
    parts = [shared._replace(values=row) for row in vectors.T @ values]
    if all(channel.light is not None for channel in channels):
        lights = vectors.T @ (np.array([channel.light for channel in channels]) / scales[:, None])
        parts = [part._replace(light=light) for part, light in zip(parts, lights, strict=True)]
    return Components(scales[:, None] * vectors, parts)


def _variances(channels: list[Calibrated]) -> np.ndarray:
    return np.array([0.0 if each.variances is None else each.variances.mean() for each in channels])

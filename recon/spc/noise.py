"""The noise of coarse-to-fine measurements that come with no pairs or references."""

import numpy as np

from simcam.operators import Operator

N_PROBES, N_GROUPS, FEWEST_IN_GROUP = 12, 12, 8
LEAST_SPREAD = 10.0  # in expected power, from the weakest group to the strongest
SLOPE = 1.1  # a photograph's Fourier amplitudes fall about as this power of the frequency
MEDIAN_SQUARE = 0.455  # of a standard normal variable


def noise_floor(operator: Operator, data: np.ndarray) -> float | None:
    """Fit power = signal·expected + noise², where `expected` is each pattern's response to natural images.

    Return None where all patterns expect alike, as random ones do, since the terms cannot be told apart.
    """
    if data.size < N_GROUPS * FEWEST_IN_GROUP:
        return None
    expected = _expected_power(operator)
    seen = np.flatnonzero(expected > 1e-9 * expected.max())
    if seen.size < N_GROUPS * FEWEST_IN_GROUP:
        return None
    groups = np.array_split(seen[np.argsort(expected[seen])], N_GROUPS)
    signal = np.array([np.median(expected[group]) for group in groups])
    power = np.array([np.median(data[group].astype(float) ** 2) for group in groups]) / MEDIAN_SQUARE
    if signal[-1] < LEAST_SPREAD * signal[0] or not power.all():
        return None
    design = np.column_stack([signal / signal[0], np.ones(N_GROUPS)]) / power[:, None]
    slope, floor = np.linalg.lstsq(design, np.ones(N_GROUPS))[0]
    return float(max(floor if slope > 0 else np.median(power), 0)) ** 0.5


def _expected_power(operator: Operator) -> np.ndarray:
    from scipy.fft import idctn

    rng, (_, rows, cols) = np.random.default_rng(0), operator.image_shape
    frequency = np.hypot(np.arange(rows)[:, None] / rows, np.arange(cols) / cols)
    frequency[0, 0] = np.inf
    power = np.zeros(operator.data_shape)
    for _ in range(N_PROBES):
        probe = idctn(rng.standard_normal((rows, cols)) * frequency**-SLOPE, norm="ortho")
        power += operator.forward(probe[None]) ** 2
    return power

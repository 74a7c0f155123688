"""The noise of coarse-to-fine measurements that come with no pairs or references."""

import numpy as np

from simcam.operators import Operator

N_PROBES, N_GROUPS, FEWEST_IN_GROUP = 12, 12, 8
LEAST_SPREAD = 50.0  # of the strongest pattern's expected power over the median; chance stays below this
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
    if seen.size < N_GROUPS * FEWEST_IN_GROUP or expected.max() < LEAST_SPREAD * np.median(expected[seen]):
        return None
    groups = np.array_split(seen[np.argsort(expected[seen])], N_GROUPS)
    signal = np.array([np.median(expected[group]) for group in groups])
    squares = (data - np.median(data)) ** 2  # the median is any offset
    power = np.array([np.median(squares[group]) for group in groups]) / MEDIAN_SQUARE
    if not power.all():
        return None
    # Try each share of noise in the weakest group. In logarithms, every group errs by about as much.
    shares = np.linspace(0, 0.999, 200)[:, None]
    misfit = np.log(power / (shares + (1 - shares) * signal / signal[0]))
    best = misfit.var(axis=1).argmin()
    return float(shares[best, 0] * np.exp(misfit[best].mean())) ** 0.5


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

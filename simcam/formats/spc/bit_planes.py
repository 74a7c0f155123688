"""Grey frames that were read once for each of their bit planes."""

import numpy as np

from scenes.errors import InputError

N_PLANES = 8
WEIGHTS = 2.0 ** np.arange(N_PLANES) / 255  # they sum to 1, so the dark level stays as it is
NOTE = "joined each eight readings into one, as bit planes from the lowest, each shown for the same time"


def look_like_planes(readings: np.ndarray) -> bool:
    """Samples of one steady frame agree with each other, whereas its bit planes do not."""
    frames = readings.reshape(-1, N_PLANES, readings[0].size).astype(float)
    return bool(
        np.median(np.abs(np.diff(frames[:, 2:], axis=1)))
        > 0.5 * np.median(np.abs(np.diff(frames[:, -1], axis=0)))
    )


def by_frame(readings: np.ndarray) -> np.ndarray:
    """Put each whole frame's planes along the last axis."""
    whole = readings[: len(readings) // N_PLANES * N_PLANES]
    return np.moveaxis(whole.reshape(-1, N_PLANES, *readings.shape[1:]), 1, -1)


def join_planes(readings: np.ndarray) -> np.ndarray:
    """Weigh each plane by its bit."""
    planes = by_frame(readings)
    means = planes.reshape(-1, N_PLANES).mean(axis=0)
    rises, error = np.diff(means[3:]), planes.std(axis=0).mean() / len(planes) ** 0.5
    if abs(rises[0]) > error and (np.abs(rises[1:] / rises[:-1] - 2) < 0.4).all():
        raise InputError(
            "each bit plane reads twice the one before, so its exposure has weighted it already; "
            "add each eight readings up, and import the sums"
        )
    return planes @ WEIGHTS

"""Frames as one problem, in units of the image's contrast."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from simcam.mri.sampling import centre_crop
from simcam.operators import stacked
from simcam.runtime.threads import map_in_order

from ..problem import Problem
from .frames import Frame

CAUSES = (
    "check for motion, the axes and the centring of k-space, and the trajectory and its units if there is one"
)


def assemble(frames: Sequence[Frame], shape: tuple[int, int], peak: float) -> Problem:
    calibration, operator = frames[0].calibration, stacked([frame.operator for frame in frames])
    data = np.hstack([frame.data for frame in frames])
    start = operator.adjoint(data)
    by_frame = (len(frames), -1, *start.shape[1:])
    contrast = _contrast(np.sqrt(np.square(start).reshape(by_frame).sum(axis=1)))
    # Treated as noise, what the maps cannot express is not amplified.
    noise = (calibration.noise**2 + sum(frame.calibration.unexplained for frame in frames) / data.size) ** 0.5

    def each_frame(image: Callable[[int, np.ndarray], np.ndarray], planes: np.ndarray) -> np.ndarray:
        scaled = planes.reshape(by_frame) * np.float32(contrast)
        images = np.array(map_in_order(lambda i: centre_crop(image(i, scaled[i]), shape), len(frames)))
        return (images if len(frames) > 1 else images[0]) * np.float32(peak)

    def restore(planes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        residuals = split(residual * np.float32(contrast / (operator.norm or 1) ** 2), frames)
        return each_frame(lambda index, own: frames[index].restored_image(own, residuals[index]), planes)

    return Problem(
        operator=operator,
        data=data / np.float32(contrast),
        start=start / np.float32(contrast),
        finish=partial(each_frame, lambda index, own: frames[index].image(own)),
        restore=restore,
        noise=noise * frames[0].weight / (contrast * (operator.norm or 1)),
        coverage=float(np.mean([frame.coverage for frame in frames])),
        focus=min(1.0, (operator.norm or 1) ** -2),
        frames=len(frames),
        notes=calibration.notes + frames[0].notes,
        causes=CAUSES,
    )


def split(data: np.ndarray, frames: Sequence[Frame]) -> list[np.ndarray]:
    return np.split(data, np.cumsum([frame.data.shape[1] for frame in frames[:-1]], dtype=int), axis=1)


def _contrast(magnitude: np.ndarray) -> float:
    """Half the object's typical brightness. Weighting by brightness discounts any empty field of view."""
    total = float(magnitude.sum(dtype=float))
    return 0.5 * float(np.square(magnitude).sum(dtype=float)) / total if total else 1.0

"""The lens's blur and the beam's profile. They are given, since an image cannot tell them from the scene."""

from typing import Any

import numpy as np

from simcam.spc.lens import as_kernel, checked_blur, checked_illumination

from ...model.camera.model import MOST_CHANNELS
from ...model.camera.run import NOTABLE, Run
from ..correction import Correction

DARK = 0.01  # of the brightest pixel; less light than this shows little, even on a quiet bench


class Blur(Correction[Run]):
    """A Gaussian's standard deviation in pixels, or a kernel."""

    name = "blur"

    def checked(self, data: Run, value: Any) -> float | np.ndarray:
        return checked_blur(value, data.acquisition.shape)

    def stated(self, data: Run) -> Any:
        return data.acquisition.blur

    def apply(self, data: Run, value: float | np.ndarray) -> Run:
        return data._replace(blur=as_kernel(value))

    def describe(self, data: Run, value: float | np.ndarray) -> str | None:
        if np.ndim(value) and abs((total := np.sum(value)) - 1) > NOTABLE:
            return f"the blur's kernel sums to {total:.3g}, and was scaled to 1, since a blur loses no light"
        return None


class Illumination(Correction[Run]):
    """The light on each pixel. The image is the scene without it."""

    name = "illumination"

    def checked(self, data: Run, value: Any) -> float | np.ndarray:
        return checked_illumination(value, data.acquisition.shape, data.acquisition.axes.get("channel"))

    def stated(self, data: Run) -> Any:
        return data.acquisition.illumination

    def apply(self, data: Run, value: float | np.ndarray) -> Run:
        return data._replace(beams=_by_channel(data, value))

    def describe(self, data: Run, value: float | np.ndarray) -> str | None:
        beams, sentences = _by_channel(data, value), []
        if dark := np.mean(beams < DARK * beams.max(axis=(1, 2), keepdims=True)):
            sentences.append(
                f"{dark:.1%} of the image gets under {DARK:.0%} of the light, and is mostly filled in"
            )
        if (
            np.ndim(value) == 3
            and (left := np.linalg.norm(np.moveaxis(beams, 0, 2) - value) / np.linalg.norm(value)) > NOTABLE
        ):
            sentences.append(
                f"the channels were given one profile of the beam, from which they depart by {left:.0%}"
            )
        return "; ".join(sentences) or None


def _by_channel(run: Run, value: float | np.ndarray) -> np.ndarray:
    """(channels, rows, cols). Many channels are solved as mixtures, so those share one profile."""
    shape = (run.acquisition.axes.get("channel", 1), *run.acquisition.shape)
    if np.ndim(value) < 3:
        return np.broadcast_to(value, shape)
    beams = np.moveaxis(np.asarray(value), 2, 0)
    if len(run.channels) <= MOST_CHANNELS:
        return beams
    return beams.sum(axis=(1, 2), keepdims=True) * (beams.sum(axis=0) / beams.sum())

"""A single-pixel camera's readings as a problem, with the rivals to its guesses."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from simcam.spc.acquisition import CameraAcquisition

from ..problem import Problem, Rival
from .assembly import ORDER, assemble
from .calibration import Calibrated, calibrate
from .drift import shows_drift
from .slips import Alignment, pair_alignment, pairs_slip, uniform_shift

PAIRS_SLIP = "the pair sums show that the readings slip against the frames by one"


def calibrate_channels(
    acquisition: CameraAcquisition, alignment: Alignment | None = None
) -> list[Calibrated]:
    """Calibrate each channel's whole run."""
    moving = acquisition.window is not None
    return [
        calibrate(acquisition._channel(i), alignment, moving=moving)
        for i in range(acquisition.axes.get("channel", 1))
    ]


def camera_problem(acquisition: CameraAcquisition, channels: list[Calibrated] | None = None) -> Problem:
    """The problem of one image with all its channels, which may be calibrated already."""
    channels = channels or calibrate_channels(acquisition)
    first, slipped = channels[0], has_slipped(acquisition)

    def realigned(alignment: Alignment, warning: str) -> Problem:
        return replace(
            assemble(acquisition, calibrate_channels(acquisition, alignment), len(channels)), misfit=warning
        )

    def rivals(residual: np.ndarray, suspect: bool) -> Iterator[Rival]:
        if slipped:
            for shift, fault in ((1, "an extra"), (-1, "a lost")):
                alignment = pair_alignment(_all_light(acquisition), acquisition.sequence, shift)
                yield partial(
                    realigned, alignment, f"{PAIRS_SLIP}; the image assumes {fault} reading, which fits best"
                )
        elif suspect and acquisition.roles is None:
            for shift in (2, -2) if acquisition.complementary else (1, -1, 2, -2):
                warning = f"the readings fit only when shifted by {shift:+d}, as in this image; {ORDER}"
                yield partial(realigned, uniform_shift(len(acquisition.readings), shift), warning)
        alone = not (first.signed or first.source_followed) and first.patterns.groups() is None
        if alone and shows_drift(residual[: first.values.size]):
            yield partial(assemble, acquisition, channels, len(channels), drifting=True)

    problem = assemble(acquisition, channels, len(channels))
    return replace(
        problem, rivals=rivals, misfit=problem.misfit or (f"{PAIRS_SLIP}; {ORDER}" if slipped else None)
    )


def has_slipped(acquisition: CameraAcquisition) -> bool:
    """Whether pairs slip where there are no references to realign them by."""
    paired = acquisition.complementary and acquisition.patterns.fills_image
    return paired and acquisition.roles is None and pairs_slip(_all_light(acquisition))


def _all_light(acquisition: CameraAcquisition) -> np.ndarray:
    return acquisition.readings.reshape(len(acquisition.readings), -1).sum(axis=1, dtype=float)

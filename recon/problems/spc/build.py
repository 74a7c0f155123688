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
from .noise import expected_power, unexplained_share
from .slips import Alignment, pair_alignment, pairs_slip, shift_from, slips_in

BY_TIME = 0.15  # of rank correlation; chance stays below a third of this from 400 readings on
OUT_OF_ORDER = "the largest readings are not those of the coarsest patterns"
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

    count, each = len(acquisition.readings), 2 if acquisition.complementary else 1

    def realigned(alignment: Alignment, warning: str) -> Problem:
        return replace(
            assemble(acquisition, calibrate_channels(acquisition, alignment), len(channels)), misfit=warning
        )

    def rivals(residual: np.ndarray, suspect: bool) -> Iterator[Rival]:
        if slipped:
            for shift, fault in ((1, "an extra"), (-1, "a lost")):
                alignment = pair_alignment(_all_light(acquisition), acquisition.sequence, shift)
                yield Rival(
                    partial(
                        realigned,
                        alignment,
                        f"{PAIRS_SLIP}; the image assumes {fault} reading, which fits best",
                    )
                )
        elif suspect and acquisition.roles is None and first.patterns.fills_image:
            for shift in (2, -2) if acquisition.complementary else (1, -1, 2, -2):
                warning = f"the readings fit only when shifted by {shift:+d}, as in this image; {ORDER}"
                yield Rival(partial(realigned, shift_from(0, count, shift), warning))
        unchecked = suspect or not acquisition.complementary  # pairs that keep their sums seldom slip
        if acquisition.roles is None and unchecked and not slipped and first.patterns.fills_image:
            own = slice(first.values.size)
            for value, shift in slips_in(residual[own], (problem.varying - residual)[own]):
                warning = f"the readings slip near number {each * value}, as this image assumes; {ORDER}"
                yield Rival(partial(realigned, shift_from(each * value, count, each * shift), warning))
        alone = not (first.signed or first.source_followed) and first.patterns.groups() is None
        if alone and shows_drift(residual[: first.values.size]):
            yield Rival(partial(assemble, acquisition, channels, len(channels), drifting=True))

    def disorder() -> str | None:
        return PAIRS_SLIP if slipped else OUT_OF_ORDER if _fades_with_time(first) else None

    problem = assemble(acquisition, channels, len(channels))
    return replace(problem, rivals=rivals, disorder=disorder)


def has_slipped(acquisition: CameraAcquisition) -> bool:
    """Whether pairs slip where there are no references to realign them by."""
    paired = acquisition.complementary and acquisition.patterns.fills_image
    if not paired or acquisition.roles is not None or not pairs_slip(light := _all_light(acquisition)):
        return False
    # Sums that follow their own patterns' fineness belong to true pairs, however much they scatter.
    return unexplained_share(acquisition.patterns, light[::2] + light[1::2]) == 1


def _fades_with_time(calibrated: Calibrated) -> bool:
    """Whether the values fade along the run, as in a coarse-to-fine order, but not with fineness."""
    sizes = np.abs(calibrated.values - np.median(calibrated.values))
    if sizes.size < 400 or not sizes.any() or not calibrated.patterns.fills_image:
        return False
    measures = np.array(
        [sizes, -np.arange(sizes.size), expected_power(calibrated.patterns.signed_operator())]
    )
    _, with_time, with_fineness = np.asarray(np.corrcoef(measures.argsort().argsort()))[0]
    return bool(with_time > max(with_fineness, 0) + BY_TIME)


def _all_light(acquisition: CameraAcquisition) -> np.ndarray:
    return acquisition.readings.reshape(len(acquisition.readings), -1).sum(axis=1, dtype=float)

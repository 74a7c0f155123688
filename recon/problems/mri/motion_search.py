"""Whether a scan's object moved between its shots, and the estimate of how."""

import numpy as np

from simcam.mri.shots import readout_of
from simcam.runtime.threads import map_in_order

from ..correction import NOTHING, Estimate
from ..signs import Sign, marking, unmarked
from .encoding import Encoding
from .motion import Motion, held_still, widths_of
from .pose_effects import PoseEffects, rough_turning
from .shot_corrections import EddyPhase, GradientDelay
from .terms import Terms

CAUSES = "the object may have moved in a way that could not be undone, such as through the slice"
WORTH_A_FIT = 0.18  # of the sign; about one sound simulation in a hundred gets so far
SAME_DELAY = 0.05  # samples


def motion_sign(encoding: Encoding, planes: np.ndarray, data: np.ndarray, residual: np.ndarray) -> Sign:
    """How surely some shot asks for another pose than the one before, times how much poses could explain.

    Either alone is large in sound scans: the first where there are many samples, and the second in few.
    """
    scan, readout = encoding.scan, readout_of(encoding.scan)
    count, widths = int(readout.shots.max()) + 1, widths_of(scan)
    if count == 1 or min(planes.shape[-2:]) < 2:
        return Sign("motion", 0.0, "", "")
    turning = rough_turning(encoding.operator, planes, widths[-2] / widths[-1])
    effects = PoseEffects(data - residual, turning, -2 * np.pi * readout.points / scan.grid, readout.shots, count)
    scores, share = effects.evidence(residual)
    steps = np.sqrt(np.square(np.diff(scores, axis=0, prepend=scores[:1])).mean(axis=1) / 2)
    where, marked = marking(unmarked("Disagreement", "shot", np.arange(count), steps), steps > 0.7 * steps.max())
    return Sign("motion", steps.max() * share**0.5, f"the object's pose seems to change at {where}", CAUSES, marked)


def estimate_motion(undelayed: Terms, delayed: Terms, extent: float, images: list[int | None], refit_delay: bool) -> Estimate:
    """Fit one of the `images` for each slice, or none for a slice that stood still.

    Motion also spoils the estimate of a gradient delay, so with `refit_delay` that is made again.
    """
    from .motion_fit import fit_track

    def fitted(terms: Terms, starts: list[np.ndarray]) -> list[np.ndarray]:
        def one(index: int) -> np.ndarray:
            if (number := images[index]) is None:
                return starts[index]
            scan = held_still(terms.kspace, terms.kspace.image(number), 0 * starts[index])
            return fit_track(scan, extent, starts[index])

        return map_in_order(one, len(images))

    def for_images(tracks: list[np.ndarray]) -> np.ndarray:
        axes = kspace.scan.axes
        slices = np.arange(len(tracks)).reshape([size if name == "slice" else 1 for name, size in axes.items()])
        return tracks[0] if len(tracks) == 1 else np.array(tracks)[np.broadcast_to(slices, [*axes.values()]).ravel()]

    kspace = delayed.kspace
    still = np.zeros((readout_of(kspace.typical).shots.max() + 1, len(kspace.grid) + 1))
    tracks, values = fitted(delayed, [still] * len(images)), {}
    if refit_delay and not kspace.is_cartesian:
        found = GradientDelay().estimate(Motion().apply(undelayed, for_images(tracks))).values
        terms = undelayed
        for correction in GradientDelay(), EddyPhase():
            values[correction.name] = value = found.get(correction.name)
            terms = terms if value is None else correction.apply(terms, value)
        delays = [0 if each.kspace.delay is None else each.kspace.delay for each in (terms, delayed)]
        if np.abs(delays[0] - delays[1]).max() > SAME_DELAY:
            tracks = fitted(terms, tracks)
    return Estimate(values | {Motion.name: for_images(tracks)}) if np.any(tracks) else NOTHING

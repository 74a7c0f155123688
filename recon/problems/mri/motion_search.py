"""The estimate of a whole scan's motion, along with the gradient delay that it hid."""

import numpy as np

from simcam.mri.shots import readout_of
from simcam.runtime.threads import map_in_order

from ..correction import NOTHING, Estimate
from .centre import within
from .motion import Motion, held_still
from .motion_fit import FOR_COILS, fit_track, span
from .shot_corrections import EddyPhase, GradientDelay
from .terms import Terms

# Some of the held-out error is aliasing, which no track removes. Held-out shots must still vote for it.
MARGIN = 0.99
SAME_DELAY = 0.05  # samples
PLAINLY_MOVED = 0.5  # pixels; a fit to a still object finds less
ANCHORED = 0.75  # of the shots must pass near the centre. The rest can only be traced through small steps


def estimate_motion(
    undelayed: Terms, delayed: Terms, extent: float, images: list[int | None], refit_delay: bool
) -> tuple[Estimate, str | None]:
    """Fit one of the `images` for each slice, or none for a slice that stood still.

    The warning that comes with the estimate is for the case that it fails its trial.

    Motion also spoils the estimate of a gradient delay, so with `refit_delay` that is made again.
    """

    def fitted(terms: Terms, starts: list[np.ndarray]) -> list[np.ndarray]:
        def one(index: int) -> np.ndarray:
            if (number := images[index]) is None:
                return starts[index]
            scan = held_still(terms.kspace, terms.kspace.image(number), 0 * starts[index])
            return fit_track(scan, extent, starts[index])

        return map_in_order(one, len(images))

    def for_images(tracks: list[np.ndarray]) -> np.ndarray:
        axes = kspace.scan.axes
        slices = np.arange(len(tracks)).reshape(
            [size if name == "slice" else 1 for name, size in axes.items()]
        )
        return (
            tracks[0]
            if len(tracks) == 1
            else np.array(tracks)[np.broadcast_to(slices, [*axes.values()]).ravel()]
        )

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
    if not np.any(tracks):
        return NOTHING, None
    pixels, readout = max(span(track, kspace.grid) for track in tracks), readout_of(kspace.typical)
    moved = f"the object seems to have moved by {pixels:.2g} pixels between shots" * (pixels > PLAINLY_MOVED)
    is_anchored = len(np.unique(readout.shots[within(readout.points, FOR_COILS / 2)])) >= ANCHORED * len(
        still
    )
    doubt = (
        None
        if is_anchored or not moved
        else f"{moved}, and since most miss the centre of k-space, that may be only partly undone"
    )
    return Estimate(
        values | {Motion.name: for_images(tracks)}, doubt, margin=MARGIN
    ), moved and f"{moved}, which could not be undone"

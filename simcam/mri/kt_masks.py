"""Cartesian masks for a series, which change from frame to frame and so fill each other's gaps."""

import math
from collections.abc import Iterator

import numpy as np

from .sampling import MASKS, POINT_MASKS, Request, centre_block, fastmri_centre, sample_count
from .trajectories import GOLDEN_SHARE

# The calibration region is dealt out over this many frames: at 8×, each then takes its fair part of it.
DEALT_OVER = 8


def kt_masks(sampling: str, request: Request, shared_centre: int, n_frames: int) -> Iterator[np.ndarray]:
    """Yield each frame's mask. All hold the shared centre, and together they hold the calibration region."""
    shape = request.shape if sampling in POINT_MASKS else request.shape[1:]
    shared = centre_block(request._replace(calibration=shared_centre), shape)
    period = min(n_frames, DEALT_OVER)
    region = centre_block(request._replace(acceleration=request.acceleration / period), shape)
    dealt = request.rng.permutation(np.flatnonzero(region & ~shared))
    count, width = sample_count(request, shape), int(shared.sum())
    if sampling == "fastmri-equispaced":
        width = int(fastmri_centre(request).sum())
    # Regular masks move on by a column or less each frame, and so leave none out in a round.
    a_round = math.ceil((shape[-1] - request.skipped - width) / max(count - width, 1)) or 1
    regular = sampling.endswith("equispaced")
    for frame in range(n_frames):
        centre = shared.copy()
        if not regular or n_frames < a_round:
            centre.flat[dealt[frame % period :: period][: count - int(shared.sum())]] = True
        offset = (frame % a_round + 0.5) / a_round if regular else frame * GOLDEN_SHARE % 1
        mask = MASKS[sampling](request._replace(centre=centre, offset=offset))
        yield np.broadcast_to(mask, request.shape).copy()

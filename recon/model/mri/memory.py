"""The memory that solving a 3-D trajectory takes."""

import math
from typing import Any

from .coils import MOST_COILS

# A 3-D trajectory's peak for each voxel and for each sample, alone and for each coil, as measured.
BYTES_A_VOXEL, BYTES_A_SAMPLE = (130, 26), (220, 32)


def volume_bytes(scan: Any, grid: tuple[int, ...]) -> float:
    """The memory that solving a 3-D trajectory on a grid takes. A flat image's counts as none."""
    coils = min(scan.n_coils, MOST_COILS)
    sizes = (math.prod(grid), BYTES_A_VOXEL), (scan.samples.shape[1], BYTES_A_SAMPLE)
    return (len(grid) == 3) * sum(count * (own + each * coils) for count, (own, each) in sizes)

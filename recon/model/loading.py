"""From what a user names to an acquisition that is small enough to solve."""

import math
import os

from numpy.typing import ArrayLike

import simcam
from scenes.errors import InputError, PathLike
from scenes.memory import check_memory
from simcam import Acquisition
from simcam.windows import in_windows

# The least that a pixel needs: in the solver, for each coil, and in each finished image.
BYTES_A_PIXEL, BYTES_A_COIL, BYTES_A_RESULT = {"camera": 50, "mri": 80}, 24, 8


def as_acquisition(source: Acquisition | PathLike, window: int | ArrayLike | None) -> Acquisition:
    whole = simcam.load(source, truth=False) if isinstance(source, str | os.PathLike) else source
    if not isinstance(whole, Acquisition):
        raise InputError(
            f"this takes an acquisition or a path, not {type(source).__name__}; "
            "wrap arrays with simcam.from_readings or simcam.from_kspace"
        )
    return whole if window is None else in_windows(whole, window)


def check_fits(whole: Acquisition, at_once: int = 1) -> None:
    """Refuse what could not fit even with only so many images being solved `at_once`."""
    each = BYTES_A_PIXEL[whole.kind] + BYTES_A_COIL * min(getattr(whole, "n_coils", 0), 16)
    needed: float = math.prod(whole.shape) * (each * at_once + BYTES_A_RESULT * whole.n_parts)
    if len(whole.shape) == 3:
        from .mri.memory import volume_bytes

        needed = max(needed, volume_bytes(whole.part(0), whole.shape) * at_once)
    what = f"reconstructing {whole.n_parts} image(s) of {'×'.join(map(str, whole.shape))}"
    check_memory(what, needed, "use fewer or smaller images")

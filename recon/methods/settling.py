"""From what a user names to a calibrated model, for our methods and for the user's own alike."""

import math
import os

import simcam
from scenes.errors import InputError, PathLike
from scenes.memory import check_memory
from simcam import Acquisition

from ..corrections.choices import Choices
from ..model.model import Group
from ..problems import in_windows, model_class
from .one_piece import PieceSolver
from .options import Options
from .progress import Tally
from .series import Stretch, stretches

MOST_REVISIONS = 5  # a revised model may show a smaller fault that the first one hid
# The least that a pixel needs: in the solver, for each coil, and in each finished image.
BYTES_A_PIXEL, BYTES_A_COIL, BYTES_A_RESULT = {"camera": 50, "mri": 80}, 24, 8


def settled(
    whole: Acquisition, choices: Choices, plans: list[Options], together: bool, tally: Tally | None = None
) -> tuple[PieceSolver, list[Group]]:
    """Calibrate, and let one piece settle what only a solved image can show."""
    model = model_class(whole.kind)
    solver = PieceSolver(model(whole, model.linear_choices(choices) if plans[0].sparse is None else choices))
    groups = solver.model.groups(together)
    for _ in range(MOST_REVISIONS):
        if (probe := solver.model.probe if plans[0].sparse and choices.any_open else None) is None:
            break
        first = stretch_of(probe, groups, plans, tally)
        if (better := solver.revised(first.piece, first.plan)) is None:
            break
        solver, groups = better, better.model.groups(together)
    return solver, groups


def stretch_of(part: int, groups: list[Group], plans: list[Options], tally: Tally | None = None) -> Stretch:
    """The first piece that holds an image."""
    group = next(group for group in groups if part in group.parts)
    return next(each for each in stretches(group, plans, tally)[0] if part in each.piece.parts)


def check_fits(whole: Acquisition, at_once: int = 1) -> None:
    """Refuse what could not fit even with only so many images being solved `at_once`."""
    each = BYTES_A_PIXEL[whole.kind] + BYTES_A_COIL * min(getattr(whole, "n_coils", 0), 16)
    needed: float = math.prod(whole.shape) * (each * at_once + BYTES_A_RESULT * whole.n_parts)
    if len(whole.shape) == 3:
        from ..corrections.mri.extent import volume_bytes

        needed = max(needed, volume_bytes(whole.part(0), whole.shape) * at_once)
    what = f"reconstructing {whole.n_parts} image(s) of {'×'.join(map(str, whole.shape))}"
    check_memory(what, needed, "use fewer or smaller images")


def as_choices(corrections: object) -> Choices:
    if isinstance(corrections, str | os.PathLike):
        from ..output.result_file import read_corrections

        corrections = read_corrections(corrections)
    return Choices.read(corrections)


def as_acquisition(source: Acquisition | PathLike, window: int | None) -> Acquisition:
    whole = simcam.load(source, truth=False) if isinstance(source, str | os.PathLike) else source
    if not isinstance(whole, Acquisition):
        raise InputError(
            f"this takes an acquisition or a path, not {type(source).__name__}; "
            "wrap arrays with simcam.from_readings or simcam.from_kspace"
        )
    return whole if window is None else in_windows(whole, window)

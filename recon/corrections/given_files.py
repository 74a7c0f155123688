"""The optics as a user may give them: in a file, or as a run on a white card."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import simcam
from scenes.errors import InputError
from simcam import CameraAcquisition
from simcam.formats.arrays import HDF5_SUFFIXES, holds_arrays
from simcam.formats.images import read_image

from ..model.camera.problem import FLOATING
from ..results.result import Result
from .choices import OPTICS, Choices

OF_THE_BENCH = ("blur", "dead_time")  # what holds for the card's run too


def with_optics_read(choices: Choices, reconstruct: Callable[..., Result]) -> Choices:
    named = dict(choices.named)
    for name in OPTICS:
        if isinstance(value := named.get(name), os.PathLike) or (
            isinstance(value, str) and Path(value).suffix
        ):
            named[name] = _read(Path(value), name)
    if isinstance(card := named.get("illumination"), CameraAcquisition):
        card = reconstruct(card, corrections={name: named[name] for name in OF_THE_BENCH if name in named})
    if isinstance(card, Result):
        if FLOATING in card.notes:
            raise InputError(
                "the white card's run does not show its brightness; give its offset, or use pairs"
            )
        named["illumination"] = card.image.clip(min=0)
    return replace(choices, named=named)


def _read(path: Path, name: str) -> Any:
    """A result's file gives the value that it used. If it used none, it is the image of a card."""
    from ..output.result_file import is_result_file, read_result

    if path.suffix.lower() not in HDF5_SUFFIXES or holds_arrays(path):
        return read_image(path, colour=False).squeeze()
    if not is_result_file(path):
        return simcam.load(path, truth=False)
    return (result := read_result(path)).corrections.get(name, result)

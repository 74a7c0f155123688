"""Several rounds of patterns on one scene, as one run."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from scenes.errors import InputError

from ..acquisition import Acquisition, Truth
from ..runtime.limits import check_bytes
from .acquisition import CameraAcquisition
from .patterns import Patterns
from .patterns.stack import SMALLER, store_signed, store_stack

# What the rounds must share, and what to call it.
SHARED = {
    "shape": "size",
    "axes": "channels",
    "colours": "colours",
    "complementary": "use of complements",
    "differential": "use of differences",
    **{
        name: name.replace("_", " ")
        for name in ("units", "gain", "offset", "exposure", "dead_time", "blur", "illumination")
    },
}
ALIKE = 2.0  # stated noise levels within this factor share one figure


def join(runs: Iterable[Acquisition]) -> CameraAcquisition:
    """Make one acquisition of a camera's runs on one scene, such as the rounds of an adaptive scan.

    The runs must come from one bench, with the same size, gain and offset. Their patterns may be of different
    kinds. Each round is taken to start when the one before it ends.
    """
    rounds = _checked(runs)
    first, lengths = rounds[0], [len(run.readings) for run in rounds]

    def end_to_end(name: str, absent: Any) -> np.ndarray | None:
        parts = [getattr(run, name) for run in rounds]
        if all(part is None for part in parts):
            return None
        return np.concatenate(
            [absent(run) if part is None else part for run, part in zip(rounds, parts, strict=True)]
        )

    times, noise = None, None
    if len(timed := [run.times.astype(float) for run in rounds if run.times is not None]) == len(rounds):
        starts = np.cumsum([0, *(each[-1] for each in timed[:-1])])
        times = np.concatenate([start + each for start, each in zip(starts, timed, strict=True)])
    levels = [run.noise for run in rounds if run.noise is not None]
    if len(levels) == len(rounds) and max(levels) <= ALIKE * min(levels):
        noise = float(np.average(np.square(levels), weights=lengths) ** 0.5)
    notes = [note for run in rounds for note in run.notes]
    notes += ["not every round has its times, so none are kept"] * (times is None and bool(timed))
    notes += ["the rounds state different noise levels, so none is kept"] * (noise is None and bool(levels))
    truth = next((run.truth for run in rounds if run.truth is not None), None)
    return replace(
        first,
        readings=np.concatenate([run.readings for run in rounds]),
        patterns=_joined_patterns(
            [run.patterns for run in rounds], first.complementary or first.differential
        ),
        roles=end_to_end("roles", lambda run: np.zeros(len(run.readings), np.uint8)),
        clipped=end_to_end("clipped", lambda run: np.zeros(run.readings.shape, bool)),
        times=times,
        noise=noise,
        planned_frames=None,
        truth=truth and Truth(truth.image),
        settings=_common_settings(rounds),
        notes=tuple(dict.fromkeys(notes)),
    )


def _checked(runs: Iterable[Acquisition]) -> list[CameraAcquisition]:
    given = list(runs) if isinstance(runs, Iterable) else []
    rounds = [run for run in given if isinstance(run, CameraAcquisition)]
    if not rounds or len(rounds) < len(given):
        raise InputError("join takes a list of a camera's acquisitions; open any file with simcam.load first")
    truths = [run.truth.image for run in rounds if run.truth is not None]
    for number, run in enumerate(rounds, 1):
        if run.window is not None:
            raise InputError(f"run {number} is a film; join the runs first, and then give the window")
        for name, what in SHARED.items():
            if not _are_equal(own := getattr(run, name), usual := getattr(rounds[0], name)):
                seen = "" if np.ndim(own) > 1 or np.ndim(usual) > 1 else f" ({own}, against {usual})"
                raise InputError(
                    f"run {number} differs from the first in its {what}{seen}; join only runs from one bench"
                )
    if not all(np.array_equal(each, truths[0]) for each in truths):
        raise InputError(
            "these runs have different true images, so they are not of one scene; keep them apart"
        )
    return rounds


def _are_equal(first: Any, second: Any) -> bool:
    return np.array_equal(first, second) if np.ndim(first) > 1 or np.ndim(second) > 1 else first == second


def _common_settings(rounds: list[CameraAcquisition]) -> dict[str, Any]:
    own = {
        name: value
        for name, value in rounds[0].settings.items()
        if name not in ("ratio", "undersampled") and all(run.settings.get(name) == value for run in rounds)
    }
    return own | {"rounds": sum(run.settings.get("rounds", 1) for run in rounds)}


def _joined_patterns(parts: list[Patterns], paired: bool) -> Patterns:
    """Patterns of one family keep its fast transform. Others are written out in full."""
    first, listed = parts[0], getattr(parts[0], "listed", ())
    others = [item.name for item in fields(first) if item.name not in listed]
    if listed and all(
        type(part) is type(first)
        and all(np.array_equal(getattr(part, name), getattr(first, name)) for name in others)
        for part in parts
    ):
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in listed
        }
        return replace(first, **joined)
    count = sum(map(len, parts))
    check_bytes("the patterns of several kinds, written out in full,", 8 * count * first.n_pixels, SMALLER)
    places, frame = [(part, at) for part in parts for at in range(len(part))], np.dtype(("f4", first.shape))
    stack: np.ndarray = np.fromiter((part.frame(at) for part, at in places), frame, count)
    if not paired or all(part.fills_image for part in parts):
        return store_stack(stack)
    negative: np.ndarray = np.fromiter((part.complement(at) for part, at in places), frame, count)
    if (stack * negative).any():
        raise InputError(
            "grey patterns with their complements cannot be joined to signed ones; make them all signed"
        )
    return store_signed(stack - negative)

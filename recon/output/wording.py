"""A result's facts in words, the same on the command line, in a notebook and in the viewer."""

from collections.abc import Iterable

import simcam
from simcam.mri.acquisition import Scan

from ..results.result import Result

ENDINGS = {
    "converged": "converged after {} iterations",
    "max_iterations": "stopped at the limit of {} iterations, before converging",
    "callback": "stopped by the callback after {} iterations",
}
PLURALS = {"slice": "slices", "plane": "planes", "time": "frames", "echo": "echoes", "channel": "channels"}


def name_images(axes: Iterable[str]) -> str:
    """What to call the images that lie along some axes."""
    names = {PLURALS.get(name, "images") for name in axes}
    return names.pop() if len(names) == 1 else "images"


def image_units(acquisition: simcam.Acquisition) -> str:
    """The units of the image that is reconstructed from an acquisition."""
    if isinstance(acquisition, Scan):
        units, each = acquisition.part(0).units, ""
    else:
        assert isinstance(acquisition, simcam.CameraAcquisition)
        if acquisition.gain is not None:
            return "the scene's units"
        units, each = acquisition.units, " a pixel"
    return "arbitrary units" if units == "arbitrary" else units + each


def frame_names(result: Result) -> str | None:
    """The result's frame, or one for each image with spaces between."""
    return " ".join(result.frame) if isinstance(result.frame, tuple) else result.frame


def how_made(result: Result) -> str:
    """The method, its frame and weight, and how its iterations ended."""
    facts = [result.method]
    if names := list(dict.fromkeys((frame_names(result) or "").split())):
        facts.append(f"frame{'s' * (len(names) > 1)} {' and '.join(names)}")
    if isinstance(result.weight, tuple):
        facts.append(f"weights {min(result.weight)} to {max(result.weight)}")
    elif result.weight is not None:
        facts.append(f"weight {result.weight}")
    if result.history and result.stop_reason in ENDINGS:
        facts.append(ENDINGS[result.stop_reason].format(len(result.history)))
    return ", ".join(facts)


def how_it_fits(result: Result) -> list[str]:
    """A sentence for each figure of fit that is known."""
    sentences = []
    if result.residual is not None:
        noise = "" if result.noise is None else f"; noise alone would leave {result.noise:.2%}"
        sentences.append(f"The image leaves {result.residual:.2%} of the measured signal unexplained{noise}.")
    elif result.noise is not None:
        sentences.append(f"The noise is {result.noise:.2%} of the measured signal.")
    if result.held_out_error is not None:
        sentences.append(
            f"Measurements left out of a second solve were predicted to within {result.held_out_error:.2%} "
            "of the signal."
        )
    return sentences


def one_line(text: str) -> str:
    """Line breaks would end a row, and other control characters could steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)

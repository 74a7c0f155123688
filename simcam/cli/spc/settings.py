"""The camera's settings as options. An option left out keeps the camera's own default."""

import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import simcam

from ..simulate import given, split_label, with_label

Settings = dict[str, tuple[type, str]]

SEQUENCE: Settings = {
    "patterns": (
        str,
        "hadamard (the default), scrambled-hadamard, block-hadamard, bernoulli, gaussian, fourier, raster, "
        "speckle; or your own, as [LABEL=]PATH: a stack's file, or a folder of pictures.",
    ),
    "ratio": (float, "Signed measurements per pixel, in (0, 1]; 0.25 by default."),
    "order": (str, "Of hadamard: variable-density (the default), zig-zag, cake-cutting, sequency, natural."),
    "block_size": (int, "Of block-hadamard: pixels in a block."),
    "phase_steps": (int, "Of fourier: 3 or 4."),
    "dither": (bool, "Of fourier: dither to whole mirrors in place of grey."),
    "grain": (float, "Of speckle: the size of its grains in pixels."),
    "complementary": (bool, "Follow each pattern with its complement."),
    "reference_interval": (int, "Frames between dark and all-on references; 0 for none."),
    "device": (
        str,
        "dlp6500 (the default), dlp7000, dlp4500, ROWSxCOLS of mirrors, or none for any size and speed.",
    ),
    "binning": (int, "Mirrors across one pixel; by default as many as fit."),
    "frame_rate": (float, "The most binary frames a second; by default the device's."),
    "exposure": (float, "Seconds a frame."),
}
BENCH: Settings = {
    "mirror_contrast": (float, "Light from a mirror on over one off; inf for perfect."),
    "stuck_mirrors": (float, "Share of mirrors that are stuck."),
    "defocus": (float, "Standard deviation of the blur, in pixels."),
    "vignetting": (float, "Share of illumination lost in the corners."),
    "beam_radius": (float, "A Gaussian beam's 1/e² radius, as a share of the image's longer side."),
    "oversampling": (int, "Scene samples across one pixel."),
    "photon_flux": (float, "Photons a second from a white scene, all mirrors on."),
    "drift": (float, "The source's slow change over the run, as a share of its mean."),
    "flicker": (float, "Amplitude of the source's ripple, as a share of its mean."),
    "mains_frequency": (float, "Hertz."),
    "ambient": (float, "Stray photons a second."),
    "quantum_efficiency": (float, "Electrons per photon."),
    "shot_noise": (bool, "Count electrons with Poisson noise."),
    "dark_current": (float, "Electrons a second."),
    "lag": (float, "The detector's time constant, in seconds."),
    "read_noise": (float, "RMS electrons a reading."),
    "adc_bits": (int, "The converter's depth; 0 for none."),
    "full_scale": (float, "Electrons at which readings saturate."),
    "dead_time": (float, "Count photons, and be blind for so many seconds after each."),
    "hold_still": (bool, "Stop a video's motion while each image is measured."),
}
NONE_SPELT = {"device": "none", "mirror_contrast": math.inf, "adc_bits": 0}


def with_settings(settings: Settings) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer one option for each setting, in place of a command's `**settings`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        parameters = list(inspect.signature(command).parameters.values())[:-1] + [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind | None, Option(help=text)],
            )
            for name, (kind, text) in settings.items()
        ]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def build_camera(options: dict[str, Any], output: Path, *, ideal: bool = False) -> "simcam.SinglePixelCamera":
    """Make the camera of a command that will write `output`, which must not hold its patterns."""
    from ...formats.atomic import check_not_input
    from ...formats.spc.pattern_sources import pattern_files
    from ...own_sampling import is_file
    from ...spc.patterns import FAMILIES

    settings: dict[str, Any] = {
        name: None if value == NONE_SPELT.get(name) else value for name, value in given(**options).items()
    }
    if "patterns" in settings:
        if is_file(source := split_label(settings["patterns"])[1], FAMILIES):
            check_not_input(output, *pattern_files(source))
        settings["patterns"] = with_label(settings["patterns"])
    return (simcam.SinglePixelCamera.ideal if ideal else simcam.SinglePixelCamera)(**settings)

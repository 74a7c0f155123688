"""How things show themselves in a notebook: a picture and a few facts."""

import base64
import html
import io
from collections.abc import Iterable

from matplotlib.figure import Figure

from ..acquisition import Acquisition
from ..mri.acquisition import Scan
from ..spc.acquisition import CameraAcquisition
from .measurements import draw_measured, draw_pattern

Facts = Iterable[tuple[str, str]]


def card(figure: Figure, description: str, facts: Facts) -> str:
    """HTML for a figure beside a table."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=80)
    rows = "".join(
        f'<tr><th>{html.escape(name)}</th><td style="text-align: left">{html.escape(value)}</td></tr>'
        for name, value in facts
    )
    return (
        '<div style="display: flex; flex-wrap: wrap; gap: 1em; align-items: center">'
        f'<img alt="{html.escape(description)}" '
        f'src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
        f"<table>{rows}</table></div>"
    )


def describe_size(shape: tuple[int, ...], axes: dict[str, int]) -> str:
    """As in "64 × 64 pixels; time: 8, channel: 3"."""
    along = ", ".join(f"{name}: {size}" for name, size in axes.items())
    return f"{shape[0]} × {shape[1]} pixels" + (f"; {along}" if along else "")


def acquisition_card(acquisition: Acquisition) -> str:
    """Only one slice of a stack is read, where `info` would read them all."""
    facts = [("Image", describe_size(acquisition.shape[-2:], acquisition._image_axes))]
    if isinstance(acquisition, CameraAcquisition):
        figure = Figure(figsize=(7, 3), layout="constrained")
        pattern, measured = figure.subplots(1, 2, width_ratios=(2, 3))
        draw_pattern(pattern, acquisition)
        facts.append(("Measured", f"{acquisition.ratio:.1%} as many measurements as pixels"))
        lasted = "" if acquisition.times is None else f" in {acquisition.times[-1]:.3g} s"
        facts.append(("Frames", f"{len(acquisition.readings):,}{lasted}"))
    else:
        assert isinstance(acquisition, Scan)
        figure = Figure(figsize=(3.6, 3.6), layout="constrained")
        measured = figure.subplots()
        shown = acquisition.part(acquisition.n_parts // 2)
        facts += [("Acceleration", f"{shown.acceleration:.2f}×"), ("Coils", str(shown.n_coils))]
    draw_measured(measured, acquisition)
    facts.append(("Ground truth", "not loaded or not known" if acquisition.truth is None else "known"))
    return card(figure, "What was measured", facts + [("Note", note) for note in acquisition.notes])

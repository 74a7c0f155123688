"""A result on the screen: in a notebook, or beside its measurements, residual, convergence and error."""

import sys
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import simcam
from scenes.errors import InputError
from simcam.display.measurements import draw_measured, place
from simcam.display.notebook import card, describe_size

from ..metrics import psnr
from ..results.result import Result
from .layout import frames_of, viewable
from .residual_plot import draw_residuals
from .wording import how_it_fits, how_made

PANEL = 3.3  # inches
CHARACTERS = 36  # in a line as wide as a panel


def result_card(result: Result) -> str:
    """HTML for a notebook. It needs nothing but the result."""
    figure, frames = Figure(figsize=(4.2, 3.6), layout="constrained"), frames_of(result)
    _draw_image(figure.subplots(), result)
    facts = [
        *[("Warning", result.misfit or "")] * bool(result.misfit),
        ("Image", describe_size(frames.values.shape[1:3], frames.axes)),
        ("Method", how_made(result)),
        *[("Time", f"{result.seconds:.2f} s")] * bool(result.seconds),
        *[("Corrections", result.corrections.summary())] * bool(result.corrections),
        *(("Fit", sentence) for sentence in how_it_fits(result)),
        *(("Note", note) for note in result.notes),
    ]
    return card(figure, "The reconstructed image", facts)


def show(result: Result) -> Figure:
    """Draw the overview with pyplot, which knows the user's window or notebook."""
    import matplotlib.pyplot as plt

    panels, remarks = _panels(result)
    figure = plt.figure(figsize=(PANEL * len(panels) + 0.6, PANEL), layout="constrained")
    for axes, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw(axes)
    wrap = partial(textwrap.fill, width=CHARACTERS * len(panels))
    if result.misfit:
        figure.suptitle(wrap(f"Warning: {result.misfit}"), color="firebrick", size="medium", parse_math=False)
    if remarks:
        figure.supxlabel(wrap(" ".join(remarks)), size="medium", parse_math=False)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")
    # A script with no screen has only the returned figure to save.
    if in_notebook or figure.canvas.required_interactive_framework:
        plt.show()
    if in_notebook:
        _hide_until_next_cell(figure, shell)
    if not plt.isinteractive():
        plt.close(figure)
    return figure


def _hide_until_next_cell(figure: Figure, shell: Any) -> None:
    """Keep a figure that was just shown from appearing again as the cell's value."""

    def reveal(_: object) -> None:
        del vars(figure)["_ipython_display_"]
        shell.events.unregister("post_run_cell", reveal)

    vars(figure)["_ipython_display_"] = lambda: None
    shell.events.register("post_run_cell", reveal)


def _panels(result: Result) -> tuple[list[Callable[[Axes], None]], list[str]]:
    """The panels that can be drawn, and why any that the user expects cannot."""
    panels: list[Callable[[Axes], None]] = [partial(_draw_image, result=result)]
    remarks, truth = [], None
    try:
        source = _source(result)
        frames = frames_of(result)
        # A run that was cut into windows has other parts than its result.
        index = _middle(frames.axes) if source.axes == frames.axes else source.n_parts // 2
        source.part(index)
        panels.append(partial(draw_measured, acquisition=source, index=index))
        truth = source.truth
    except (InputError, OSError) as error:
        remarks.append(f"The measurements are not shown: {error}.")
    if result.residuals is not None:
        panels.append(partial(draw_residuals, residuals=result.residuals))
    if len(result.history) > 1:
        panels.append(partial(_draw_convergence, result=result))
    if truth is not None and truth.image.shape == result.shape:
        panels.append(partial(_draw_error, result=result, truth=truth.image))
    elif truth is not None:
        remarks.append(f"No error is shown: the truth is {truth.image.shape} and the image {result.shape}.")
    return panels, remarks


def _source(result: Result) -> simcam.Acquisition:
    if result.source is None:
        raise InputError("this result no longer has them")
    if isinstance(result.source, simcam.Acquisition):
        return result.source
    return simcam.load(result._source_file())


def _middle(sizes: dict[str, int]) -> int:
    """The number of the image that lies in the middle of every axis."""
    return (
        int(np.ravel_multi_index([size // 2 for size in sizes.values()], [*sizes.values()])) if sizes else 0
    )


def _chosen(result: Result, image: np.ndarray, *, colour: bool) -> tuple[np.ndarray, str]:
    """The middle plane of an array of the result's shape, and a line that says which that is."""
    frames = frames_of(result)
    values = image.reshape(frames.values.shape)[_middle(frames.stacked)]
    if colour and frames.is_rgb:
        sizes = frames.stacked
    else:
        sizes, values = frames.axes, values[..., values.shape[2] // 2]
    return values, f"\n{place(sizes, _middle(sizes))}" if sizes else ""


def _draw_plane(axes: Axes, result: Result, plane: np.ndarray, title: str, colours: str) -> None:
    aspect = result.spacing[-2] / result.spacing[-1] if result.spacing else 1.0
    if plane.ndim == 3:
        axes.imshow((plane - plane.min()) / (np.ptp(plane) or 1), aspect=aspect)
    else:
        drawn = axes.imshow(plane, cmap=colours, aspect=aspect)
        axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    axes.set_title(title, parse_math=False)
    axes.set(xticks=[], yticks=[])


def _draw_image(axes: Axes, result: Result) -> None:
    plane, where = _chosen(result, result.image, colour=True)
    name = "Image (magnitude)" if np.iscomplexobj(plane) else "Image"
    _draw_plane(axes, result, viewable(plane), name + where, "gray")


def _draw_convergence(axes: Axes, result: Result) -> None:
    iterations, changes, _ = zip(*result.history, strict=True)
    axes.plot(iterations, changes, marker=".", markersize=3)
    if max(changes) > 0:
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    title = "Convergence" if result.stop_reason == "converged" else "Stopped before converging"
    axes.set(title=title, xlabel="Iteration", ylabel="Relative change of the image")


def _draw_error(axes: Axes, result: Result, truth: np.ndarray) -> None:
    plane, where = _chosen(result, abs(viewable(result.image) - viewable(truth)), colour=False)
    score = f" (PSNR {psnr(result, truth):.1f} dB{' overall' * bool(where)})" if truth.any() else ""
    _draw_plane(axes, result, plane, f"Error{score}{where}", "magma")

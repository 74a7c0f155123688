"""A picture of where a trace was cut."""

from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scenes.errors import PathLike, check_name

from ...runtime.mapped import release
from ...spc.traces import Cut
from ..atomic import check_output, write_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = (".png", ".pdf", ".svg")
FRAMES_SHOWN = 12
MOST_POINTS = 2000
TRACE, KEPT = "0.35", "tab:orange"


def check_picture_path(path: PathLike, *, overwrite: bool) -> None:
    check_name("picture format", Path(path).suffix.lower(), SUFFIXES)
    check_output(path, overwrite=overwrite)


def draw_cuts(path: PathLike, samples: np.ndarray, cut: Cut, means: np.ndarray, *, overwrite: bool) -> None:
    """Draw the first channel whole, and close-ups of the run's start, middle and end."""
    from matplotlib.figure import Figure

    trace, means = samples if samples.ndim == 1 else samples[:, 0], means.reshape(len(means), -1)[:, 0]
    figure = Figure((12, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["whole"] * 3, ["start", "middle", "end"]])
    _draw_trace(axes["whole"], trace, 0, len(trace))
    axes["whole"].axvspan(cut.starts[0], cut.stops[-1], color=KEPT, alpha=0.15, linewidth=0)
    axes["whole"].set_title(
        f"The whole trace; the run of {len(means)} frames is shaded. Below, orange marks what was averaged."
    )
    count, shown = len(means), min(FRAMES_SHOWN, len(means))
    margin = 3 * int(np.median(np.diff(cut.starts)))
    for name, first in (("start", 0), ("middle", (count - shown) // 2), ("end", count - shown)):
        part = slice(first, first + shown)
        starts, stops = cut.starts[part], cut.stops[part]
        _draw_trace(axes[name], trace, max(0, starts[0] - margin), min(len(trace), stops[-1] + margin))
        for start, stop in zip(starts, stops, strict=True):
            axes[name].axvspan(start - 0.5, stop - 0.5, color=KEPT, alpha=0.15, linewidth=0)
        axes[name].hlines(means[part], starts - 0.5, stops - 0.5, KEPT, linewidth=3)
        axes[name].set_title(f"Frames {first + 1} to {first + shown}")
    write_figure(figure, Path(path), overwrite=overwrite)


def _draw_trace(axes: "Axes", trace: np.ndarray, start: int, stop: int) -> None:
    if stop - start <= MOST_POINTS:
        axes.plot(np.arange(start, stop), trace[start:stop], ".-", color=TRACE, linewidth=0.7, markersize=2)
    else:
        edges, ranges = np.linspace(start, stop, MOST_POINTS + 1).astype(int), []
        for low, high in pairwise(edges):
            ranges.append((trace[low:high].min(), trace[low:high].max()))
            release(trace)
        axes.fill_between(edges[:-1], *np.transpose(ranges), color=TRACE, linewidth=0.7)
    axes.locator_params("x", nbins=4)
    axes.set(xlabel="Sample", ylabel="Signal", xlim=(start, stop))

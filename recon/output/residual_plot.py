"""The residual against time, for a figure and for the viewer."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..results.residuals import Residuals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 2000


def thinned(residuals: Residuals) -> Residuals:
    """Of a long series, the lowest and the highest value in each short stretch, so that no peak is lost."""
    if residuals.values.size <= MOST_POINTS:
        return residuals
    stretches = np.array_split(np.arange(residuals.values.size), MOST_POINTS // 2)
    ends = [
        sorted(each[[residuals.values[each].argmin(), residuals.values[each].argmax()]]) for each in stretches
    ]
    kept, marked = np.ravel(ends), np.repeat([residuals.marked[each].any() for each in stretches], 2)
    return residuals._replace(places=residuals.places[kept], values=residuals.values[kept], marked=marked)


def draw_residuals(axes: "Axes", residuals: Residuals) -> None:
    name, unit, places, values, marked = thinned(residuals)
    order = np.argsort(places, kind="stable")
    axes.plot(places[order], values[order], linewidth=0.6)
    if marked.any():
        axes.plot(places[marked], values[marked], ".", color="firebrick", markersize=4)
    axes.locator_params("x", integer=True, nbins=5)
    axes.set_title(name, parse_math=False)
    axes.set_xlabel(unit.capitalize(), parse_math=False)
    axes.set_ylabel("Over the usual size")


def as_facts(residuals: Residuals) -> dict[str, Any]:
    name, unit, places, values, marked = thinned(residuals)
    order = np.argsort(places, kind="stable")
    lists = {"places": places, "values": np.nan_to_num(values.astype(float)).round(2), "marked": marked}
    return {"name": name, "unit": unit} | {key: each[order].tolist() for key, each in lists.items()}

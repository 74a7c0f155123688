"""Mean PSNR against the setting that was swept most finely."""

import math
from collections import defaultdict
from itertools import cycle

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from simcam.spc.camera import FAMILY_OF

from ..output.paper_figure import PaperFigure, plain_text, shortened
from .benches import KINDS
from .summary import Summary, heading, text

MAX_PANELS, COLUMNS = 12, 3
STROKES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"), ("-", "v"), ("--", "x"), (":", "+"))

Panels = dict[str, dict[tuple[str, str], list[tuple[float, float]]]]


def draw_curves(summaries: list[Summary]) -> Figure:
    """There is a colour for each family, a stroke for each method and a panel for the rest."""
    arranged = [_arrange(summary) for summary in summaries]
    counts = [min(len(panels), MAX_PANELS) for _, panels in arranged]
    columns = 2 if max(counts) == 4 else min(COLUMNS, max(counts))
    heights = [3.1 * math.ceil(count / columns) + 0.4 for count in counts]
    with plain_text():
        figure = PaperFigure(figsize=(3.7 * columns + 2.6, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(summaries), 1, squeeze=False, height_ratios=heights)
        for part, summary, (across, panels) in zip(parts[:, 0], summaries, arranged, strict=True):
            _draw(part, summary.title, across, panels, columns)
    return figure


def _arrange(summary: Summary) -> tuple[str, Panels]:
    family, amount = KINDS[summary.kind].family, KINDS[summary.kind].amount
    values = {name: {key[i] for key in summary.groups} for i, name in enumerate(summary.axes)}
    numeric = [name for name in values if all(type(value) in (int, float) for value in values[name])]
    across = max(numeric, key=lambda name: (len(values[name]), name == amount))
    panels: Panels = defaultdict(lambda: defaultdict(list))
    for (*key, method), group in summary.groups.items():
        settings = dict(zip(summary.axes, key, strict=True))
        x, colour = settings.pop(across), method
        parts = [name for name in (family, *FAMILY_OF) if name in settings and len(values[name]) > 1]
        if parts:
            options = [(name, settings.pop(name)) for name in parts]
            words = [v if isinstance(v, str) else f"{name} {text(v)}" for name, v in options if v is not None]
            colour = ", ".join(words) or "none"
        title = "\n".join(f"{heading(name)}: {text(value)}" for name, value in settings.items())
        mean = math.nan if (*key, method) in summary.partial else group["psnr"].mean
        panels[title][colour, method].append((x, mean))
    return across, panels


def _draw(part: SubFigure, title: str, across: str, panels: Panels, columns: int) -> None:
    shown = list(panels.items())[:MAX_PANELS]
    series = list(dict.fromkeys(pair for _, curves in shown for pair in curves))
    names = list(dict.fromkeys(name for name, _ in series))
    palette = matplotlib.colormaps["tab10" if len(names) <= 10 else "tab20"].colors  # type: ignore[attr-defined]
    colours = dict(zip(names, cycle(palette)))
    strokes = dict(zip(dict.fromkeys(method for _, method in series), cycle(STROKES)))

    def style(name: str | None, method: str | None) -> dict:
        line, marker = ("-", "") if method is None else strokes[method]
        return {"color": "0.2" if name is None else colours[name], "ls": line, "marker": marker, "ms": 4}

    columns = min(columns, len(shown))
    grid = part.subplots(math.ceil(len(shown) / columns), columns, squeeze=False, sharey=True)
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    for axes, (label, curves) in zip(grid.flat, shown, strict=False):
        for pair, points in curves.items():
            axes.plot(*zip(*sorted(points), strict=True), **style(*pair))
        _mark(axes, sorted({x for points in curves.values() for x, _ in points}))
        axes.set_title(label, fontsize="medium")
        axes.set_xlabel(heading(across))
    for axes in grid[:, 0]:
        axes.set_ylabel("Mean PSNR (dB)")
    keys: list[tuple] = [(name, name, name) for name in names]
    if any(name != method for name, method in series):
        keys = [(name, name, None) for name in names] + [(method, None, method) for method in strokes]
    handles = [Line2D([], [], **style(name, method)) for _, name, method in keys]
    labels = [shortened(label, 30) for label, _, _ in keys]
    part.legend(handles, labels, loc="outside right center", frameon=False, handlelength=3)
    part.suptitle(
        title + (f" (the first {len(shown)} of {len(panels)} panels)" if len(panels) > len(shown) else "")
    )


def _mark(axes: Axes, xs: list[float]) -> None:
    axes.grid(color="0.9")
    if xs[0] > 0 and xs[-1] >= 8 * xs[0]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    elif len(xs) > 6:
        return
    ticks = xs[:: math.ceil(len(xs) / 6)]
    axes.set_xticks(ticks, [f"{x:.3g}".replace("e+", "e") for x in ticks])

"""The files that a study writes from its finished cases."""

from collections.abc import Callable, Iterable
from pathlib import Path

from simcam.formats.atomic import atomic_write

from ..output.comparison import draw_strips
from ..output.figure_files import save_figure
from . import by_scene
from .case import Row
from .curves import draw_curves
from .report import report
from .side_by_side import Pictured, strips
from .summary import Summary
from .tables import SPREAD, latex, markdown, write_csv


def write_outputs(
    folder: Path,
    summaries: list[Summary],
    rows: Callable[[], Iterable[Row]],
    pictured: list[Pictured],
    failures: list[str],
    n_failed: int,
) -> None:
    def write(name: str, text: str) -> None:
        with atomic_write(folder / name, overwrite=True) as partial:
            partial.write_text(text, encoding="utf-8", errors="backslashreplace")

    write_csv(folder / "results.csv", rows)
    means, scenes = [summary.table() for summary in summaries], by_scene.scene_tables(summaries, rows())
    for stem, tables, note in (("summary", means, SPREAD), ("scenes", scenes, by_scene.NOTE)):
        write(f"{stem}.md", markdown(tables, note))
        write(f"{stem}.tex", latex(tables, note))
    curves, comparison = draw_curves(summaries), draw_strips(strips(summaries, pictured))
    for figure, stem, suffixes in ((curves, "curves", "svg pdf png"), (comparison, "comparison", "pdf png")):
        for suffix in suffixes.split():
            save_figure(figure, folder / f"{stem}.{suffix}", overwrite=True)
            figure.set_layout_engine("none")  # the first file has placed everything
    drawn = (folder / "curves.svg").read_text(encoding="utf-8")
    write("report.html", report(summaries, scenes, drawn, pictured, failures, n_failed))

"""The files that a study writes from its finished cases."""

from collections.abc import Callable, Iterable
from pathlib import Path

from simcam.formats.atomic import atomic_write

from ..output.comparison import draw_strips
from ..output.paper_figure import save_figure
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
    curves = draw_curves(summaries)
    for suffix in (".svg", ".pdf", ".png"):
        save_figure(curves, folder / f"curves{suffix}", overwrite=True)
        curves.set_layout_engine("none")  # the first file has placed everything
    comparison = draw_strips(strips(summaries, pictured)) if pictured else None
    for path in (folder / "comparison.pdf", folder / "comparison.png"):
        if comparison is None:  # every pictured case failed, and an earlier run's figure would mislead
            path.unlink(missing_ok=True)
        else:
            save_figure(comparison, path, overwrite=True)
    drawn = (folder / "curves.svg").read_text(encoding="utf-8")
    write("report.html", report(summaries, scenes, drawn, rows(), pictured, failures, n_failed))

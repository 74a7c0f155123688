"""The table of a paper: a row for each scene, and a column for each method."""

from collections import defaultdict
from collections.abc import Iterable

from .case import Row
from .summary import SCORES, Moments, Summary, Table, heading, text

SHOWN = ("psnr", "ssim")
MOST_LINES = 10_000  # bounds the memory; nobody reads a longer table
NOTE = (
    "Each figure is the mean over seeds, and the best of each row is bold. "
    "A method that failed on a case has no mean over the scenes."
)
Cells = dict[str, dict[str, Moments]]  # by method, and then by score


def scene_tables(summaries: list[Summary], rows: Iterable[Row]) -> list[Table]:
    """For each instrument, one table of PSNR and one of SSIM, with a block of scenes for each setting."""
    by_kind, cut = {summary.kind: summary for summary in summaries}, set()
    blocks: dict[tuple, dict[str, Cells]] = defaultdict(dict)
    room = MOST_LINES
    for row in rows:
        scenes = blocks[row["instrument"], by_kind[row["instrument"]].setting_of(row)]
        if row["scene"] not in scenes:
            if not room:
                cut.add(row["instrument"])
                continue
            scenes[row["scene"]], room = {}, room - 1
        scores = scenes[row["scene"]].setdefault(row["method"], {name: Moments() for name in SHOWN})
        for name, moments in scores.items():
            if row[name] is not None:
                moments.add(row[name])
    return [
        _table(
            summary,
            score,
            {setting: scenes for (kind, setting), scenes in blocks.items() if kind == summary.kind},
            summary.kind in cut,
        )
        for summary in summaries
        for score in SHOWN
    ]


def _table(summary: Summary, score: str, blocks: dict[tuple, dict[str, Cells]], is_cut: bool) -> Table:
    (name, form), methods = SCORES[score], list(dict.fromkeys(key[-1] for key in summary.groups))
    n_labels, lines, breaks = len(summary.axes) + 1, list[tuple[list[str], set[int]]](), []

    def line(setting: tuple, scene: str, found: list[Moments | None]) -> tuple[list[str], set[int]]:
        figures = [format(each.mean, form) if each and each.count else "none" for each in found]
        known = [float(figure) for figure in figures if figure != "none"]
        best = {
            n_labels + i for i, each in enumerate(figures) if each != "none" and float(each) == max(known)
        }
        return [*map(text, setting), scene, *figures], best if len(known) > 1 else set()

    for setting, scenes in blocks.items():
        breaks.append(len(lines))
        for scene, cells in scenes.items():
            lines.append(line(setting, scene, [cells.get(method, {}).get(score) for method in methods]))
        if len(scenes) > 1 or is_cut:
            means = [summary.groups.get((*setting, method), {}).get(score) for method in methods]
            whole = [(*setting, method) not in summary.partial for method in methods]
            lines.append(
                line(setting, "Mean", [each if ok else None for each, ok in zip(means, whole, strict=True)])
            )
    title = f"{summary.title}: {name}" + " (the first scenes; the means are over all)" * is_cut
    return Table(title, [*map(heading, summary.axes), "Scene", *methods], n_labels, lines, tuple(breaks[1:]))

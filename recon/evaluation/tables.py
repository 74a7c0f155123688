"""Results as CSV, Markdown and LaTeX. In each, whatever a user named stays text."""

import csv
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from simcam.formats.atomic import atomic_write

from ..output.wording import one_line
from .case import Row
from .summary import Table

SPREAD = (
    "Mean ± sample standard deviation over scenes and seeds. The best method at each setting is bold. "
    "A mean that lacks a failed case is marked as over too few runs, and is neither bold nor drawn. "
    "SSIM and NMSE have no unit: a perfect image has an SSIM of 1 and an NMSE of 0."
)
# A script may read the other columns by their places, so a new one is named here.
LAST_COLUMNS = ("grain", "beam_radius", "dead_time", "warned", "fitted", "corrections", "data")
LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ a bracket or a star would be read as its argument
    "*": "{*}",
    "±": r"$\pm$",
}


def write_csv(path: Path, rows: Callable[[], Iterable[Row]]) -> None:
    """Write one line a row, with every column that any row has, at full precision."""
    columns = sorted(dict.fromkeys(name for row in rows() for name in row), key=LAST_COLUMNS.__contains__)
    with (
        atomic_write(path, overwrite=True) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows())


def _cell(value: Any) -> Any:
    """Mark what a spreadsheet would run as a formula, even one that splits lines at semicolons or tabs."""
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", value) if isinstance(value, str) else value


def markdown(tables: list[Table], note: str) -> str:
    lines = []
    for title, header, n_labels, body, _ in tables:
        rows = [list(map(_markdown, header)), ["---"] * n_labels + ["---:"] * (len(header) - n_labels)]
        for cells, bold in body:
            rows.append([f"**{cell}**" if i in bold else _markdown(cell) for i, cell in enumerate(cells)])
        lines += [f"## {title}", "", *(f"| {' | '.join(cells)} |" for cells in rows), ""]
    return "\n".join([*lines, note, ""])


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", one_line(text))


def latex(tables: list[Table], note: str) -> str:
    lines = [r"% Needs \usepackage{booktabs}. " + note.replace("±", "and")]
    for title, header, n_labels, body, breaks in tables:
        lines += [
            "",
            f"% {title}",
            rf"\begin{{tabular}}{{{'l' * n_labels}{'r' * (len(header) - n_labels)}}}",
            r"\toprule",
            " & ".join(map(_latex, header)) + r" \\",
        ]
        starts = {0, *breaks}
        for index, (cells, bold) in enumerate(body):
            marked = [
                rf"\textbf{{{each}}}" if i in bold else each for i, each in enumerate(map(_latex, cells))
            ]
            lines += [*[r"\midrule"] * (index in starts), " & ".join(marked) + r" \\"]
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, ""])


def _latex(text: str) -> str:
    return "".join(LATEX.get(character, character) for character in one_line(text))

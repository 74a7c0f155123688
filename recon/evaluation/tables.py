"""Results as CSV, Markdown and LaTeX. In each, whatever a user named stays text."""

import csv
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from simcam.formats.atomic import atomic_write

from .case import Row
from .summary import Summary

SPREAD = (
    "Mean ± sample standard deviation over scenes and seeds. The best method at each setting is bold. "
    "SSIM and NMSE have no unit: a perfect image has an SSIM of 1 and an NMSE of 0."
)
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
    columns = list(dict.fromkeys(name for row in rows() for name in row))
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


def markdown(summaries: list[Summary]) -> str:
    lines = []
    for summary in summaries:
        header = summary.header()
        n_labels = len(summary.axes) + 1
        table = [header, ["---"] * n_labels + ["---:"] * (len(header) - n_labels)]
        for labels, (psnr, *figures), best in summary.lines():
            escaped = [re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", one_line(label)) for label in labels]
            table.append([*escaped, f"**{psnr}**" if best else psnr, *figures])
        lines += [f"## {summary.title}", "", *(f"| {' | '.join(cells)} |" for cells in table), ""]
    return "\n".join([*lines, SPREAD, ""])


def latex(summaries: list[Summary]) -> str:
    lines = [r"% Needs \usepackage{booktabs}. " + SPREAD.replace("±", "and")]
    for summary in summaries:
        header = summary.header()
        n_labels = len(summary.axes) + 1
        lines += [
            "",
            f"% {summary.title}",
            rf"\begin{{tabular}}{{{'l' * n_labels}{'r' * (len(header) - n_labels)}}}",
            r"\toprule",
            " & ".join(map(_latex, header)) + r" \\",
            r"\midrule",
        ]
        for labels, figures, best in summary.lines():
            cells = list(map(_latex, labels + figures))
            if best:
                cells[n_labels] = rf"\textbf{{{cells[n_labels]}}}"
            lines.append(" & ".join(cells) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, ""])


def _latex(text: str) -> str:
    return "".join(LATEX.get(character, character) for character in one_line(text))


def one_line(text: str) -> str:
    """Line breaks would end a row, and other control characters could steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)

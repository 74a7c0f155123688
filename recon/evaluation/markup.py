"""Tables as HTML, for the report and for notebooks. Whatever a user named stays text."""

from collections.abc import Iterable
from html import escape

from .summary import Summary


def tag(name: str, content: str, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(content)}</{name}>"


def table(header: list[str], n_labels: int, rows: Iterable[tuple[list[str], int | None]]) -> str:
    """Each row is its cells and the place of one to set in bold. Figures follow the first `n_labels`."""
    lines = ["".join(tag("th", name, "figure" * (i >= n_labels)) for i, name in enumerate(header))]
    for cells, bold in rows:
        lines.append(
            "".join(
                f'<td class="figure">{tag("b", cell)}</td>'
                if i == bold
                else tag("td", cell, "figure" * (i >= n_labels))
                for i, cell in enumerate(cells)
            )
        )
    return "\n".join(
        ['<div class="scroll"><table>', *(f"<tr>{line}</tr>" for line in lines), "</table></div>"]
    )


def summary_table(summary: Summary, most: int | None = None) -> str:
    n_labels = len(summary.axes) + 1
    rows = [(labels + figures, n_labels if best else None) for labels, figures, best in summary.lines()]
    return table(summary.header(), n_labels, rows[:most])

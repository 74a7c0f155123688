"""Tables as HTML, for the report and for notebooks. Whatever a user named stays text."""

from html import escape

from .summary import Table


def tag(name: str, content: str, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(content)}</{name}>"


def table(content: Table, most: int | None = None) -> str:
    """Only the first `most` lines are shown, and a sentence says so."""
    n_labels = content.n_labels
    lines = ["".join(tag("th", name, "figure" * (i >= n_labels)) for i, name in enumerate(content.header))]
    for cells, bold in content.lines[:most]:
        lines.append(
            "".join(
                f'<td class="figure">{tag("b", cell)}</td>'
                if i in bold
                else tag("td", cell, "figure" * (i >= n_labels))
                for i, cell in enumerate(cells)
            )
        )
    parts = ['<div class="scroll"><table>', *(f"<tr>{line}</tr>" for line in lines), "</table></div>"]
    if most is not None and len(content.lines) > most:
        parts.append(tag("p", f"These are the first {most} of {len(content.lines)} lines."))
    return "\n".join(parts)

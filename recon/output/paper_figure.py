"""Figures for a paper: their text stays as the user wrote it, and their files appear whole."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from scenes.errors import check_name
from scenes.quiet import quietly
from simcam.formats.atomic import write_figure

from .wording import one_line

# Names are never read as mathematics, and stay text in PDF and SVG. Many publishers refuse Type 3 fonts.
STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "simcam",
    "pdf.fonttype": 42,
}
# Without their dates, the same figure gives the same bytes. Packing a PNG harder takes long and gains little.
FORMATS: dict[str, dict] = {
    ".pdf": {"metadata": {"CreationDate": None}},
    ".png": {"pil_kwargs": {"compress_level": 3}},
    ".svg": {"metadata": {"Date": None, "Creator": None}},
}
DOTS_AN_INCH = 300  # what journals ask of a picture
LONGEST_LINE = 26  # characters that fit above one picture
_STYLING = threading.RLock()  # two threads would restore each other's style, and leave it set


class PaperFigure(Figure):
    """Draw on it under `plain_text`. A notebook shows it even if pyplot was never imported."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with plain_text():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def save_figure(figure: Figure, path: Path, *, overwrite: bool) -> None:
    suffix = path.suffix.lower()
    check_name("figure suffix", suffix, FORMATS)
    write_figure(figure, path, overwrite=overwrite, dpi=DOTS_AN_INCH, **deepcopy(FORMATS[suffix]))


@contextmanager
def plain_text() -> Iterator[None]:
    """A letter that the font lacks is no reason to warn."""
    with _STYLING, matplotlib.rc_context(STYLE), quietly():  # type: ignore[arg-type]
        yield


def shortened(name: str, longest: int = LONGEST_LINE) -> str:
    printable = one_line(name)
    return printable if len(printable) <= longest else printable[: longest - 1] + "…"

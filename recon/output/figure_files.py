"""Figures on disk, written whole or not at all."""

from pathlib import Path

from matplotlib.figure import Figure

from scenes.errors import check_name
from simcam.formats.atomic import atomic_write

from .comparison import plain_text

# Without their dates, the same figure gives the same bytes.
METADATA: dict[str, dict] = {
    ".pdf": {"CreationDate": None},
    ".png": {},
    ".svg": {"Date": None, "Creator": None},
}
DOTS_AN_INCH = 300  # what journals ask of a picture


def save_figure(figure: Figure, path: Path, *, overwrite: bool) -> None:
    suffix = path.suffix.lower()
    check_name("figure suffix", suffix, METADATA)
    with atomic_write(path, overwrite=overwrite) as partial, plain_text():
        figure.savefig(partial, format=suffix[1:], dpi=DOTS_AN_INCH, metadata=METADATA[suffix])

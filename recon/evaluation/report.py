"""report.html: one file with no scripts, which loads nothing from anywhere."""

from base64 import b64encode
from collections import Counter, defaultdict
from collections.abc import Iterable
from html import escape

import numpy as np
from matplotlib import colormaps
from PIL import Image

from simcam.acquisition import SOFTWARE
from simcam.cli.units import UNITS

from ..output.thumbnails import ERROR_RANGE, decode_pictures, png
from .by_scene import NOTE
from .case import Row
from .markup import table, tag
from .summary import Summary, Table, text
from .tables import SPREAD

HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Reconstruction study</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; overflow-wrap: anywhere;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .2rem .7rem; text-align: left }
th { border-bottom: 1px solid #222 }
tr:nth-child(even) { background: #f5f5f5 }
.figure { text-align: right }
.note, figcaption { color: #555; font-size: .87rem }
.failed { color: #a11 }
.curves { max-width: 100% }
.grid { display: flex; flex-wrap: wrap; gap: .4rem 1rem }
h4 { margin: 1rem 0 .3rem; font-weight: 500 }
figure { margin: 0; width: min-content }
figure div { display: flex; gap: 2px }
figure img { width: min(160px, 44vw); image-rendering: pixelated }
.scale { width: 8rem; height: .8rem; vertical-align: middle }
</style>
<h1>Reconstruction study</h1>"""
MOST_LINES = 200  # of a table of scenes, so that the page stays readable
MOST_NOTES = 20
SIDE = 256  # pixels; the page shows no picture larger
MAGMA = colormaps["magma"](np.arange(256), bytes=True)[:, :3].tobytes()


def report(
    summaries: list[Summary],
    scenes: list[Table],
    curves: str,
    rows: Iterable[Row],
    pictured: list[tuple[Row, bytes]],
    failures: list[str],
    n_failed: int,
) -> str:
    """Lay out the page. Every piece of text goes through `tag` or `_image`, which escape it."""
    n_runs = sum(group["psnr"].count for summary in summaries for group in summary.groups.values())
    page = [HEAD, tag("p", f"{SOFTWARE} made {n_runs} runs. Each is a row of results.csv.")]
    if failures:
        page += [
            tag("h2", f"Failed runs, which the means leave out: {n_failed}", "failed"),
            *("<ul>", *(tag("li", failure) for failure in failures), "</ul>"),
        ]
    page += _notes(rows)
    page += ["<h2>PSNR</h2>", _image(curves.encode(errors="replace"), "PSNR curves", "curves", "svg+xml")]
    for summary in summaries:
        page += [tag("h2", summary.title), table(summary.table()), tag("p", SPREAD, "note")]
        if summary.fixed:
            page.append(tag("p", f"Settings in common: {_describe(summary.fixed)}.", "note"))
    page += ["<h2>Scene by scene</h2>", tag("p", NOTE, "note")]
    for each in scenes:
        page += [tag("h4", each.title), table(each, MOST_LINES)]
    scale = _image(_heat(Image.fromarray(np.arange(256, dtype=np.uint8)[None])), "colour scale", "scale")
    page += [
        "<h2>Images and errors</h2>",
        f'<p class="note">These are {len(pictured)} of the {n_runs} runs, at the first seed. '
        "A series is shown by its middle image, and scored over all of them. White is the peak of the "
        f"reference, and the absolute error runs from 0 {scale} to {ERROR_RANGE:.0%} of that peak.</p>",
        *_grids({summary.kind: summary.axes for summary in summaries}, pictured),
    ]
    return "\n".join([*page, "</html>", ""])


def _notes(rows: Iterable[Row]) -> list[str]:
    """The corrections that were asked for, and what the runs said: warnings first, and then the commonest."""
    counts, firsts, corrections = Counter[tuple](), dict[tuple, str](), set()
    for row in rows:
        corrections.add(row["corrections"])
        if row["notes"]:
            counts[said := (row["warned"], row["notes"])] += 1
            firsts.setdefault(said, f"{row['scene']}, {row['method']}")
    lines = [tag("p", f"Corrections: {each}.", "note") for each in sorted(corrections - {None})]
    if not counts:
        return lines
    lines += ["<h2>Notes and warnings</h2>", "<ul>"]
    for said in sorted(counts, key=lambda said: (not said[0], -counts[said]))[:MOST_NOTES]:
        others = f" and {counts[said] - 1} more" * (counts[said] > 1)
        lines.append(tag("li", f"{firsts[said]}{others}: {said[1]}", "failed" * said[0]))
    left = "Other runs gave other notes. results.csv lists each run's."
    return [*lines, "</ul>", *[tag("p", left, "note")] * (len(counts) > MOST_NOTES)]


def _grids(axes: dict[str, list[str]], pictured: list[tuple[Row, bytes]]) -> list[str]:
    scenes: dict[str, dict[str, list]] = defaultdict(lambda: defaultdict(list))
    for row, data in pictured:
        settings = _describe({name: row.get(name) for name in axes[row["instrument"]]})
        tiles = decode_pictures(data)
        for tile in tiles:
            tile.thumbnail((SIDE, SIDE), Image.Resampling.BOX)
        scenes[row["scene"]][settings].append((row, tiles))
    lines = []
    for scene, benches in scenes.items():
        lines.append(tag("h3", scene))
        for settings, runs in benches.items():
            reference = _image(png(runs[0][1][0]), f"{scene}, reference")
            lines += [tag("h4", settings), '<div class="grid">', _figure(reference, "Reference")]
            for row, (_, image, error) in runs:
                pair = _image(png(image), row["method"]) + _image(_heat(error), f"error of {row['method']}")
                lines.append(_figure(pair, f"{row['method']}: {row['psnr']:.2f} dB"))
            lines.append("</div>")
    return lines


def _describe(settings: Row) -> str:
    units = {
        name: f" {unit}" for name, unit in (UNITS | {"time": "s"}).items() if settings.get(name) is not None
    }
    return ", ".join(
        f"{name.replace('_', ' ')} {text(value)}{units.get(name, '')}" for name, value in settings.items()
    )


def _heat(error: Image.Image) -> bytes:
    picture = error.convert("L")
    picture.putpalette(MAGMA)
    return png(picture)


def _figure(images: str, caption: str) -> str:
    return f"<figure><div>{images}</div>{tag('figcaption', caption)}</figure>"


def _image(data: bytes, description: str, style: str = "", kind: str = "png") -> str:
    source = f"data:image/{kind};base64,{b64encode(data).decode()}"
    return f'<img class="{style}" alt="{escape(description)}" src="{source}">'

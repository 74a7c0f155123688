"""Choosing which of a study's pictures its comparison figure shows."""

from collections import defaultdict

import numpy as np

from ..output.comparison import Strip
from ..output.paper_figure import shortened
from ..output.thumbnails import decode_pictures
from .case import Row
from .summary import Summary, text

MOST_STRIPS, MOST_COLUMNS, MOST_LINES = 4, 7, 5  # more would not fit a page
Pictured = tuple[Row, bytes]


def strips(summaries: list[Summary], pictured: list[Pictured]) -> list[Strip]:
    """Methods stand side by side, at a few settings. With only one method, the settings do."""
    by_kind = {summary.kind: summary for summary in summaries}
    scenes: dict[tuple, dict[tuple, list[Pictured]]] = defaultdict(lambda: defaultdict(list))
    for row, data in pictured:
        scenes[row["instrument"], row["scene"]][by_kind[row["instrument"]].setting_of(row)].append(
            (row, data)
        )
    has_rivals, found = len({row["method"] for row, _ in pictured}) > 1, []
    for kind, scene in _spread(list(scenes), MOST_STRIPS):
        benches = [(_words(by_kind[kind], setting), runs) for setting, runs in scenes[kind, scene].items()]
        if has_rivals:
            for words, runs in _spread(benches, max(1, MOST_STRIPS // len(scenes))):
                found.append(_strip([scene, words], [(run[0]["method"], run) for run in runs[:MOST_COLUMNS]]))
        else:
            columns = [(words, runs[0]) for words, runs in _spread(benches, MOST_COLUMNS)]
            found.append(_strip([scene, pictured[0][0]["method"]], columns))
    return found


def _strip(label: list[str], columns: list[tuple[str, Pictured]]) -> Strip:
    tiles = [decode_pictures(data) for _, (_, data) in columns]
    # A bench that bins its scene has a smaller reference.
    same = [index for index, each in enumerate(tiles) if each[0].size == tiles[0][0].size]
    pictures = [np.asarray(each) / 255 for each in (tiles[0][0], *(tiles[index][1] for index in same))]
    titles = [f"{_fitted(name)}\n{row['psnr']:.2f} dB" for name, (row, _) in map(columns.__getitem__, same)]
    return Strip(pictures, ["Reference", *titles], _fitted("\n".join(label)))


def _words(summary: Summary, setting: tuple) -> str:
    pairs = [(name, value) for name, value in zip(summary.axes, setting, strict=True) if value is not None]
    return "\n".join(
        each if isinstance(each, str) else f"{name.replace('_', ' ')} {text(each)}" for name, each in pairs
    )


def _fitted(words: str) -> str:
    return "\n".join(map(shortened, words.split("\n")[:MOST_LINES]))


def _spread(items: list, most: int) -> list:
    """The middle item of each of so many equal runs."""
    count = min(most, len(items))
    return [items[(2 * index + 1) * len(items) // (2 * count)] for index in range(count)]

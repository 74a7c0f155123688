"""Means and spreads over scenes and seeds, gathered in one pass so that rows need not fit in memory."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simcam.cli.units import UNITS
from simcam.spc.camera import FAMILY_OF

from .benches import KINDS, TYPES
from .case import Row

SCORES = {
    "psnr": ("PSNR (dB)", ".2f"),
    "ssim": ("SSIM", ".3f"),
    "nmse": ("NMSE", ".2e"),
    "seconds": ("Solve time (s)", ".3f"),
}
TITLES = {"camera": "Single-pixel camera", "mri": "MRI"}
HEADINGS = {"time": "Time allowed (s)", "adc_bits": "ADC bits", "t2star": "T2* (ms)", "fitted": "Gain fitted"}


@dataclass
class Moments:
    """Welford's running mean and sample standard deviation."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        if math.isinf(value) or math.isinf(self.mean):  # the PSNR of an exact image
            self.mean = math.inf
            return
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    @property
    def spread(self) -> float | None:
        return math.sqrt(self.squares / (self.count - 1)) if self.count > 1 and self.mean < math.inf else None


class Table(NamedTuple):
    """Figures follow the first `n_labels` columns. Each line is its cells, and the places of the bold ones.

    `breaks` are the lines that begin a new block.
    """

    title: str
    header: list[str]
    n_labels: int
    lines: list[tuple[list[str], set[int]]]
    breaks: tuple[int, ...] = ()


@dataclass
class Summary:
    """One instrument's results. `groups` maps the values of `axes`, and then a method, to each score.

    `partial` lists the groups that lack a case which another has, so their means cannot be compared.
    """

    kind: str
    axes: list[str]
    fixed: Row
    groups: dict[tuple, dict[str, Moments]] = field(default_factory=dict)
    partial: set[tuple] = field(default_factory=set)

    @property
    def title(self) -> str:
        return TITLES[self.kind] + ", after the best gain and offset" * bool(self.fixed.get("fitted"))

    def setting_of(self, row: Row) -> tuple:
        """A row's values along the `axes`."""
        asked = _asked(row)
        return tuple(asked[name] for name in self.axes)

    def table(self) -> Table:
        """A line for each group, whose PSNR is bold if it beats other methods at its settings."""
        rivals, n_labels = defaultdict[tuple, list[float]](list), len(self.axes) + 1
        for key, group in self.groups.items():
            rivals[key[:-1]] += [group["psnr"].mean] * (key not in self.partial)
        lines = []
        for key, group in self.groups.items():
            figures = [_figure(group[name], form) for name, (_, form) in SCORES.items()]
            whole = [] if key in self.partial else rivals[key[:-1]]
            is_best = len(whole) > 1 and group["psnr"].mean == max(whole)
            runs = str(group["psnr"].count) + ", too few" * (key in self.partial)
            lines.append(([*map(text, key), *figures, runs], {n_labels} if is_best else set()))
        header = [*map(heading, self.axes), "Method", *(name for name, _ in SCORES.values()), "Runs"]
        return Table(self.title, header, n_labels, lines)


def summarise(rows: Callable[[], Iterable[Row]]) -> list[Summary]:
    """Group each instrument's rows by method and by the settings that differ among them."""
    seen: dict[str, dict[str, set]] = defaultdict(lambda: defaultdict(set))
    for row in rows():
        for name, value in _asked(row).items():
            found = seen[row["instrument"]][name]
            # Measured data record no bench. That sets them apart once, by their family, not in every column.
            if name in row or name == KINDS[row["instrument"]].family:
                found.add(value)
    summaries = {}
    for kind, values in seen.items():
        for name in FAMILY_OF.keys() & values.keys():  # empty for other families, which is no difference
            values[name] = values[name] - {None} or {None}
        fixed = {name: next(iter(found)) for name, found in values.items() if len(found) == 1}
        always = [name for name in (KINDS[kind].family, KINDS[kind].amount) if values[name] != {None}]
        axes = [name for name in values if name in always or len(values[name]) > 1]
        shared = {name: value for name, value in fixed.items() if name not in axes and value is not None}
        if not shared.get("fitted"):
            shared.pop("fitted", None)
        summaries[kind] = Summary(kind, axes, shared)
    cases: dict[tuple, set] = defaultdict(set)
    pools: dict[tuple, set] = defaultdict(set)
    for row in rows():
        summary = summaries[row["instrument"]]
        key = (*(setting := summary.setting_of(row)), row["method"])
        # A sweep gives every setting the same cases, but a stored acquisition has only its own setting.
        pool = summary.kind, row["fitted"], setting if row["data"] == "stored" else None
        cases[pool].add((row["scene"], row["seed"]))
        pools[summary.kind, setting].add(pool)
        group = summary.groups.setdefault(key, {name: Moments() for name in SCORES})
        for name, moments in group.items():
            if row[name] is not None:
                moments.add(row[name])
    for summary in summaries.values():
        for key, group in summary.groups.items():
            if group["psnr"].count < sum(len(cases[pool]) for pool in pools[summary.kind, key[:-1]]):
                summary.partial.add(key)
    return list(summaries.values())


def _asked(row: Row) -> Row:
    """The settings that were chosen. Under a time budget the exposure only follows from them."""
    settings = {name: row.get(name) for name in [*TYPES[row["instrument"]], "time", "fitted"]}
    return settings if row["time"] is None else settings | {"exposure": None}


def heading(name: str) -> str:
    unit = f" ({UNITS[name]})" if name in UNITS else ""
    return HEADINGS.get(name, name.replace("_", " ").capitalize() + unit)


def text(value: Any) -> str:
    """Short, but never so short that two values look the same."""
    if isinstance(value, float):
        return short if float(short := f"{value:g}") == value else f"{value:.12g}"
    return "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _figure(moments: Moments, form: str) -> str:
    if not moments.count:
        return "none"
    return format(moments.mean, form) + ("" if moments.spread is None else f" ± {moments.spread:{form}}")

"""A design's trials as a table, with a line for each candidate."""

from typing import NamedTuple

from .benches import KINDS
from .case import Row
from .summary import heading, text

COSTS = {"camera": "acquisition_time", "mri": "samples"}


class Candidates(NamedTuple):
    """The first `n_labels` columns tell the candidates apart. `refusals` are those that could not run."""

    kind: str
    header: list[str]
    rows: list[list[str]]
    n_labels: int
    refusals: list[str]


def candidates(trials: list[Row], target: float) -> Candidates:
    """Each candidate's shortest trial that meets the target, or else its nearest miss; the best first."""
    kind = next(name for name, each in KINDS.items() if each.amount in trials[0])
    family, amount, cost = KINDS[kind].family, KINDS[kind].amount, COSTS[kind]

    def rank(trial: Row) -> tuple:
        if trial["error"]:
            return 2, 0, 0
        return (0, trial[cost], -trial["psnr"]) if trial["psnr"] >= target else (1, -trial["psnr"], 0)

    varied = [name for name in trials[0] if any(trial[name] != trials[0][name] for trial in trials)]
    axes = [family, *(name for name in varied if name not in (family, amount, cost, "psnr", "error"))]
    rows, refusals = {}, {}
    for trial in sorted(trials, key=rank):
        labels = tuple(text(trial[name]) for name in axes)
        if trial["error"]:
            refusals[labels] = trial["error"]
        elif labels not in rows:
            met = "yes" if trial["psnr"] >= target else "no"
            rows[labels] = [*labels, text(trial[amount]), f"{trial[cost]:.6g}", f"{trial['psnr']:.2f}", met]
    header = [*map(heading, [*axes, amount, cost]), "Worst PSNR (dB)", "Meets target"]
    return Candidates(kind, header, list(rows.values()), len(axes), list(refusals.values()))

"""Each sign's limit, beside the sizes that sound runs reach and the faults that only it catches.

Usage: python -m benchmarks.limits. It prints the table from which recon/problems/limits.py is set.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple
from unittest import mock

import numpy as np

import recon
import simcam
from recon.diagnose.limits import LIMITS
from recon.methods.one_piece import PieceSolver
from recon.results.result import MOSTLY_NOISE

from .pages import table
from .real_data import ABSENT, FOLDER
from .real_runs import REAL, cut_run, cut_scan
from .sound_runs import SIMULATED, SOUND
from .trust import harmed, is_visible, mishaps_of, score, solve

SEEDS = range(40_000, 41_200)
CUTS, RUNS_A_MISHAP = 120, 12


class Sizes(NamedTuple):
    """The largest of each sign in one run, by its table and name, and whether a correction `warned`."""

    name: str
    signs: dict[tuple[str, str], float]
    warned: bool

    @property
    def reached(self) -> set[tuple[str, str]]:
        return {key for key, size in self.signs.items() if size >= LIMITS[key[0]].get(key[1], np.inf)}


def watched(name: str, acquisition: simcam.Acquisition) -> tuple[Sizes, recon.Result]:
    signs, warnings, judged = {}, [], PieceSolver._judged

    def watch(solver, result, piece, attempt, options):
        own = [("data", sign) for sign in solver.model._signs()]
        if acquisition.n_parts == 1 or attempt.fit.left < MOSTLY_NOISE:
            own += [(attempt.fit.problem.kind, sign) for sign in attempt.verdict(solver.model, piece).signs]
        for kind, sign in own:
            signs[kind, sign.name] = max(float(sign.size), signs.get((kind, sign.name), 0))
        warnings.append(solver.model.warning)
        return judged(solver, result, piece, attempt, options)

    with mock.patch.object(PieceSolver, "_judged", watch):
        result = solve(acquisition)
    return Sizes(name, signs, any(warnings)), result


def sound(kind: str, seed: int) -> Sizes | None:
    acquisition, truth = SOUND[kind](seed)
    sizes, result = watched(f"{kind} {seed}", acquisition)
    return sizes if is_visible(score(result.image, truth, acquisition.kind == "camera"), truth) else None


def real(name: str) -> Sizes:
    return watched(name, REAL[name]())[0]


def cut(seed: int) -> list[Sizes]:
    return [watched(f"cut scan {seed}", cut_scan(seed)[0])[0], watched(f"cut run {seed}", cut_run(seed))[0]]


def unmended(kind: str, mishap: Callable, seed: int) -> Sizes | None:
    if (run := harmed(kind, mishap, seed)) is None:
        return None
    try:
        sizes, result = watched(f"{mishap.__name__}: {kind} {seed}", run.acquisition)
    except simcam.InputError:
        return None
    return None if run.is_mended(result) else sizes


def rows(sounds: list[Sizes], reals: list[Sizes], faults: list[Sizes]) -> list[list[str]]:
    def largest(runs: list[Sizes], key: tuple[str, str]) -> str:
        sizes = sorted((run.signs[key] for run in runs if key in run.signs), reverse=True)
        return ", ".join(f"{size:.3g}" for size in sizes[:3])

    return [
        [
            f"{kind}: {name}",
            f"{limit:g}",
            largest(sounds, (kind, name)),
            largest(reals, (kind, name)),
            str(sum(run.reached == {(kind, name)} and not run.warned for run in faults)),
        ]
        for kind, limits in LIMITS.items()
        for name, limit in limits.items()
    ]


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    sounds, faults = [], []
    with ProcessPoolExecutor() as pool:
        reals = [*pool.map(real, REAL), *(run for both in pool.map(cut, range(CUTS)) for run in both)]
        for kind in SOUND:
            sounds += filter(None, pool.map(sound, [kind] * len(SEEDS), SEEDS))
        for kind in SIMULATED:
            mishaps = mishaps_of(kind)[""] * RUNS_A_MISHAP
            seeds = range(SEEDS.start, SEEDS.start + len(mishaps))
            faults += filter(None, pool.map(unmended, [kind] * len(seeds), mishaps, seeds))
    header = ["Sign", "Limit", "Largest in sound simulations", "Largest in real data", "Faults caught alone"]
    print(table(header, rows(sounds, reals, faults)))


if __name__ == "__main__":
    main()

"""The share of each sign's limit that sound runs reach, and the faults that only it catches.

Usage: python -m benchmarks.limits. It prints the table from which recon/diagnose/limits.py is set.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple
from unittest import mock

import recon
import simcam
from recon import pipeline
from recon.diagnose.limits import LIMITS
from recon.diagnose.misfit import data_signs, image_signs
from recon.results.result import MOSTLY_NOISE

from .pages import table
from .real_data import ABSENT, FOLDER
from .real_runs import REAL, cut_run, cut_scan
from .sound_runs import SIMULATED, SOUND
from .trust import harmed, is_visible, mishaps_of, score, solve

SEEDS = range(40_000, 41_200)
CUTS, RUNS_A_MISHAP = 120, 12


class Sizes(NamedTuple):
    """Each sign's largest share of its limit in one run, and whether a correction `warned`."""

    name: str
    signs: dict[str, float]
    warned: bool

    @property
    def reached(self) -> set[str]:
        return {name for name, strength in self.signs.items() if strength >= 1}


def watched(name: str, acquisition: simcam.Acquisition) -> tuple[Sizes, recon.Result]:
    strengths, warned, diagnose, verdict = defaultdict(float), [], pipeline.diagnose_image, pipeline.verdict

    def note(kind, signs):
        for sign in signs:
            strengths[sign.name] = max(strengths[sign.name], sign.strength(kind))

    def watch_image(model, evidence):
        if acquisition.n_parts == 1 or evidence.fit.left < MOSTLY_NOISE:
            note(*image_signs(model, evidence)[::2])
        return diagnose(model, evidence)

    def watch_data(selection, of_images):
        note(acquisition.kind, data_signs(selection.calibration.model))
        warned.append(selection.calibration.warning or selection.warning)
        return verdict(selection, of_images)

    with mock.patch.multiple(pipeline, diagnose_image=watch_image, verdict=watch_data):
        result = solve(acquisition)
    return Sizes(name, dict(strengths), any(warned)), result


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
    def largest(runs: list[Sizes], name: str) -> str:
        return ", ".join(f"{each:.2f}" for each in sorted(run.signs.get(name, 0) for run in runs)[:-4:-1])

    def caught_alone(name: str) -> int:
        return sum(run.reached == {name} and not run.warned for run in faults)

    return [[name, largest(sounds, name), largest(reals, name), str(caught_alone(name))] for name in LIMITS]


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
    header = ["Sign", "Largest in sound simulations", "Largest in real data", "Faults caught alone"]
    print(table(header, rows(sounds, reals, faults)))


if __name__ == "__main__":
    main()

"""How often spoilt data are mended or warned of, and how often sound data warn or are harmed.

Usage: python -m benchmarks.trust. It rewrites its tables in docs/reliability.md, and lists the failures.
"""

import itertools
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple
from unittest import mock

import numpy as np

import recon
import scenes
import simcam
from recon import pipeline
from recon.corrections.select import Selection
from recon.results.residuals import Diagnosis

from .camera_mishaps import CAMERA_MISHAPS
from .further_mishaps import FURTHER_CAMERA, FURTHER_MRI
from .mri_mishaps import MRI_MISHAPS
from .pages import publish, table
from .real_data import ABSENT, FOLDER
from .real_runs import REAL
from .sound_runs import SIMULATED, SOUND
from .unseen_mishaps import UNSEEN_CAMERA, UNSEEN_MRI

FIRST_SEED = 820_000  # nothing was developed, debugged or tested on these
SOUND_RUNS, RUNS_A_MISHAP = 400, 8
LOSS, MOST_COST = 3.0, 1.0  # dB
CEILING = 60.0  # dB; beyond this, rounding decides
USABLE = 26.0  # dB: a mishap is tried only on a run that is this good without it
ROUNDS = 40


class Sound(NamedTuple):
    """`cost` is the most that a correction lost against the same run with it off."""

    name: str
    is_visible: bool
    warning: str | None
    cost: float = 0.0


class Harmed(NamedTuple):
    """A run after its mishap. It is mended if it still scores the `least`."""

    acquisition: simcam.Acquisition
    truth: np.ndarray
    least: float

    def is_mended(self, result: recon.Result) -> bool:
        return score(result.image, self.truth) >= self.least


class Spoilt(NamedTuple):
    name: str
    mishap: str
    is_mended: bool
    warning: str | None


def score(image: np.ndarray, reference: np.ndarray, fitted: bool = True) -> float:
    """PSNR; where a mishap can change the scale, after the best positive gain and any offset."""
    image = (np.abs(image) if np.iscomplexobj(image) else image).astype(float)
    if image.shape != reference.shape:
        return 0.0
    if fitted:
        image = image - image.mean()
        image = image * max(np.vdot(image, reference), 0) / (np.vdot(image, image) or 1) + reference.mean()
    return min(recon.psnr(image, reference, peak=float(np.ptp(reference))), CEILING)


def solve(acquisition: simcam.Acquisition, method: str = "wavelet", **options) -> recon.Result:
    with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
        return recon.reconstruct(acquisition, method, threads=1, max_iterations=200, **options)


def mishaps_of(kind: str) -> dict[str, tuple[Callable, ...]]:
    """By the end of their label in the table. The test was developed on those with none."""
    if kind == "MRI":
        return {"": (*MRI_MISHAPS, *FURTHER_MRI), ", unseen kinds": UNSEEN_MRI}
    return {"": (*CAMERA_MISHAPS, *FURTHER_CAMERA), ", unseen kinds": UNSEEN_CAMERA}


def is_visible(psnr: float, truth: np.ndarray) -> bool:
    """For an image that is hardly better than a flat one, a warning is right."""
    return psnr > score(np.zeros_like(truth), truth) + LOSS


def sound(kind: str, seed: int) -> Sound:
    acquisition, truth = SOUND[kind](seed)
    result, fitted = solve(acquisition), acquisition.kind == "camera"
    own, names = score(result.image, truth, fitted), result.corrections.keys() - {"coil_maps", "noise"}
    others = [score(solve(acquisition, corrections={name: False}).image, truth, fitted) for name in names]
    cost = max(others, default=own) - own
    return Sound(f"{kind} {seed} {sorted(names)}", is_visible(own, truth), result.misfit, cost)


def real(name: str) -> Sound:
    return Sound(name, True, solve(REAL[name]()).misfit)


def harmed(kind: str, mishap: Callable, seed: int) -> Harmed | None:
    """None where the mishap does not apply, or the run is poor without it."""
    acquisition, truth = SIMULATED[kind](seed)
    if acquisition.kind == "mri" and acquisition.n_parts > 1:
        return None
    if (unharmed := score(solve(acquisition).image, truth)) < USABLE:
        return None
    changed = mishap(acquisition, np.random.default_rng(seed))
    return None if changed is None else Harmed(changed, truth, unharmed - LOSS)


def spoilt(kind: str, mishap: Callable, seed: int) -> Spoilt | None:
    """None also where the mishap does little harm even with no correction."""
    if (run := harmed(kind, mishap, seed)) is None:
        return None
    try:
        result = solve(run.acquisition)
        if (is_mended := run.is_mended(result)) and run.is_mended(solve(run.acquisition, corrections=False)):
            return None
    except simcam.InputError as error:
        return Spoilt(f"{kind} {seed}", mishap.__name__, False, str(error))
    return Spoilt(f"{kind} {seed}", mishap.__name__, is_mended, result.misfit)


def added_time(acquisition: simcam.Acquisition) -> float:
    """The share that the test adds, with the trials that it starts, as the median of interleaved runs."""
    untested = mock.patch.multiple(
        pipeline,
        select=lambda calibration, _: Selection(calibration, []),
        diagnosed=lambda _: Diagnosis(),
        diagnose_data=lambda _: Diagnosis(),
    )
    times = {True: [], False: []}
    for tested in [True, False] * ROUNDS:
        with nullcontext() if tested else untested:
            started = time.perf_counter()
            recon.reconstruct(acquisition)
            times[tested].append(time.perf_counter() - started)
    return float(np.median(np.divide(times[True], times[False]))) - 1


def timed_runs() -> dict[str, simcam.Acquisition]:
    camera, brain = (scenes.load(name, 256) for name in ("camera", "brain"))
    return {
        "Default camera, 64²": simcam.SinglePixelCamera().acquire(scenes.load("camera", 64)),
        "Default camera, 256²": simcam.SinglePixelCamera().acquire(camera),
        "Scrambled Hadamard, 256²": simcam.SinglePixelCamera("scrambled-hadamard").acquire(camera),
        "Real mug, 400 readings": REAL["mug, 400 readings"](),
        "Default scanner, 256²": simcam.MRIScanner().acquire(brain),
        "Real brain, 8 coils": REAL["brain8_vd4"](),
        "Real head, one coil": REAL["head1_vd4"](),
        "Real heart, spiral": REAL["cardiac spiral"](),
        "Real abdomen, 11 frames": REAL["abdomen_kt4"](),
    }


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    rows = [[name, f"{added_time(run):.0%}"] for name, run in timed_runs().items()]
    publish("reliability.md", "time", table(["Run", "Added time"], rows))
    sound_rows, spoilt_rows = [], []
    with ProcessPoolExecutor() as pool:
        seeds = range(FIRST_SEED, FIRST_SEED + SOUND_RUNS)
        groups = {kind: pool.map(sound, [kind] * len(seeds), seeds) for kind in SOUND}
        for kind, found in (groups | {"Real data": pool.map(real, REAL)}).items():
            runs = [each for each in found if each.is_visible]
            warned = [each for each in runs if each.warning]
            worse = [each for each in runs if each.cost > MOST_COST]
            costs = [len(worse), f"{max(each.cost for each in runs):.2f}"] if kind in SOUND else ["", ""]
            sound_rows.append([kind, *map(str, [len(runs), len(warned), *costs])])
            print(*warned, *worse, sep="\n")
        for label, kind in itertools.product(mishaps_of("MRI"), SIMULATED):
            mishaps = mishaps_of(kind)[label] * RUNS_A_MISHAP
            seeds = range(2 * FIRST_SEED, 2 * FIRST_SEED + len(mishaps))
            runs = list(filter(None, pool.map(spoilt, [kind] * len(seeds), mishaps, seeds)))
            missed = [each for each in runs if not (each.is_mended or each.warning)]
            mended = sum(each.is_mended for each in runs)
            counts = len(runs), mended, len(runs) - mended - len(missed), len(missed)
            spoilt_rows.append([kind + label, *map(str, counts), f"{1 - len(missed) / len(runs):.0%}"])
            print(*sorted(missed, key=lambda each: each.mishap), sep="\n")
    header = ["Sound runs", "Count", "Warned", "Lost over 1 dB to a correction", "Worst loss (dB)"]
    publish("reliability.md", "sound", table(header, sound_rows))
    header = ["Spoilt runs", "Count", "Mended", "Warned of", "Neither", "Mended or warned of"]
    publish("reliability.md", "mishaps", table(header, spoilt_rows))


if __name__ == "__main__":
    main()

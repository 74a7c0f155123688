"""`design`: the shortest acquisition that reaches a PSNR."""

import math
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError, PathLike, check_number
from scenes.scene import Size, as_grid
from simcam import MRIScanner
from simcam.formats.atomic import atomic_write, check_output
from simcam.formats.settings import write_settings
from simcam.mri.sampling import SAMPLINGS
from simcam.own_sampling import OwnSampling, label_of
from simcam.spc.patterns import FAMILIES

from .benches import KINDS, Instrument, base_instruments, kind_of, sampling_of, settings_of, singular
from .candidates import COSTS, candidates
from .case import Row
from .markup import table, tag
from .methods import MethodError
from .progress import counting
from .store import Store, open_store
from .study import Study
from .summary import Table
from .sweep import Bench, Sweep, plan_sweep
from .workers import Workers, check_workers, open_workers

STEPS = 32  # to each doubling, so the answer is found to about 2 %
DOUBLINGS = {"camera": 8, "mri": 5}  # from a ratio of 1/256, or an acceleration of 32
DENSE = (
    "bernoulli",
    "gaussian",
    "speckle",
)  # scrambled Hadamard stands in for them, at a fraction of the time
SEARCHED = {"camera": [name for name in FAMILIES if name not in DENSE], "mri": list(SAMPLINGS)}


@dataclass(frozen=True, eq=False)
class Design:
    """The outcome of a search.

    Attributes:
        instrument: the one with the shortest acquisition that meets the target, or None if none does.
        psnr: its worst PSNR over the scenes and seeds, or the nearest miss.
        trials: a row for each acquisition tried: its settings, worst `psnr`, `acquisition_time` or
            `samples`, and an `error` where the instrument refused it.
        target_psnr: what was asked for, in dB.
    """

    instrument: Instrument | None
    psnr: float
    trials: list[Row] = field(repr=False)
    target_psnr: float | None = None

    def _verdict(self) -> str:
        if self.instrument is None:
            missed = "the target" if self.target_psnr is None else f"{self.target_psnr:g} dB"
            return (
                f"No acquisition reaches {missed}; the best gives {self.psnr:.2f} dB. "
                "Lower the target or the noise, or try another method."
            )
        settings, (_, family, amount) = settings_of(self.instrument), KINDS[kind_of(self.instrument)]
        at = "" if settings[amount] is None else f" at {amount} {settings[amount]:g}"
        return f"The shortest is {settings[family]}{at}, which gives {self.psnr:.2f} dB on the worst scene."

    def _repr_html_(self) -> str:
        found = candidates(self.trials, self.psnr if self.target_psnr is None else self.target_psnr)
        rows = table(Table("", found.header, found.n_labels, [(cells, set()) for cells in found.rows]))
        refusals = [tag("p", f"Could not try {refusal}") for refusal in found.refusals]
        return "\n".join([tag("p", self._verdict()), rows, *refusals])


def design(
    target_psnr: float,
    scenes: Any = None,
    *,
    instrument: Any = None,
    method: Any = "wavelet",
    seeds: Any = 0,
    size: Size | None = 128,
    frames: int | str | None = None,
    ideal: bool = False,
    peak: float | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **settings: Any,
) -> Design:
    """Find the shortest acquisition with which every scene and seed reaches `target_psnr`.

    For each pattern family or sampling, the amount sampled is doubled until the target is met and then
    bisected. Shortest means least time for a camera, and fewest samples for MRI.

    Args:
        instrument: "camera", "mri" or an instrument: the bench.
        output: a TOML file for `simcam spc --settings` or `simcam mri --settings`, written if the target
            is met. With it, an interrupted search resumes.
        settings: the bench's fields. `patterns` or `sampling` names the families to search: by default
            all but the dense "bernoulli", "gaussian" and "speckle". Of your own stack, the first patterns
            are taken, and your own mask or trajectory is tried as it is. Several values of any other setting
            widen the search.

    The other arguments are those of `evaluate`.
    """
    check_number("target_psnr", target_psnr)
    check_workers(workers, scheduler)
    path = None if output is None else check_output(output, overwrite=overwrite)
    settings = singular(settings)
    base, *others = base_instruments(instrument, settings)
    kind = base if isinstance(base, str) else kind_of(base)
    _, family, amount = KINDS[kind]
    if others:
        raise InputError("a design is for one instrument; give the settings of the camera or of MRI")
    if amount in settings:
        raise InputError(f"{amount} is what a design searches for; leave it out")
    if isinstance(base, str) or isinstance(sampling_of(base), str):
        settings = {family: SEARCHED[kind]} | settings
    sweep = plan_sweep(scenes, base, method, seeds, size, ideal, peak, None, None, frames, settings, 1.0)
    if len(sweep.methods) > 1:
        raise InputError("a design is for one method; compare several with evaluate")

    kept = path and path.with_name(f".{path.name}.sqlite")
    with open_store(kept) as store, open_workers(workers, scheduler, len(sweep)) as pool:
        tried = _search(sweep, kind, target_psnr, store, pool, progress)
    scored = [(each, trial) for each, trial in tried if trial["psnr"] is not None]
    met = [(each, trial) for each, trial in scored if trial["psnr"] >= target_psnr]
    best = min(met, key=lambda pair: (pair[1][COSTS[kind]], -pair[1]["psnr"]), default=None)
    if best and path:
        # `simcam spc --size` counts the image's pixels, which an oversampled scene has more of.
        scale = settings_of(best[0])["oversampling"] if kind == "camera" else 1
        sized = {} if size is None else {"size": "x".join(str(side // scale) for side in as_grid(size))}
        sized |= {} if frames is None else {"frames": str(frames)}
        comment = f"Reaches {best[1]['psnr']:.2f} dB on the worst scene, for a target of {target_psnr:g} dB."
        typed = {family: _as_typed(sampling_of(best[0]), path, overwrite)}
        write_settings(path, sized | settings_of(best[0]) | typed, comment, overwrite=overwrite)
    if kept:
        kept.unlink()
    if not scored:
        raise InputError(f"no acquisition could be tried. The last was {tried[-1][1]['error']}")
    psnr = best[1]["psnr"] if best else max(trial["psnr"] for _, trial in scored)
    return Design(best[0] if best else None, psnr, [trial for _, trial in tried], target_psnr)


def _as_typed(sampling: str | OwnSampling, settings: Path, overwrite: bool) -> str:
    """As a settings file names a sampling. An array that came from no file is saved beside it."""
    if isinstance(sampling, str):
        value = usual = str(sampling)
    else:
        path = sampling.path or settings.absolute().with_suffix(".npy")
        if sampling.path is None:
            with atomic_write(path, overwrite=overwrite) as partial, partial.open("wb") as file:
                np.save(file, sampling.values)
        value, usual = str(path), path.name
    return value if (label := label_of(sampling, "")) == usual else f"{label.replace('=', ' ')}={value}"


def least_passing(top: int) -> Generator[int, bool, None]:
    """Yield levels from 0 to `top` to try, given whether each passed, until the least is pinned down.

    It climbs from below, as small acquisitions are the quick ones and the largest may not be the best.
    """
    failed = -1
    for passed in range(0, top + 1, STEPS):
        if (yield passed):
            break
        failed = passed
    else:
        return
    while passed - failed > 1:
        middle = (passed + failed) // 2
        failed, passed = (failed, middle) if (yield middle) else (middle, passed)


def _search(
    sweep: Sweep, kind: str, target: float, store: Store, workers: Workers, progress: bool
) -> list[tuple[Instrument, Row]]:
    """Advance every candidate by one trial a round, so that a round fills the workers."""
    top, cost = STEPS * DOUBLINGS[kind], COSTS[kind]
    searches = {bench: least_passing(0 if _is_fixed(bench) else top) for bench in sweep.benches}
    levels = {candidate: next(search) for candidate, search in searches.items()}
    tried, reached, shortest = [], set(), math.inf
    most = len(sweep) * (DOUBLINGS[kind] + STEPS.bit_length())
    with counting("cases at most", most, show=progress) as advance:
        while levels:
            chosen = {
                each: _at(each.instrument, 2 ** ((level - top) / STEPS)) for each, level in levels.items()
            }
            study = Study(replace(sweep, benches=list(map(Bench, chosen.values()))), store)
            advance(len(study.sweep) - sum(1 for _ in study.missing()))
            refused = {}
            for case, error in study.run(workers, advance):
                if isinstance(error, MethodError):
                    raise case.failure(error)
                if not isinstance(error, InputError):
                    raise error
                refused[id(case.instrument)] = case.explain(error)
            trials = {
                candidate: _trial(
                    Study(replace(sweep, benches=[Bench(each)]), store), cost, refused.get(id(each))
                )
                for candidate, each in chosen.items()
            }
            passed = {
                each for each, trial in trials.items() if not trial["error"] and trial["psnr"] >= target
            }
            reached |= passed
            shortest = min([shortest, *(trials[each][cost] for each in passed)])
            levels = {}
            for candidate, trial in trials.items():
                tried.append((chosen[candidate], settings_of(chosen[candidate]) | trial))
                if candidate in reached or (trial[cost] or 0) < shortest:  # else it is beaten already
                    with suppress(StopIteration):
                        levels[candidate] = searches[candidate].send(candidate in passed)
    return tried


def _is_fixed(bench: Bench) -> bool:
    """A mask or a trajectory of the user's is tried once, as it is."""
    return isinstance(bench.instrument, MRIScanner) and not isinstance(bench.instrument.sampling, str)


def _at(instrument: Instrument | None, fraction: float) -> Instrument:
    """The instrument that samples this fraction of the most that it can."""
    assert instrument is not None
    if isinstance(instrument, MRIScanner):
        is_ours = isinstance(instrument.sampling, str)
        return replace(instrument, acceleration=float(f"{1 / fraction:.3g}")) if is_ours else instrument
    stack = None if isinstance(instrument.patterns, str) else np.asarray(instrument.patterns)
    most = 1.0 if stack is None else min(1.0, len(stack) / stack[0].size)
    return replace(instrument, ratio=most if fraction == 1 else min(float(f"{most * fraction:.3g}"), most))


def _trial(study: Study, cost: str, error: str | None) -> Row:
    if error:
        return {"psnr": None, cost: None, "error": error}
    rows = list(study.rows())
    worst = {"psnr": min(row["psnr"] for row in rows), cost: max(row[cost] for row in rows), "error": None}
    return worst | ({"acceleration": rows[0]["acceleration"]} if _is_fixed(study.sweep.benches[0]) else {})

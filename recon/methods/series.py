"""Reconstructing a group of related images: a still as one piece, and a long series in overlapping ones."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from simcam.operators import to_planes
from simcam.runtime.threads import map_in_order, map_over

from ..model.model import Group, Model, Piece
from ..priors import Series
from ..priors.temporal_pca import ties
from ..results.result import Result
from .options import Options
from .piece_solver import Outcome, PieceSolver
from .progress import Progress

COMPONENTS_AT_ONCE = 6  # two triples; more would only cost memory
PIECE_IMAGES, LEAST_FRAMES = 48, 16  # a piece's memory grows with its images, and its quality with its frames
BUSY_PIECE = 800_000  # pixels; such a piece keeps the threads busy by itself, and two would double the memory
FAINT = 0.03  # of the mean brightness: slopes this small say nothing of likeness
TRIED_ALONE = 4  # channels
APART = "the channels predict the data better alone, so they were not solved together"
UNRELATED = "images that resemble neither of their neighbours were solved alone"


class JointWeights(tuple[float, ...]):
    """One weight for each image, from a joint solve. Unlike a plain list, it asks for a joint solve again."""


class Chunk(NamedTuple):
    """A piece, the frames that it spans, the `core` of those that it speaks for, and its options."""

    piece: Piece
    span: range
    core: range
    plan: Options


def chunks(group: Group, plans: Sequence[Options], progress: Progress | None = None) -> list[list[Chunk]]:
    """The pieces of a group in time order, for its channels or for each batch of their components."""
    (frames, channels), mixing = group.parts.shape, group.mixing
    # Most spectra have about three components above the noise.
    longest = max(PIECE_IMAGES // (channels if mixing is None else 3), LEAST_FRAMES)
    count = 1 if frames <= longest else math.ceil(frames / (longest - 2 * group.margin))
    cores = [
        range(*ends) for ends in itertools.pairwise(frames * index // count for index in range(count + 1))
    ]

    def chunk(core: range, components: range | None) -> Chunk:
        span = range(max(0, core.start - group.margin), min(frames, core.stop + group.margin))
        piece = Piece(tuple(group.parts[span].ravel().tolist()), channels, components)
        part = group.parts[(core.start + core.stop) // 2, components.start if components else 0]
        plan = plans[part]
        # Weak components show too little to choose a frame by.
        if components and components.start and plan.has_frames:
            plan = replace(plan, frame=plan.frame or "spline")
        if progress and components == (batches or [None])[-1]:
            counted = partial(progress.reach, int(group.parts[core.start, 0]), len(core) * channels)
            plan = replace(plan, solved_share=counted)
        return Chunk(piece, span, core, plan)

    every = range(0 if mixing is None else mixing.shape[1])
    batches: list[range | None] = [
        every[first : first + COMPONENTS_AT_ONCE] for first in every[::COMPONENTS_AT_ONCE]
    ]
    return [[chunk(core, batch) for core in cores] for batch in batches or [None]]


def probe_chunk(model: Model, plans: Sequence[Options], together: bool, progress: Progress | None) -> Chunk:
    """The first one that holds the model's probe."""
    group = next(group for group in model.groups(together) if model.probe in group.parts)
    return next(each for each in chunks(group, plans, progress)[0] if model.probe in each.piece.parts)


def solve_all(
    solver: PieceSolver, plans: Sequence[Options], together: bool, progress: Progress
) -> list[Result]:
    """Return a result for each image of the acquisition, in order."""
    whole, groups = solver.model.acquisition, solver.model.groups(together)

    def solve(index: int) -> list[Result]:
        return _solve_group(solver, groups[index], plans, progress)

    # Each volume takes every thread, and much of the memory.
    solved = [*map(solve, range(len(groups)))] if len(whole.shape) == 3 else map_in_order(solve, len(groups))
    numbered = {
        part: result
        for group, results in zip(groups, solved, strict=True)
        for part, result in zip(group.parts.ravel().tolist(), results, strict=True)
    }
    return [numbered[index] for index in range(whole.n_parts)]


def _solve_group(
    solver: PieceSolver, group: Group, plans: Sequence[Options], progress: Progress
) -> list[Result]:
    """Return a result for each of the group's parts, frame by frame."""
    (frames, channels), batches = group.parts.shape, chunks(group, plans, progress)
    # Weak components or channels would pass for images drowned in noise, so only the strongest are diagnosed.
    outcomes = [_in_pieces(solver, batch, batch is batches[0], group.margin) for batch in batches]
    solved = [*map(_by_frame, outcomes, batches)]
    results = [[result for batch in solved for result in batch[frame]] for frame in range(frames)]
    if group.mixing is not None:
        results = [_mixed(components, group, plans[0]) for components in results]
    joined = [result for frame in results for result in frame]
    parts = group.parts.ravel().tolist()

    def alone(at: int, note: str, diagnosed: bool = True) -> Result:
        result = solver.solve(Piece((parts[at],)), plans[parts[at]], diagnosed=diagnosed).result
        return replace(result, notes=(*result.notes, note))

    if getattr(solver.model.acquisition, "colours", None):  # no colour has data of its own to be solved from
        return joined
    if frames == 1 and channels > 1 and _are_better_apart(solver, group, plans[0], outcomes):
        strongest = np.argmax([result.image.std() for result in joined])
        return map_over(lambda at: alone(at, APART, bool(at == strongest)), range(channels))
    if frames > 1 and group.mixing is None:
        lonely = np.flatnonzero(np.repeat(_lonely(results), channels)).tolist()
        for at, result in zip(lonely, map_over(partial(alone, note=UNRELATED), lonely), strict=True):
            joined[at] = result
    return joined


def _are_better_apart(solver: PieceSolver, group: Group, plan: Options, batches: list[list[Outcome]]) -> bool:
    """Whether a still's channels predict the data better alone. A few, drawn by risk, speak for all."""
    outcomes = [batch[0] for batch in batches]
    errors = [outcome.errors for outcome in outcomes if outcome.errors is not None]
    if not errors or any(outcome.result.stop_reason == "callback" for outcome in outcomes):
        return False
    risks = np.concatenate(errors) ** 2
    risks = risks if group.mixing is None else group.mixing**2 @ risks
    if not risks.any():
        return False
    shares = (np.arange(TRIED_ALONE) + 0.5) / TRIED_ALONE
    tried, counts = np.unique(np.searchsorted(np.cumsum(risks), shares * risks.sum()), return_counts=True)
    alone = map_over(lambda part: solver.errors(Piece((part,)), plan), group.parts[0, tried].tolist())
    return bool(np.average(np.concatenate(alone) ** 2 / risks[tried], weights=counts) < 1)


def _in_pieces(solver: PieceSolver, batch: list[Chunk], diagnosed: bool, margin: int) -> list[Outcome]:
    """Each chunk's images as (frames, images, ...), blended with those of its neighbours."""

    def solve(chunk: Chunk) -> Outcome:
        outcome = solver.solve(chunk.piece, chunk.plan, diagnosed=diagnosed)
        if chunk.plan.solved_share:
            chunk.plan.solved_share(1)
        image, spread = outcome.result.image, outcome.result.uncertainty
        shape = (len(chunk.span), -1, *image.shape[-len(solver.model.acquisition.shape) :])
        spread = None if spread is None else spread.reshape(shape)
        return outcome._replace(
            result=replace(outcome.result, image=image.reshape(shape), uncertainty=spread)
        )

    # A piece that is solved already goes first, which frees its memory.
    done = {at: solve(each) for at, each in enumerate(batch) if solver.has_solved(each.piece)}

    def outcome(at: int) -> Outcome:
        return done.get(at) or solve(batch[at])

    is_busy = len(batch[0].piece.parts) * math.prod(solver.model.acquisition.shape) >= BUSY_PIECE
    in_turn = is_busy or len(batch) - len(done) < 2
    outcomes = [*map(outcome, range(len(batch)))] if in_turn else map_in_order(outcome, len(batch))
    for before, after in itertools.pairwise(outcomes):
        _blend(before.result.image[-2 * margin :], after.result.image, after.floating)
    return outcomes


def _by_frame(outcomes: list[Outcome], batch: list[Chunk]) -> list[list[Result]]:
    """The results of each frame's images."""
    return [
        [
            replace(
                result,
                image=image,
                uncertainty=None if result.uncertainty is None else result.uncertainty[at, index],
            )
            for index, image in enumerate(result.image[at])
        ]
        for (result, *_), chunk in zip(outcomes, batch, strict=True)
        for at in map(chunk.span.index, chunk.core)
    ]


def _blend(tail: np.ndarray, after: np.ndarray, floating: bool) -> None:
    """Fade from one piece to the next, in place. One whose level is open takes that of the one before."""
    head = after[: len(tail)]
    if floating:
        after += (tail - head).mean()
    share = ((np.arange(len(tail)) + 0.5) / len(tail)).astype(np.float32)[:, None, None, None]
    head[...] = tail[...] = tail + share * (head - tail)


def _mixed(components: list[Result], group: Group, plan: Options) -> list[Result]:
    """One frame's channels, from its principal components. The strongest speaks for the fit."""
    assert group.mixing is not None
    mixing, first = group.mixing.astype(np.float32), components[0]
    images = np.tensordot(mixing, [each.image for each in components], 1)
    if group.nonnegative if plan.nonnegative is None else plan.nonnegative:
        images.clip(min=0, out=images)
    spreads: Sequence[np.ndarray | None] = [None] * len(images)
    if first.uncertainty is not None:
        spreads = list(
            np.sqrt(
                np.tensordot(mixing**2, np.square(np.array([each.uncertainty for each in components])), 1)
            )
        )
    note = f"the channels were solved as the {len(components)} mixtures of them that stand above the noise"
    return [
        replace(
            first,
            image=image,
            uncertainty=spread,
            weight=components[min(index, len(components) - 1)].weight,
            notes=(*first.notes, note),
        )
        for index, (image, spread) in enumerate(zip(images, spreads, strict=True))
    ]


def _lonely(results: list[list[Result]]) -> np.ndarray:
    """For each frame, whether it resembles neither neighbour. One too faint to tell counts as alike."""
    series = Series(2, 1, np.iscomplexobj(results[0][0].image))
    brightest = max(float(np.abs(result.image).mean()) for frame in results for result in frame)

    def is_tied(at: int) -> bool:
        planes = [to_planes(result.image / (brightest or 1)) for result in (*results[at], *results[at + 1])]
        return bool(ties(np.concatenate(planes), series, FAINT)[0])

    tied = map_in_order(is_tied, len(results) - 1)
    return ~np.logical_or([False, *tied], [*tied, False])

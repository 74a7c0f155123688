"""Reconstructing related images together, a long series in overlapping pieces."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from simcam.operators import to_planes
from simcam.runtime.threads import map_in_order

from ..priors import Series
from ..priors.temporal_pca import ties
from ..problems.joint import Group
from ..problems.problem import Problem
from ..result import Result
from .one_image import solve_and_judge
from .options import Options

PIECE_IMAGES, LEAST_FRAMES = 48, 16  # a piece's memory grows with its images, and its quality with its frames
MARGIN = 4  # frames that a piece reaches into each neighbour, over which the two are blended
FAINT = 0.03  # of the mean brightness: slopes this small say nothing of likeness
UNRELATED = "images that resemble neither of their neighbours were solved alone"


class JointWeights(tuple[float, ...]):
    """One weight for each image, from a joint solve. Unlike a plain list, it asks for a joint solve again."""


def reconstruct_group(
    group: Group, plans: Sequence[Options], alone: Callable[[int], Result], advance: Callable[[int], None]
) -> list[Result]:
    """Return a result for each of the group's parts, frame by frame. `alone(part)` solves one by itself."""
    frames, channels = group.parts.shape
    batches: list[list[list[Result]]] = []
    for build in group.builders:
        first = sum(len(batch[0]) for batch in batches)
        own = [plans[part] for part in group.parts[:, first]]
        # Weak components would pass for images drowned in noise, so only the strongest are judged.
        done = advance if build is group.builders[-1] else lambda _: None
        batches.append(
            _in_pieces(build, own, channels if group.mixing is None else 3, not batches, done, channels)
        )
    results = [[result for batch in batches for result in batch[frame]] for frame in range(frames)]
    if group.mixing is not None:
        results = [_mixed(components, group, plans[0]) for components in results]
    joined = [result for frame in results for result in frame]
    if frames > 1 and group.mixing is None:
        lonely = np.flatnonzero(np.repeat(_lonely(results), channels)).tolist()
        apart = (
            map_in_order(lambda index: alone(int(group.parts.flat[lonely[index]])), len(lonely))
            if lonely
            else []
        )
        for place, result in zip(lonely, apart, strict=True):
            joined[place] = replace(result, notes=(*result.notes, UNRELATED))
    return joined


def _in_pieces(
    build: Callable[[int, int], Problem],
    plans: list[Options],
    depth: int,
    judged: bool,
    advance: Callable[[int], None],
    channels: int,
) -> list[list[Result]]:
    """The results of each frame's images. `plans` has one entry a frame, and `depth` is its images."""
    frames, longest = len(plans), max(PIECE_IMAGES // depth, LEAST_FRAMES)
    count = 1 if frames <= longest else math.ceil(frames / (longest - 2 * MARGIN))
    cores = list(itertools.pairwise(frames * index // count for index in range(count + 1)))
    spans = [(max(0, start - MARGIN), min(frames, stop + MARGIN)) for start, stop in cores]
    inferred: dict[str, float] = {}

    def solve(index: int) -> tuple[Result, bool]:
        problem, plan = build(*spans[index]), plans[sum(cores[index]) // 2]
        result, noise = solve_and_judge(problem, plan, judged=judged, noise=inferred.get("noise"))
        inferred.setdefault("noise", noise)
        advance((cores[index][1] - cores[index][0]) * channels)
        shape = (problem.frames, problem.channels, *result.image.shape[-2:])
        spread = None if result.uncertainty is None else result.uncertainty.reshape(shape)
        return replace(result, image=result.image.reshape(shape), uncertainty=spread), problem.floating

    # The first piece finds the noise for all, where that is unknown.
    pieces = [solve(0), *map_in_order(lambda index: solve(index + 1), count - 1)] if count > 1 else [solve(0)]
    for (before, _), (after, floating) in itertools.pairwise(pieces):
        _blend(before.image[-2 * MARGIN :], after.image, floating)
    return [
        [
            replace(
                piece,
                image=image,
                uncertainty=None if piece.uncertainty is None else piece.uncertainty[at, index],
            )
            for index, image in enumerate(piece.image[at])
        ]
        for (piece, _), core, span in zip(pieces, cores, spans, strict=True)
        for at in range(core[0] - span[0], core[1] - span[0])
    ]


def _blend(tail: np.ndarray, after: np.ndarray, floating: bool) -> None:
    """Give the next piece the phase or level of the one before, and fade from one to the other, in place."""
    head = after[: len(tail)]
    if np.iscomplexobj(after):
        after *= np.exp(1j * np.angle(np.vdot(head, tail)))
    elif floating:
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
    series, tied = Series(2, 1, np.iscomplexobj(results[0][0].image)), [False]
    brightest = max(float(np.abs(result.image).mean()) for frame in results for result in frame)
    for one, other in itertools.pairwise(results):
        planes = np.concatenate([to_planes(result.image / (brightest or 1)) for result in (*one, *other)])
        tied.append(bool(ties(planes, series, FAINT)[0]))
    return ~np.logical_or(tied, [*tied[1:], False])

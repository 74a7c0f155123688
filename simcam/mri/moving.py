"""The signal in each image of a film, from an object that moves meanwhile."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .readout import Readout

Planned = tuple[Readout, dict[str, Any]]  # a readout, and the fields that tell an acquisition about it


def moving_signals(
    plans: Iterable[Planned], n_images: int, signal: Callable[[int, Readout], np.ndarray], hold_still: bool
) -> Iterator[tuple[Planned, np.ndarray]]:
    """Yield each image's plan with its samples. `signal(i, readout)` measures the video's frame i.

    The object is frame i at the middle of image i, and fades into the next from shot to shot. Samples are
    linear in the object, so each frame is transformed once, for all the shots that see some of it.
    """
    if hold_still:
        yield from ((plan, signal(frame, plan[0])) for frame, plan in enumerate(plans))
        return
    coming, begun, sums = enumerate(plans), dict[int, Planned](), dict[int, np.ndarray]()
    for frame in range(n_images):
        while len(begun) < min(frame + 2, n_images) - max(frame - 1, 0):
            image, plan = next(coming)
            begun[image] = plan
        shares = {image: _shares(plan[0], image, frame, n_images) for image, plan in begun.items()}
        seen = signal(frame, _joined([(begun[image][0], share > 0) for image, share in shares.items()]))
        for image, share in shares.items():
            if image not in sums:
                sums[image] = np.zeros((len(seen), share.size), seen.dtype)
            own, seen = np.split(seen, [np.count_nonzero(share)], axis=1)
            sums[image][:, share > 0] += own * share[share > 0]
        if frame:
            yield begun.pop(frame - 1), sums.pop(frame - 1)
    yield begun.pop(n_images - 1), sums.pop(n_images - 1)


def _shares(readout: Readout, image: int, frame: int, n_images: int) -> np.ndarray:
    """How much of a frame each of an image's samples sees."""
    moments = image + (readout.shots + 0.5) / (readout.shots.max() + 1) - 0.5
    return (1 - np.abs(moments.clip(0, n_images - 1) - frame)).clip(min=0).astype(np.float32)


def _joined(pieces: list[tuple[Readout, np.ndarray]]) -> Readout:
    listed: dict[str, Any] = {
        name: np.concatenate([getattr(readout, name)[chosen] for readout, chosen in pieces])
        for name in ("points", "steps", "times", "shots")
    }
    return pieces[0][0]._replace(**listed)

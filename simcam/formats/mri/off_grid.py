"""Readouts along a trajectory, which is stored with them, held in a file of its own, or named."""

from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import InputError

from ...mri.trajectories import SPOKES, in_cycles_per_fov
from .bare import RUNS_ON, Layout, named_points, read_trajectory, stored_points
from .header import Header
from .readouts import Readouts, kept

STRAIGHT = 1e-3  # the most that a Cartesian readout strays sideways, over its length
PROBED = 64  # records that are read to tell what kind of trajectory it is
DEEP = 0.05  # of a trajectory's reach: a third coordinate that goes so far both ways is no density weight


class OffGrid:
    """The samples and positions of each image. `images` lists the records of each.

    `shape` is the image's, with an axis for each coordinate that is used.
    """

    def __init__(
        self, readouts: Readouts, header: Header, images: list[np.ndarray], shape: list[int], layout: Layout
    ) -> None:
        self.readouts, self.images, self.shape = readouts, images, tuple(shape)
        self.units = layout.trajectory_units or header.trajectory_units
        self.in_shots = header.own is None or header.own.in_shots
        self.notes: list[str] = []
        self.given: np.ndarray | None = None
        if layout.trajectory is not None:
            self.given, self.shot_of = self._given(layout)
        elif (readouts.heads["dimensions"][np.concatenate(images)] < 2).any():
            raise InputError(
                f"the {header.trajectory} records store no 2-D trajectory; pass one with "
                "simcam import --trajectory, or a Pulseq file with --sequence"
            )

    def _given(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """Return the user's (shots, samples, dimensions) points, and the shot that each record is."""
        heads, chosen = self.readouts.heads, np.sort(np.concatenate(self.images))
        count, lines = int(heads["samples"][chosen[0]]), heads["line"]
        if (heads["samples"][chosen] != count).any():
            raise InputError(
                "the readouts differ in length, so one trajectory cannot fit; store it in the file"
            )
        numbered = all(len(np.unique(lines[each])) > 1 for each in self.images)
        within, overall = np.zeros((2, len(heads)), int)
        overall[chosen] = np.arange(len(chosen))
        for records in self.images:
            for partition in np.unique(heads["partition"][records]):
                own = records[heads["partition"][records] == partition]
                within[own] = np.arange(len(own))
        if layout.trajectory in SPOKES:
            shot_of = lines if numbered else within
            frames = np.unique(heads[["repetition", "phase"]], return_inverse=True)[1].ravel()
            # Spokes that are numbered through the whole run already tell their angles.
            numbers = np.unique(np.c_[frames, shot_of][chosen], axis=0)[:, 1]
            if layout.trajectory == "golden-angle" and len(np.unique(numbers)) < len(numbers):
                shot_of = shot_of + (frames - frames[chosen].min()) * (shot_of[chosen].max() + 1)
                self.notes.append(RUNS_ON)
            return named_points(layout, self.shape, int(shot_of[chosen].max()) + 1, count), shot_of

        points = stored_points(read_trajectory(Path(str(layout.trajectory))), layout, self.shape).squeeze()
        if Path(str(layout.trajectory)).suffix.lower() in (".cfl", ".hdr"):
            points = np.moveaxis(points.T, 0, -1)
        elif points.ndim == 3 and points.shape[0] == count != points.shape[1]:
            points = points.swapaxes(0, 1)
        if points.shape[-2] == count or (points.ndim == 2 and len(points) % count == 0):
            points = points.reshape(-1, count, len(self.shape))
            if len(points) == len(chosen) and (len(self.images) > 1 or np.ptp(heads["partition"][chosen])):
                return points, overall
            if numbered and lines[chosen].max() + 1 == len(points):
                return points, lines
            if all(within[records].max() + 1 == len(points) for records in self.images):
                return points, within
        raise InputError(
            f"a trajectory of shape {points.shape} does not fit {len(chosen)} readouts of {count} samples; "
            "pass (shots, samples, 2 or 3), with a shot for each line number or for each readout"
        )

    def fields(self, image: int, plane: int) -> tuple[dict[str, Any], float]:
        """Return the fields of one image's acquisition, and the share of the noise's variance in it."""
        return self.gather(self.images[image]), 1.0

    def gather(self, chosen: np.ndarray) -> dict[str, Any]:
        """The samples, positions and shots of some records."""
        samples, stored = zip(*self.readouts.read(chosen), strict=True)
        if self.given is None:
            points = np.concatenate([each[:, : len(self.shape)] for each in stored])
            points = in_cycles_per_fov(points, self.units, self.shape)
        else:
            points = np.concatenate(
                [self.given[self.shot_of[i], kept(self.readouts.heads[i])] for i in chosen]
            )
        equal = self.in_shots and len({each.shape[1] for each in samples}) == 1
        shots = len(chosen) if equal else None
        return {"samples": np.concatenate(samples, axis=1), "trajectory": points, "shots": shots}


def leave_the_grid(readouts: Readouts, chosen: np.ndarray) -> bool:
    """Whether the records store a trajectory that is not made of parallel lines."""
    if (readouts.heads["dimensions"][chosen] < 2).any():
        return False
    some = np.unique(chosen[[0, len(chosen) // 3, len(chosen) // 2]])
    spans = [np.ptp(points[:, :2], axis=0) for _, points in readouts.read(some) if len(points)]
    return bool(spans and np.max(spans, axis=0).min() > STRAIGHT * np.max(spans))


def runs_in_depth(readouts: Readouts, chosen: np.ndarray, layout: Layout) -> bool:
    """Whether the trajectory is 3-D. The third coordinate of a 2-D one is a density weight or a constant."""
    if layout.trajectory is not None:
        return layout.trajectory not in SPOKES and read_trajectory(Path(layout.trajectory)).shape[-1] == 3
    if (readouts.heads["dimensions"][chosen] < 3).any():
        return False
    points = np.concatenate([each[:, :3] for each in _probed(readouts, chosen)])
    return bool(
        min(points[:, 2].max(initial=0), -points[:, 2].min(initial=0)) > DEEP * np.abs(points).max(initial=0)
    )


def has_level_shots(readouts: Readouts, chosen: np.ndarray) -> bool:
    """Whether the stored third coordinate stays the same along each readout, as in a stack of stars."""
    if (readouts.heads["dimensions"][chosen] < 3).any():
        return False
    paths = [each for each in _probed(readouts, chosen) if len(each)]
    return all(np.ptp(each[:, 2]) <= STRAIGHT * np.ptp(each[:, :2]) for each in paths)


def _probed(readouts: Readouts, chosen: np.ndarray) -> list[np.ndarray]:
    some = np.unique(chosen[np.linspace(0, len(chosen) - 1, PROBED).astype(int)])
    return [points for _, points in readouts.read(some)]

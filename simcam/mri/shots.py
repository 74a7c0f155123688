"""An acquisition's samples as shots. What it states of them is kept, and only the rest is inferred."""

from dataclasses import dataclass, replace

import numpy as np

from .acquisition import MRIAcquisition
from .readout import Readout, cartesian_readout, trajectory_readout

JUMP = 3.0  # no gradient lets a move within a shot be this many times both of its neighbours


@dataclass(frozen=True, eq=False, kw_only=True)
class Repositioned(MRIAcquisition):
    """Samples whose true places are a `trajectory`, whatever they lay on, with their `readout` as it was."""

    readout: Readout
    seconds: np.ndarray | None

    def _check_trajectory(self) -> int:
        """A turned corner of k-space reaches past the edge."""
        return len(self.readout.points)


def readout_of(scan: MRIAcquisition) -> Readout:
    """Where and when each sample was taken. Shots are numbered from 0, in the order of acquisition."""
    if isinstance(scan, Repositioned):
        return scan.readout
    # A stack's own images last as long as it does, and so should not grow. Working copies remember theirs.
    if (remembered := vars(scan).get("_readout")) is None:
        remembered = _readout(scan)
        if "_readout" in vars(scan):
            vars(scan)["_readout"] = remembered
    return remembered


def remembering(scan: MRIAcquisition) -> MRIAcquisition:
    """Let a working copy keep its readout once that is found."""
    vars(scan).setdefault("_readout", None)
    return scan


def _readout(scan: MRIAcquisition) -> Readout:
    if scan.mask is None:
        points = scan.positions()
        if scan.shots is None:
            return trajectory_readout(points, infer_shots(points))
        return trajectory_readout(points, np.arange(len(points)) * scan.shots // len(points))
    readout = cartesian_readout(scan.mask, 1)
    return readout._replace(shots=column_shots(scan)[readout.shots])


def column_shots(scan: MRIAcquisition) -> np.ndarray:
    """The shot of each column of a grid that was sampled."""
    rank = np.arange(scan.grid[1]) if scan.line_shots is None else scan.line_shots
    if scan.line_shots is None and scan.line_order is not None:
        rank = np.full(scan.grid[1], len(scan.line_order))
        rank[scan.line_order] = np.arange(len(scan.line_order))
    return np.unique(rank[scan.mask.any(axis=0)], return_inverse=True)[1]


def samples_by_shot(scan: MRIAcquisition) -> list[np.ndarray]:
    """The numbers of each shot's samples."""
    shots = readout_of(scan).shots
    return np.split(shots.argsort(kind="stable"), np.bincount(shots).cumsum()[:-1])


def without_empty_shots(scan: MRIAcquisition) -> MRIAcquisition:
    """A shot on a trajectory that is zero in every coil was not measured, as where a bin is filled up."""
    if scan.mask is not None or scan.samples[0].all() or not scan.samples.any():
        return scan
    shots = readout_of(scan).shots
    is_measured = np.bincount(shots, scan.samples.any(axis=0)) > 0
    if is_measured.all():
        return scan
    kept, count = is_measured[shots], scan.shots and int(is_measured.sum())
    return replace(scan, samples=scan.samples[:, kept], trajectory=scan.positions()[kept], shots=count)


def is_timed(scan: MRIAcquisition) -> bool:
    """Whether the time of every sample is known."""
    return scan.dwell is not None and (scan.echo_train is None or scan.echo_train.times is not None)


def seconds_after_echo(scan: MRIAcquisition) -> np.ndarray:
    """Each sample's time after its shot was nearest the centre of k-space, in a scan that `is_timed`."""
    assert scan.dwell is not None
    if isinstance(scan, Repositioned) and scan.seconds is not None:
        return scan.seconds
    if (train := scan.echo_train) is not None and train.times is not None:
        rows, cols = np.nonzero(scan.mask)
        return train.times[cols] + train.directions[cols] * (rows - scan.grid[0] // 2) * scan.dwell
    readout = readout_of(scan)
    length = scan.grid[0] if scan.mask is not None else np.bincount(readout.shots).max()
    return (readout.times - readout.echo) * length * scan.dwell


def infer_shots(points: np.ndarray) -> np.ndarray:
    """For a bare list of points: a shot ends where the trajectory jumps."""
    radius = np.linalg.norm(points, axis=1)
    count = int(np.argmax(~np.isclose(radius, radius[0], rtol=1e-3, atol=1e-3)))
    if count > 2 and len(points) % count == 0:
        rings = radius.reshape(-1, count)
        if np.allclose(rings, rings[:, :1], rtol=1e-3, atol=1e-3):  # stored sample by sample
            return np.arange(len(points)) % count
    moves = np.pad(np.linalg.norm(np.diff(points, axis=0), axis=1), 1, constant_values=np.inf)
    return np.r_[0, np.cumsum(moves[1:-1] > JUMP * np.maximum(moves[:-2], moves[2:]))]

"""Echo-planar (EPI) records: their lines regridded, and each image's directions, times and navigators."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError

from ...mri.echo_train import EchoTrain
from ...mri.ramp_sampling import regridding
from .header import Header, Space
from .readouts import PHASE_CORRECTION, REVERSED, Readouts, Record, kept

FEWEST_TURNS = 4  # of the readout's direction within one image, to count as echo-planar
EVEN = 0.01  # of a step: samples that lie so nearly on the grid are left alone
UNMARKED = (
    "this scan is labelled echo-planar (EPI), but no readout is flagged as reversed and the header gives no "
    "gradient timing, so their directions are unknown; convert the raw data again"
)


def is_echo_planar(readouts: Readouts, header: Header, images: list[np.ndarray]) -> bool:
    """By its header, or because the readout turns back again and again within an image."""
    backwards = readouts.flagged(REVERSED)
    turns = (np.count_nonzero(np.diff(backwards[records])) for records in images)
    return header.trajectory == "epi" or any(count >= FEWEST_TURNS for count in turns)


def with_stated_oversampling(header: Header, heads: np.ndarray) -> Header:
    """Siemens's converter gives EPI the plain matrix and field of view, although each line is oversampled."""
    (length, *steps), (wide, *others) = header.encoded
    if header.trajectory != "epi" or not heads.size or heads["dimensions"].any():
        return header
    if round(np.median(heads["samples"] - heads["discard_pre"] - heads["discard_post"]) / length) != 2:
        return header
    return replace(header, encoded=Space((2 * length, *steps), (2 * wide, *others)))


class Regridded(Readouts):
    """The `chosen` records, as whole lines of evenly spaced samples. A reversed one stays reversed."""

    def __init__(self, stored: Readouts, header: Header, chosen: np.ndarray) -> None:
        self._stored, self._header, self.heads = stored, header, stored.heads.copy()
        self._length, self._chosen = header.encoded.matrix[0], np.isin(np.arange(len(self.heads)), chosen)
        self._matrices: dict[bytes, np.ndarray] = {}
        if header.ramps is None:
            ends = np.array(
                [points[[0, -1], 0] if len(points) else [0, 0] for _, points in stored.read(chosen)]
            )
            if not (np.isfinite(ends).all() and np.ptp(ends, axis=1).all()):
                raise InputError("the stored trajectory does not run along the lines; convert the data again")
            # The units of a stored trajectory are not defined, so it is taken to span the matrix.
            spanned = np.ptp(ends, axis=1).max() / max(self._length - 1, 1)
            self._step = header.readout_step or float(spanned)
            self.heads["flags"][chosen[ends[:, 0] > ends[:, 1]]] |= np.uint64(REVERSED)
        heads = self.heads[chosen]
        heads["dwell"] *= heads["samples"] / self._length
        heads["samples"], heads["centre_sample"] = self._length, self._length // 2
        heads["peak_sample"] = self._length // 2
        heads["discard_pre"] = heads["discard_post"] = heads["dimensions"] = 0
        self.heads[chosen] = heads

    def naming(self) -> AbstractContextManager:
        return self._stored.naming()

    def load(self, batch: np.ndarray) -> list[Record]:
        return [
            self._regridded(index, *record) if self._chosen[index] else record
            for index, record in zip(batch, self._stored.load(batch), strict=True)
        ]

    def _regridded(self, index: int, samples: np.ndarray, points: np.ndarray) -> Record:
        head, way = self._stored.heads[index], -1 if self.heads["flags"][index] & np.uint64(REVERSED) else 1
        if (ramps := self._header.ramps) is None:
            positions = points[:, 0] / self._step
        else:
            positions = way * ramps.positions(samples.shape[1], self._length)
            samples = samples * _off_centre_turn(head, self._header, positions)
        positions = positions[kept(head)]
        if (key := np.round(positions / EVEN).tobytes()) not in self._matrices:
            targets = (np.arange(self._length) - self._length // 2)[::way]
            self._matrices[key] = regridding(positions, targets)
        return samples[:, kept(head)] @ self._matrices[key], np.zeros((self._length, 0))


def _off_centre_turn(head: np.void, header: Header, positions: np.ndarray) -> np.ndarray:
    """Siemens moves a field of view by one frequency for the whole line, which is too much on the ramps."""
    offset, wide = float(head["position"] @ head["directions"][0]), header.encoded.field_of_view[0]
    if not (header.is_siemens and wide and np.isfinite(offset)):
        return np.ones(1, np.complex64)
    middle = len(positions) // 2
    straight = positions[middle] + (np.arange(len(positions)) - middle) * np.gradient(positions)[middle]
    return np.exp(2j * np.pi * offset / wide * (straight - positions)).astype(np.complex64)


def regridded(readouts: Readouts, header: Header, imaging: np.ndarray, reference: np.ndarray) -> Readouts:
    """The readouts with even samples. A reference scan whose lines never turn back is not echo-planar."""
    backwards, has_points = readouts.flagged(REVERSED), readouts.heads["dimensions"][imaging].all()
    if header.ramps is None and not has_points:
        if not (backwards[imaging].any() or header.is_exact):
            raise InputError(UNMARKED)
        return readouts
    chosen = imaging | (reference & backwards[reference].any()) | _navigators(readouts, imaging)
    if header.ramps is None:
        chosen = (chosen | reference) & (readouts.heads["dimensions"] > 0)
    return Regridded(readouts, header, np.flatnonzero(chosen))


def _navigators(readouts: Readouts, imaging: np.ndarray) -> np.ndarray:
    heads = readouts.heads
    return readouts.flagged(PHASE_CORRECTION) & (heads["coils"] == heads["coils"][imaging][0])


class Trains:
    """What `Gridded` adds to the images of an echo-planar scan."""

    def __init__(self, readouts: Readouts, header: Header, imaging: np.ndarray) -> None:
        self._readouts, self._header, self._navigators = readouts, header, _navigators(readouts, imaging)
        self._ways = np.where(readouts.flagged(REVERSED), -1, 1)

    def directions(self, records: np.ndarray, lines: np.ndarray, cols: int) -> np.ndarray:
        """Of each column. One that was averaged over both has none."""
        return np.sign(np.bincount(lines, self._ways[records], cols)).astype(np.int8)

    def fields(self, records: np.ndarray, lines: np.ndarray, grid: list[int]) -> dict[str, Any]:
        """A shot runs through its lines one way, so the next begins where they step back."""
        steps, cols = np.diff(lines), grid[1]
        step = np.sort(steps)[len(steps) // 2] if steps.size else 0
        shots, times = np.zeros(cols, int), np.zeros(cols)
        shots[lines[::-1]] = np.r_[0, np.cumsum(steps * step < 0)][::-1]
        if (stated := self._readouts.heads["since_excitation"][records]).all():
            times[lines] = stated - stated[np.abs(lines - cols // 2).argmin()]
        elif step:  # scanners start each shot a little later, so that time runs evenly across k-space
            times[lines] = (lines - cols // 2) / step * self._header.echo_spacing
        train = EchoTrain(
            self.directions(records, lines, cols),
            times if times.any() else None,
            self._navigator_lines(records, grid[0]),
        )
        return {"line_shots": shots, "echo_train": train}

    def _navigator_lines(self, records: np.ndarray, length: int) -> np.ndarray | None:
        """The mean of each direction, in the last run of this slice's navigators before the image ends."""
        heads = self._readouts.heads
        own = np.flatnonzero(self._navigators & (heads["slice"] == heads["slice"][records[0]]))
        runs = np.split(own, np.flatnonzero(np.diff(own) > 1) + 1)
        runs = [run for run in runs if len(set(self._ways[run])) == 2]
        if not runs:
            return None
        run = ([each for each in runs if each[0] < records[-1]] or runs[:1])[-1]
        lines = [
            each[:, ::way] for (each, _), way in zip(self._readouts.read(run), self._ways[run], strict=True)
        ]
        if any(each.shape[1] > length or each.shape != lines[0].shape for each in lines):
            return None
        means = np.stack(
            [np.mean(lines, axis=0, where=(self._ways[run] == way)[:, None, None]) for way in (1, -1)], -1
        )
        spare = length - means.shape[1]
        return np.pad(means, ((0, 0), (spare // 2, spare - spare // 2), (0, 0))).astype(np.complex64)

"""A Pulseq scan's readouts, described afresh from its sequence, as its counters may only count them."""

from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import product, zip_longest

import numpy as np

from scenes.errors import InputError

from .header import Header, Space
from .placement import STANDS_OUT
from .pulseq import ON_GRID, RIGHT_FILE, Sequence
from .readouts import (
    CALIBRATION,
    CALIBRATION_AND_IMAGING,
    COUNTERS,
    NAVIGATOR,
    NOISE,
    NOT_IMAGE_DATA,
    REVERSED,
    Readouts,
    Record,
)
from .sequence_runs import as_played
from .sequenced_epi import echo_trains

ECHO_REACH, LEAST_ECHO_REACH = 0.15, 4  # how far the strongest samples may lie out: of the edge, in samples
LABELS = {
    "REP": "repetition",
    "SET": "set",
    "PHS": "phase",
    "ECO": "contrast",
    "SLC": "slice",
    "AVG": "average",
}
SPECTRA = "no gradient plays during the readouts, so they are spectra and not an image; pass the imaging scan"
FLAG_LABELS = {"NOISE": NOISE, "NAV": NAVIGATOR, "REF": CALIBRATION, "IMA": CALIBRATION_AND_IMAGING}


class SequencedReadouts(Readouts):
    """One record for each readout of the sequence, which the scanner may have stored in several pieces."""

    def __init__(self, stored: Readouts, points: list[np.ndarray], sequence: Sequence) -> None:
        self._stored, self._points, self._phases = stored, points, sequence.phases
        # The scanner may add noise readouts of its own, and a simulation has no padding.
        records = np.arange(len(stored.heads)), np.flatnonzero(~stored.flagged(NOISE))
        for further, chosen in product((0, sequence.padding), records):
            ends = np.cumsum([len(each) + further for each in points])
            stops = np.cumsum(stored.heads["samples"][chosen])
            if stops.size and stops[-1] == ends[-1] and np.isin(ends, stops).all():
                break
        else:
            raise InputError(
                f"the sequence has {len(ends)} readouts and {ends[-1]:,} samples, but the scan has "
                f"{len(chosen)} and {stored.heads['samples'][chosen].sum():,}; "
                f"{RIGHT_FILE}"
            )
        self._pieces = np.split(chosen, np.searchsorted(stops, ends[:-1]) + 1)
        self.heads = stored.heads[[pieces[0] for pieces in self._pieces]]
        for head, pieces in zip(self.heads, self._pieces, strict=True):
            parts = stored.heads[pieces]
            best = parts["peak_power"].argmax()
            head["samples"], head["mean_power"] = parts["samples"].sum(), parts["mean_power"].mean()
            head["peak_power"] = parts["peak_power"][best]
            head["peak_sample"] = parts["peak_sample"][best] + parts["samples"][:best].sum()
        self.heads["samples"] -= further
        self.heads["peak_sample"] = np.minimum(self.heads["peak_sample"], self.heads["samples"] - 1)
        for name in ("line", "partition", "average", "discard_pre", "discard_post", "space", *COUNTERS):
            self.heads[name] = 0
        self.heads["flags"] &= np.uint64(NOISE | NOT_IMAGE_DATA)
        self.heads["dimensions"] = 3

    def naming(self) -> AbstractContextManager:
        return self._stored.naming()

    def load(self, batch: np.ndarray) -> list[Record]:
        stored = iter(self._stored.load(np.concatenate([self._pieces[index] for index in batch])))

        def record(index: int) -> Record:
            points, phases = self._points[index], self._phases[index]
            samples = np.concatenate([next(stored)[0] for _ in self._pieces[index]], axis=1)[:, : len(points)]
            return samples * np.exp(-1j * phases).astype(np.complex64) if phases.size else samples, points

        return [record(index) for index in batch]


def apply_sequence(
    stored: Readouts, header: Header | None, sequence: Sequence, shape: tuple[int, ...] | None
) -> tuple[Readouts, Header]:
    """Return the readouts and the header that the sequence implies. Bare arrays have no `header`."""
    sequence = as_played(sequence, stored)
    notes, wide = [*(header.notes if header else ()), *sequence.notes], sequence.field_of_view
    if wide is None:
        if header is None or not header.has_size or not all(header.recon.field_of_view[:2]):
            raise InputError("the sequence does not state its field of view; add the definition FOV to it")
        wide = header.recon.field_of_view
        notes.append("the sequence does not state its field of view, so the scanner's protocol gave it")
    paths = [each * wide / 1000 for each in sequence.points]
    readouts: Readouts = SequencedReadouts(stored, paths, sequence)
    heads = readouts.heads
    heads["dwell"] = [1e6 * np.ptp(times) / max(len(times) - 1, 1) for times in sequence.times]
    heads["flags"][sequence.excitation == 0] |= np.uint64(NOISE)
    for label, flag in FLAG_LABELS.items():
        heads["flags"][sequence.labels.get(label, np.zeros(len(heads))) != 0] |= np.uint64(flag)
    if not readouts.has_image().any():
        raise InputError("the sequence has no readout after an excitation; pass the imaging scan")
    if trains := echo_trains(readouts, paths, sequence):
        readouts, paths, sequence = trains
    heads, chosen = readouts.heads, np.flatnonzero(readouts.has_image())
    points = [paths[index] for index in chosen]
    if len(points[0]) > 1 and all(np.ptp(each, axis=0).max() < ON_GRID for each in points):
        raise InputError(SPECTRA)
    if not trains:  # their heads no longer say where the signal peaks
        _check_fit(heads[chosen], points)

    along = _readout_axis(points)
    heads["contrast"][chosen] = _echoes(sequence, chosen, points, along)
    heads["slice"] = np.searchsorted(np.unique(sequence.height[chosen]), sequence.height)
    for label, counter in LABELS.items():
        if label in sequence.labels and np.ptp(sequence.labels[label][chosen]):
            heads[counter] = sequence.labels[label]
    shape = shape if shape and len(shape) == 2 else sequence.matrix
    order = [0, 1, 2] if along is None else [along, *(axis for axis in range(3) if axis != along)]
    described = (
        None
        if along is None
        else _on_grid(
            heads, chosen, [each[:, order] for each in points], [wide[axis] for axis in order], shape
        )
    )
    if described is None:
        if trains:
            raise InputError("the lines of this echo-planar (EPI) sequence lie on no one grid; " + RIGHT_FILE)
        described = _off_grid(heads, chosen, points, wide, shape)

    # Which way the sequence's axes run in the patient depends on the interpreter, so only heights are kept.
    heads["directions"], heads["position"] = np.diag([0, 0, 1]), np.outer(sequence.height, [0, 0, 1])
    if header and header.signature and sequence.signature and header.signature != sequence.signature:
        notes.append(
            "the scanner recorded the signature of another .seq file; check that this is the one it ran"
        )
    return readouts, replace(
        described,
        noise_bandwidth=header.noise_bandwidth if header else 1.0,
        coil_names=header.coil_names if header else (),
        is_siemens=bool(header and header.is_siemens),
        trajectory="epi" if trains else described.trajectory,
        is_pulseq=True,
        echo_times=_echo_times(sequence, heads, chosen, points),
        is_exact=True,
        notes=tuple(notes),
    )


def _check_fit(heads: np.ndarray, points: list[np.ndarray]) -> None:
    """Refuse a sequence that puts the strongest samples far from the centre of k-space."""
    strongest = np.argsort(heads["peak_power"])[-3:]
    if np.median(heads["peak_power"][strongest]) <= STANDS_OUT * np.median(heads["mean_power"]):
        return
    radii = [np.hypot(*each[:, :2].T) for each in points]
    found = np.median([radii[index][heads["peak_sample"][index]] for index in strongest])
    nearest, edge = np.sort([each.min() for each in radii])[:3].max(), max(each.max() for each in radii)
    if found > nearest + max(LEAST_ECHO_REACH, ECHO_REACH * edge):
        raise InputError(
            f"the sequence puts the strongest signal {found:.0f} samples from the centre of k-space; "
            f"{RIGHT_FILE}"
        )


def _readout_axis(points: list[np.ndarray]) -> int | None:
    """The one axis along which all readouts run, if there is one."""
    moving = np.max([np.ptp(each, axis=0) for each in points], axis=0) > 2 * ON_GRID
    return int(moving.argmax()) if moving.sum() == 1 else None


def _echoes(
    sequence: Sequence, chosen: np.ndarray, points: list[np.ndarray], along: int | None
) -> np.ndarray:
    """Number the readouts of each excitation as echoes, unless they share the work on one image."""
    excitation = sequence.excitation[chosen]
    rank = np.arange(len(chosen)) - np.searchsorted(excitation, excitation)
    later = np.flatnonzero(rank)
    if along is None:
        # Pieces of one long readout follow on from each other, and only one of them passes the centre.
        central = [np.hypot(*each[:, :2].T).min() < LEAST_ECHO_REACH for each in points]
        return rank * all(central)
    lines = np.delete([each[0] for each in points], along, axis=1)
    moved = np.abs(lines[later] - lines[later - 1]).max(axis=1) > 2 * ON_GRID
    return rank * (not moved.any())


def _echo_times(
    sequence: Sequence, heads: np.ndarray, chosen: np.ndarray, points: list[np.ndarray]
) -> tuple[float, ...]:
    """Milliseconds from the excitation until each echo passes closest to the centre of k-space."""
    times = []
    for echo in range(int(heads["contrast"][chosen].max()) + 1):
        these = np.flatnonzero(heads["contrast"][chosen] == echo)
        if not these.size:
            return ()
        best = min(these, key=lambda index: np.linalg.norm(points[index], axis=1).min())
        radius = np.linalg.norm(points[best], axis=1)
        times.append(
            round(1000 * float(sequence.times[chosen[best]][radius < radius.min() + ON_GRID].mean()), 4)
        )
    return tuple(times)


def _whole(values: np.ndarray, groups: np.ndarray) -> np.ndarray | None:
    """Round positions that are whole numbers but for one offset in each group, such as a half."""
    whole = np.zeros(len(values), int)
    for group in np.unique(groups):
        these = values[groups == group]
        shifted = these - (these[0] - np.floor(these[0] + 0.25))
        if np.abs(shifted - np.round(shifted)).max() > ON_GRID:
            return None
        whole[groups == group] = np.round(shifted)
    return whole


def _mirrored_side(places: np.ndarray, stated: int | None) -> int:
    """Return n if places run from n/2 down towards 1 − n/2, and else 0. Moved by one, they fit n points."""
    low, high = int(places.min()), int(places.max())
    is_whole = len(np.unique(places)) == 2 * high
    is_likely = is_whole or (high % 2 == 0 and (low == 1 - high or places[0] == high))
    return 2 * high * (-low < high and (is_likely if stated is None else stated == 2 * high))


def _on_grid(
    heads: np.ndarray,
    chosen: np.ndarray,
    points: list[np.ndarray],
    wide: list[float],
    shape: tuple[int, ...] | None,
) -> Header | None:
    """Give the heads their places and return the header, if the readouts lie on a Cartesian grid."""
    pitch = float(np.ptp(points[0][:, 0])) / max(len(points[0]) - 1, 1)
    if not pitch or any(
        np.abs(np.sort(each[:, 0]) - each[:, 0].min() - pitch * np.arange(len(each))).max() > ON_GRID * pitch
        for each in points
    ):
        return None
    lowest, echoes = np.array([each.min(axis=0) for each in points]), heads["contrast"][chosen]
    pitches, places = [pitch], [_whole(lowest[:, 0] / pitch, echoes)]
    for values in lowest.T[1:]:
        gaps = np.diff(np.sort(values))
        # Lines finer than the field of view needs are oversampling; coarser ones are undersampling.
        finest = float(gaps[gaps > 2 * ON_GRID].min(initial=1))
        pitches.append(np.ptp(values) / round(np.ptp(values) / finest) if finest < 1 - ON_GRID else 1.0)
        places.append(_whole(values / pitches[-1], echoes) if np.ptp(values) > 2 * ON_GRID else 0 * echoes)
    first, lines, partitions = places
    if first is None or lines is None or partitions is None:
        return None
    stated = [round(side / step) for side, step in zip((shape or ())[:2], pitches, strict=False)]
    spans = np.arange(first.min(), (first + heads["samples"][chosen]).max()), lines, partitions
    mirrored = [_mirrored_side(*each) for each in zip_longest(spans, stated)]
    first, lines, partitions = (
        each - bool(side) for each, side in zip((first, lines, partitions), mirrored, strict=True)
    )
    lasts = first + heads["samples"][chosen] - 1, lines, partitions
    needed = [
        max(-2 * int(low.min()), 2 * int(high.max()) + 1)
        for low, high in zip((first, lines, partitions), lasts, strict=True)
    ]
    # Undersampling may leave out the last line, and hardly any matrix is odd.
    grid = [
        side + (side % 2 and 1 < side != np.ptp(low) + 1)
        for side, low in zip(needed, (np.r_[first, lasts[0]], lines, partitions), strict=True)
    ]
    grid = [own or side for own, side in zip(mirrored, grid, strict=True)]
    for axis, side in enumerate(stated):
        grid[axis] = max(needed[axis], side)
    heads["centre_sample"][chosen] = -first
    heads["line"][chosen], heads["partition"][chosen] = lines + grid[1] // 2, partitions + grid[2] // 2
    heads["flags"][chosen[[each[0, 0] > each[-1, 0] for each in points]]] |= np.uint64(REVERSED)
    heads["dimensions"] = 0
    kept = [min(step, 1.0) for step in pitches]
    encoded = tuple(side / step for side, step in zip(wide, pitches, strict=True))
    return Header(
        Space(tuple(grid), encoded),
        Space(
            tuple(max(1, round(n * share)) for n, share in zip(grid, kept, strict=True)),
            tuple(np.multiply(encoded, kept).tolist()),
        ),
        tuple((0, side - 1, side // 2) for side in grid[1:]),
    )


def _off_grid(
    heads: np.ndarray,
    chosen: np.ndarray,
    points: list[np.ndarray],
    wide: tuple[float, ...],
    shape: tuple[int, ...] | None,
) -> Header:
    """Readouts that each keep to one whole step along z are a stack of stars, and get their partitions."""
    every, heights = np.concatenate(points), np.array([each[0, 2] for each in points])
    is_level = all(np.ptp(each[:, 2]) < 2 * ON_GRID for each in points)
    partitions = _whole(heights, 0 * chosen) if is_level else None
    axes = 3 if np.ptp(every[:, 2]) > 0.5 and partitions is None else 2
    if shape is None or len(shape) < axes:
        # Spokes reach the edge along no axis exactly, but an ellipsoid of k-space has a radius for each.
        reaches = (
            np.abs(every).max(axis=0)
            if axes == 3
            else np.hypot(*(every[:, :2] / wide[:2]).T).max() * np.array(wide)
        )
        found = [2 * int(np.ceil(reach - ON_GRID)) for reach in reaches[:axes]]
        shape = (*(shape or ()), *found[len(shape or ()) :])
    matrix, limits = (*shape[:axes], 1)[:3], (0, 0, 0)
    if min(matrix) < 1:
        raise InputError(SPECTRA)
    if partitions is not None and np.ptp(partitions):
        partitions = partitions - bool(_mirrored_side(partitions, None))
        depth = max(-2 * int(partitions.min()), 2 * int(partitions.max()) + 1)
        heads["partition"][chosen], matrix, limits = (
            partitions + depth // 2,
            (*shape[:2], depth),
            (0, depth - 1, depth // 2),
        )
    space = Space(matrix, tuple(wide))
    return Header(space, space, ((0, 0, 0), limits), trajectory="other", trajectory_units="cycles-per-fov")

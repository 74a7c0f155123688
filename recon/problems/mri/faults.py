"""Samples that hold no signal of the object: a spike in k-space, and a coil that gives only noise."""

from dataclasses import replace

import numpy as np

from simcam.mri.acquisition import MRIAcquisition

from .coils import root_sum_of_squares
from .noise import radii

CANDIDATES = 8
REACH = 3  # samples each way; coils and the object's edge spread any true peak further than one sample
SPIKE = 30.0  # times the power of the strongest neighbour; noise alone never comes near
CENTRE = 6  # samples from the middle, within which k-space really is peaked
DEAD, ALIVE = 2.0, 20.0  # a coil's power at the centre of k-space, over that at the edge
FEWEST = 16  # samples in each of those places


def without_faults(scan: MRIAcquisition, dead: np.ndarray) -> tuple[MRIAcquisition, tuple[str, ...]]:
    """Leave out the spikes and the `dead` coils, and say so."""
    notes: tuple[str, ...] = ()
    if dead.any():
        arrays = {name: getattr(scan, name) for name in ("samples", "noise_scan", "calibration")}
        scan = replace(scan, **{name: values[~dead] for name, values in arrays.items() if values is not None})
        notes += (
            f"coil(s) {', '.join(map(str, np.flatnonzero(dead)))} (from 0) hold only noise, so were left out",
        )
    if scan.mask is not None and (spikes := _spikes(scan)):
        mask = scan.mask.copy()
        mask[tuple(np.transpose(spikes))] = False
        scan = replace(scan, samples=scan.samples[:, mask[scan.mask]], mask=mask)
        notes += ("k-space has spikes, far above their neighbours, which were left out",)
    return scan, notes


def dead_coils(scan: MRIAcquisition) -> np.ndarray:
    """Those with no more power at the centre than at the edge, and more noise than the rest.

    A quiet coil with no signal does no harm, and a noise scan already discounts a loud one.
    """
    count = scan.samples.shape[1]
    if scan.n_coils == 1 or scan.noise_scan is not None or count < 20 * FEWEST:
        return np.zeros(scan.n_coils, bool)
    order = np.argpartition(radii(scan), [FEWEST, count - count // 10])
    centre, edge = (
        np.mean(np.abs(scan.samples[:, at]) ** 2, axis=1) for at in (order[:FEWEST], order[-(count // 10) :])
    )
    alive = centre > ALIVE * edge
    return (centre < DEAD * edge) & (edge > DEAD * np.median(edge[alive])) if alive.any() else alive


def _spikes(scan: MRIAcquisition) -> list[tuple[int, int]]:
    places = np.flatnonzero(scan.mask)
    middle, power = np.array(scan.grid) // 2, np.zeros(scan.grid, np.float32)
    power[scan.mask] = own = root_sum_of_squares(scan.samples) ** 2
    if own.size <= 20 * FEWEST:
        return []

    def around(place: np.ndarray) -> np.ndarray:
        top, left = np.maximum(place - REACH, 0)
        return np.sort(power[top : place[0] + REACH + 1, left : place[1] + REACH + 1], axis=None)

    spikes, typical = [], np.quantile(own[::7], 0.9)
    for index in np.argpartition(own * radii(scan), -CANDIDATES)[-CANDIDATES:]:
        place = np.array(np.unravel_index(places[index], scan.grid))
        # A real grating has a second peak on the other side of the centre.
        others = max(around(place)[-2], around(2 * middle - place).max(initial=0), typical / 4)
        if own[index] > SPIKE * others and np.abs(place - middle).max() > CENTRE:
            spikes.append((place[0], place[1]))
    return spikes

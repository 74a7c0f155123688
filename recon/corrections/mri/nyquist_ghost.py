"""The ghost of an echo-planar scan, whose lines disagree because every second one is read backwards.

A delay and a phase that follow the readout's direction turn each line, once it is transformed along its
length, by direction · (phase + 2π · delay · place), where the place is in fields of view.
"""

from functools import partial
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import to_image
from simcam.mri.sampling import centre_crop
from simcam.operators import squared_norm
from simcam.runtime.threads import map_in_order

from ...model.mri.kspace import Kspace
from ...model.mri.terms import MOST_DELAY, Terms
from ..correction import NOTHING, Correction, Estimate
from .echo_lines import ghost_edges, row_places, turned_lines, without_ghost

DELAYS = np.arange(-4, 4.01, 1 / 16)  # samples; a step turns the edge of the image by a fifth of a radian
PHASES = 32
ALIKE = 0.01  # two corrections whose images differ so little in sparsity are one image, shifted
SIGNIFICANT = 5.0  # standard errors by which a receiver must differ from the others to get its own terms
# Radians, RMS, by which the image must differ from navigators to overrule them. Its own bias is less, and
# grows where it is folded or has several ghosts.
DRIFTED, DRIFTED_IF_FOLDED = 0.025, 0.08
AT_EDGE = -0.2  # neighbouring lines correlate less than this only if the middle of the image is dark


class NyquistGhost(Correction[Terms]):
    """(delay in samples, phase in radians) of the forward lines. The reversed ones have the opposite."""

    name = "nyquist_ghost"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        if data.kspace.typical.echo_train is None:
            raise InputError(
                f"{self.name} is for echo-planar scans; for an array, pass reversed_lines= to from_kspace"
            )
        images, coils = data.kspace.scan.n_parts, data.kspace.n_coils
        expected = f"(samples, radians), or those as ({images} images, [{coils} coils,] 2)"
        return self.array(value, expected, [(2,), (images, 2), (images, coils, 2)], -MOST_DELAY, MOST_DELAY)

    def estimate(self, data: Terms) -> Estimate:
        kspace = data.kspace
        if (train := kspace.typical.echo_train) is None or not {-1, 1} <= set(
            train.directions[kspace.typical.mask.any(axis=0)]
        ):
            return NOTHING
        found = np.array(map_in_order(lambda number: _ghost(kspace.image(number)), kspace.scan.n_parts))
        found[..., 0] *= _oversampling(kspace)
        if np.ptp(found, axis=1).any():
            return self.found(found)
        return self.found(found[:, 0] if len(found) > 1 else found[0, 0])

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        values = np.atleast_2d(value) / [_oversampling(data.kspace), 1]

        def mended(number: int, scan: MRIAcquisition) -> MRIAcquisition:
            return without_ghost(scan, partial(_radians, values[number % len(values)]))

        return data._replace(kspace=data.kspace.then(mended))

    def describe(self, data: Terms, value: np.ndarray) -> str:
        delay = np.median(value.reshape(-1, 2)[:, 0])
        return f"the echo-planar ghost of a delay of {delay:.2f} samples was removed"


def _oversampling(kspace: Kspace) -> float:
    """Stored samples for each that is left once the readout is cropped."""
    return kspace.scan.part(0).grid[0] / kspace.typical.grid[0]


def _radians(terms: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(coils or 1, places): the phase of the forward lines."""
    delay, phase = terms.reshape(-1, 2).T[..., None]
    return phase + 2 * np.pi * delay * places


def _aligned(kspace: np.ndarray, directions: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """(coils, rows, cols) k-space less the ghost of some terms, which may differ from coil to coil."""
    return turned_lines(kspace, directions, _radians(terms, row_places(kspace.shape[1])))


def _ghost(scan: MRIAcquisition) -> np.ndarray:
    """Each coil's terms. Navigators come before the train, so eddy currents may have grown since."""
    assert scan.echo_train is not None
    navigators, kspace = scan.echo_train.navigators, scan.kspace()
    directions = scan.echo_train.directions * scan.mask.any(axis=0)
    if navigators is None or not navigators.any():
        return np.tile(_from_image(kspace, directions), (scan.n_coils, 1))
    terms = _from_navigators(navigators)
    delay, phase = further = _from_image(_aligned(kspace, directions, terms), directions, is_near=True)
    energies = np.square(np.abs(to_image(navigators, [1])), dtype=float).sum(axis=(0, 2))
    change = np.average((phase + 2 * np.pi * delay * row_places(len(energies))) ** 2, weights=energies) ** 0.5
    is_plain = (np.abs(np.diff(directions[slice(*np.flatnonzero(directions)[[0, -1]])])) == 2).all()
    return terms + np.array(further) * (change > (DRIFTED if is_plain else DRIFTED_IF_FOLDED))


def _from_navigators(navigators: np.ndarray) -> np.ndarray:
    """The straight line that best fits the phase between the two directions, weighted by their signal."""
    from scipy.optimize import minimize_scalar

    forwards, backwards = np.moveaxis(to_image(navigators.astype(complex), [1]), -1, 0)
    products, places = forwards * backwards.conj(), row_places(len(forwards[0]))

    def agreement(delay: np.ndarray) -> np.ndarray:
        return np.exp(-4j * np.pi * np.multiply.outer(delay, places)) @ products.sum(axis=0)

    best, step = DELAYS[np.abs(agreement(DELAYS)).argmax()], DELAYS[1] - DELAYS[0]
    delay = minimize_scalar(lambda delay: -abs(agreement(delay)), bounds=(best - step, best + step)).x
    shared, basis = (
        np.array([delay, np.angle(agreement(delay)) / 2]),
        np.c_[2 * np.pi * places, 1 + 0 * places],
    )
    return shared + np.array([_own_terms(each, basis) for each in products * np.exp(-2j * basis @ shared)])


def _own_terms(product: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What one receiver adds to the terms of all, if it clearly adds something."""
    sizes = np.sqrt(np.abs(product))
    terms, left, *_ = np.linalg.lstsq(basis * sizes[:, None], np.angle(product) / 2 * sizes)
    explained = np.sum((basis @ terms * sizes) ** 2)
    return terms * bool(left.size and explained > SIGNIFICANT**2 * left[0] / len(product) * len(terms))


def _from_image(kspace: np.ndarray, directions: np.ndarray, *, is_near: bool = False) -> tuple[float, float]:
    """The terms that leave the sparsest edges. A ghost repeats those, even where it hides in the object."""
    from scipy.optimize import minimize

    places = row_places(kspace.shape[1])
    if (edges := ghost_edges(kspace, directions)) is None:
        return 0.0, 0.0

    def cost(terms: np.ndarray) -> float:
        return float(edges(terms[1] + 2 * np.pi * terms[0] * places).sum())

    def search() -> np.ndarray:
        phases = np.pi * (np.arange(PHASES) / PHASES - 0.5)
        table = np.array([edges(np.full(len(places), phase)) for phase in phases])
        turned = np.arange(PHASES)[:, None, None] + np.round(2 * PHASES * np.outer(DELAYS, places)).astype(
            int
        )
        costs = table[turned % PHASES, np.arange(len(places))].sum(axis=2)
        at_phase, at_delay = np.unravel_index(costs.argmin(), costs.shape)
        return np.array([DELAYS[at_delay], phases[at_phase]])

    start = np.zeros(2) if is_near else search()
    simplex = start + 0.05 * np.eye(3, 2)
    best = minimize(
        cost,
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf},
    )
    delay, phase = best.x.tolist()
    if not is_near and cost(np.add(best.x, [0, np.pi / 2])) < (1 + ALIKE) * best.fun:
        phase = _centring(kspace, directions, delay, phase)
    return delay, phase


def _centring(kspace: np.ndarray, directions: np.ndarray, delay: float, phase: float) -> float:
    """If the lines take turns, a quarter turn more only shifts the image by half of what is not folded.

    The smaller phase is the likelier, unless neighbouring lines show that it puts the object at the edge.
    """
    phase = (phase + np.pi / 4) % (np.pi / 2) - np.pi / 4
    lines = centre_crop(to_image(kspace, [1]), (min(len(directions), PHASES),))
    ways = centre_crop(directions, lines.shape[2:])
    lines = lines * np.exp(-1j * np.outer(phase + 2 * np.pi * delay * row_places(lines.shape[1]), ways))
    return phase + np.pi / 2 * bool(
        np.vdot(lines[..., 1:], lines[..., :-1]).real < AT_EDGE * squared_norm(lines)
    )

"""Which estimate of the coil maps a place gets, and whether its samples settle them."""

from functools import partial

import numpy as np

from simcam.mri.reference_scan import SMALLEST_REGION
from simcam.operators import squared_norm
from simcam.runtime.threads import at_once

from ...model.mri.coils import VirtualCoils, in_one_phase, virtual_coils
from ...model.mri.kspace import Kspace
from ...model.mri.noise import region_noise
from ...model.mri.region import is_wide
from ...model.mri.sensitivities import central_signal
from ...model.mri.terms import Terms
from ...results.coil_maps import CoilMaps
from .coarse_scan import CoarseScan, central_samples
from .espirit import MOST_SETS, Eigenmaps, espirit
from .joint_maps import BEND, JointModel, joint_maps
from .knots import calibrated, fill_between

AMPLE_CENTRE = 12  # lines; from here on ESPIRiT's maps are as good as joint ones, and far quicker to find
UNSETTLED = 0.25  # of the image; folded real brains exceed this, and those that unfold well do not


def find_maps(terms: Terms) -> CoilMaps:
    """By ESPIRiT wherever that is possible at all."""
    return _gathered(terms.kspace, calibrated(terms.kspace, partial(_eigenmaps, terms, SMALLEST_REGION)))


def tested_maps(terms: Terms) -> tuple[CoilMaps, bool]:
    """The best maps, and whether the samples settle them. If so, a rival fit gives much the same image."""
    kspace, place, find = terms.kspace, terms.kspace.strongest, partial(_eigenmaps, terms, AMPLE_CENTRE)
    if suits_espirit(kspace, place):  # one place goes first, so that the others share its work
        return _gathered(kspace, calibrated(kspace, find)), True
    first, *others = (frame.positions() for frame in kspace.frames(place))
    if not all(np.array_equal(first, each) for each in others):  # each frame fills the gaps of the others
        return _gathered(kspace, calibrated(kspace, find)), not _is_regular(kspace)
    found, rival = at_once(partial(calibrated, kspace, find), partial(_jointly, kspace, place, as_rival=True))
    image = (found.get(place) or find(place)).brightness
    agrees = squared_norm(image - rival.brightness) <= UNSETTLED**2 * squared_norm(image)
    return _gathered(kspace, found), agrees and not _is_regular(kspace)


def _is_regular(kspace: Kspace) -> bool:
    """Whether just every second line, or third and so on, is sampled. Folded maps then fit as well."""
    if not kspace.is_cartesian:
        return False
    points = np.argwhere(np.any([frame.mask for frame in kspace.frames(kspace.strongest)], axis=0))
    return bool((np.gcd.reduce(points - points[0]) > 1).any())


def suits_espirit(kspace: Kspace, place: int, least: int = SMALLEST_REGION) -> bool:
    return is_wide(kspace.regions(place)[0], kspace.grid, least)


def _eigenmaps(terms: Terms, ample: int, place: int) -> Eigenmaps:
    """By ESPIRiT if the centre is `ample`, or is a reference scan's. Otherwise along with the image.

    Joint maps are one set. Where the object wraps they can predict the data well and still spoil the image,
    so any further sets that ESPIRiT finds decide for it.
    """
    kspace = terms.kspace
    if not suits_espirit(kspace, place):
        return _jointly(kspace, place)
    regions, scan = kspace.regions(place), kspace.middle_frame(place)
    coils = virtual_coils(central_signal([regions]), scan.noise_scan)
    virtual = np.array([coils.apply(region) for region in regions])
    # Off the grid nothing wraps: what seems to really overhangs, or moved.
    most = MOST_SETS if kspace.is_cartesian else 1
    found = espirit(virtual, kspace.grid, region_noise(terms, place, coils), most)
    if len(found.vectors) > 1 or kspace.has_reference(place) or suits_espirit(kspace, place, ample):
        return _of_real_coils(found, coils)
    return _jointly(kspace, place)


def _jointly(kspace: Kspace, place: int, *, as_rival: bool = False) -> Eigenmaps:
    """A rival expects smoother maps, and knows nothing of dark backgrounds."""
    samples, points, frames, grid = central_samples(kspace, kspace.frames(place))
    if not frames.size:  # nothing was measured near the centre, so one sample stands for the coils
        samples, points, frames = (
            kspace.middle_frame(place).samples[:, :1],
            np.zeros((1, len(grid)), int),
            np.zeros(1, int),
        )
    coils = virtual_coils(samples, kspace.middle_frame(place).noise_scan)
    view = np.divide(kspace.shape or kspace.typical.shape, kspace.grid).tolist()
    model = JointModel(CoarseScan(points, frames, grid, len(coils.mix)), view, BEND / 2 if as_rival else BEND)
    return _of_real_coils(joint_maps(model, coils.apply(samples), kspace.grid, plain=as_rival), coils)


def _of_real_coils(found: Eigenmaps, coils: VirtualCoils) -> Eigenmaps:
    return found._replace(vectors=np.array([np.tensordot(coils.unmix, each, 1) for each in found.vectors]))


def _gathered(kspace: Kspace, found: dict[int, Eigenmaps]) -> CoilMaps:
    """The maps of every place, in one phase."""
    in_one_phase([each.vectors[0] for each in found.values()], [each.brightness for each in found.values()])
    count, (sets, *coarse) = len(kspace.places), max(each.eigenvalues.shape for each in found.values())
    vectors = np.zeros((count, sets, kspace.n_coils, *coarse), np.complex64)
    eigenvalues = np.zeros((count, sets, *coarse), np.float32)
    for place, each in found.items():
        vectors[place][: len(each.vectors), kspace.coils] = each.vectors
        eigenvalues[place, : len(each.vectors)] = each.eigenvalues
    fill_between(list(found), vectors, eigenvalues)
    return CoilMaps(vectors, eigenvalues, kspace.grid)

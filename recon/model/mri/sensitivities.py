"""A place's coils as the solver sees them, and how their images combine."""

from typing import NamedTuple

import numpy as np

from simcam.mri.imaging import root_sum_of_squares
from simcam.runtime.threads import map_in_order

from ...results.coil_maps import CoilMaps, orthonormalised
from .coils import VirtualCoils, virtual_coils
from .kspace import OWN_REGIONS, Kspace
from .noise import region_noise, unexplained_energy
from .region import is_wide, principal_coil
from .terms import Terms, at_place


class Sensitivities(NamedTuple):
    """One place's coils, as the solver sees them.

    Attributes:
        maps: (sets, virtual coils, *grid), orthonormal at each pixel.
        reference: (virtual coils, *grid or ones), to which the image's phase is relative.
        gain: the root sum of squares of a user's maps, or None where that is 1.
    """

    coils: VirtualCoils
    maps: np.ndarray
    reference: np.ndarray
    gain: np.ndarray | None = None

    def coil_images(self, images: np.ndarray, onto: np.ndarray | None = None) -> np.ndarray:
        """From one image for each set. They may be added `onto` others, in place."""
        coils = np.zeros(self.maps.shape[1:], np.result_type(self.maps, images)) if onto is None else onto
        for maps, image in zip(self.maps, images, strict=True):
            for coil, sensitivity in zip(coils, maps, strict=True):
                coil += sensitivity * image
        return coils

    def brightness(self) -> np.ndarray:
        """(sets, *grid): the magnitude that `combine` gives to a set's image of ones, or 1 for none."""
        values = np.array([np.abs(self.combine(each)) for each in self.maps])
        return np.where(values > 0, values, np.float32(1))

    def combine(self, images: np.ndarray) -> np.ndarray:
        """The real coils' root sum of squares, with the phase of the matched filter."""
        matched = self.reference[0].conj() * images[0]
        for reference, image in zip(self.reference[1:], images[1:], strict=True):
            matched += reference.conj() * image  # coil by coil, this stays in the cache
        # A triangular factor has the norms of `unmix` with fewer rows. With no whitening it changes none.
        unmix = self.coils.unmix
        is_unitary = np.abs(unmix.conj().T @ unmix - np.eye(len(images))).max() < 2e-5
        factor = unmix if is_unitary else np.linalg.qr(unmix, "r")
        # A volume goes plane by plane, so that its coils' images are not held twice.
        planes = images.reshape(len(images), -1, *images.shape[-2:]).swapaxes(0, 1)
        sums = [root_sum_of_squares(each if is_unitary else np.tensordot(factor, each, 1)) for each in planes]
        magnitude = np.reshape(sums, matched.shape)
        if self.gain is not None:
            magnitude = np.divide(magnitude, self.gain, out=np.zeros_like(magnitude), where=self.gain > 0)
        matched += np.float32(1e-15)  # an empty place has phase zero
        return matched * (magnitude / np.abs(matched))


def sensitivities(terms: Terms, places: list[int], *, compress: bool = True) -> list[Sensitivities]:
    """Those of places that are solved together, which share their virtual coils and their number of sets.

    Without `compress` the coils stay as they are, for images that are only combined.
    """
    kspace, maps = terms.kspace, terms.coil_maps
    scan, count = kspace.middle_frame(places[0]), len(kspace.coils)
    rows = [at_place(maps.eigenvalues, place) for place in places] if isinstance(maps, CoilMaps) else []
    if not compress:
        coils = VirtualCoils.unchanged(count)
    elif rows and all(is_wide(kspace.regions(place)[0], kspace.grid) for place in places):
        coils = virtual_coils(central_signal([kspace.regions(place) for place in places]), scan.noise_scan)
    else:
        signal = np.hstack([frame.samples for place in places for frame in kspace.frames(place, OWN_REGIONS)])
        coils = virtual_coils(signal, scan.noise_scan)
    if maps is None:
        return [_without_maps(kspace, coils, compress)] * len(places)

    mix = np.zeros((len(coils.mix), kspace.n_coils), np.complex64)
    mix[:, kspace.coils] = coils.mix
    needed = max((int(row.reshape(len(row), -1).any(axis=1).sum()) for row in rows), default=terms.sets)
    sets = min(terms.sets, needed, len(mix))

    def one(index: int) -> Sensitivities:
        if isinstance(maps, CoilMaps):
            own = maps.of_slice(places[index] if len(maps.vectors) > 1 else 0, sets, mix)
            return Sensitivities(coils, own, own[0])
        given = at_place(maps, places[index])[:sets]
        peak = np.abs(given).max() or np.float32(1)
        own = orthonormalised(np.array([np.tensordot(mix, each / peak, 1) for each in given]))
        return Sensitivities(coils, own, own[0], root_sum_of_squares(given[0, kspace.coils] / peak) * peak)

    return map_in_order(one, len(places))


def unexplained(terms: Terms, place: int, own: Sensitivities) -> float:
    """The energy, in one frame's centre, of the signal that a place's maps cannot express."""
    if len(own.maps) == len(own.coils.mix):
        return 0.0
    regions = terms.kspace.regions(place)
    if not is_wide(regions[0], terms.kspace.grid):
        return 0.0
    region = own.coils.apply(regions[len(regions) // 2])
    return unexplained_energy(region, own.maps, region_noise(terms, place, own.coils))


def central_signal(regions: list[np.ndarray]) -> np.ndarray:
    """The (coils, n) samples of several places' central blocks."""
    return np.hstack([region.reshape(len(region), -1) for frames in regions for region in frames])


def _without_maps(kspace: Kspace, coils: VirtualCoils, solved: bool) -> Sensitivities:
    """For one coil, or for images that are only combined. Their phase is the scan's strongest coil's."""
    count, ones = len(coils.mix), (1,) * len(kspace.grid)
    reference = coils.unmix.conj().T @ principal_coil(kspace.typical.samples)
    even = np.ones(kspace.grid if solved else ones, np.float32)
    maps = np.eye(count, dtype=np.complex64).reshape(count, count, *ones) * even
    return Sensitivities(coils, maps, reference.reshape(-1, *ones))

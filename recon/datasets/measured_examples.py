"""Examples from measured k-space. Their data are its samples, and each has its own coil maps."""

from functools import cached_property
from typing import Any

import numpy as np

import simcam
from scenes.errors import InputError
from simcam import MRIAcquisition, MRIScanner
from simcam.mri.fourier import to_image, to_kspace
from simcam.mri.sampling import centre_crop
from simcam.operators import squared_norm

from ..corrections.calibrate import calibrate
from ..corrections.choices import Choices
from ..evaluation.benches import settings_of
from ..evaluation.stored import CHOOSING, kept_by
from ..model.mri.encoding import FourierModel
from ..model.mri.noise import noise_level
from ..model.mri.sensitivities import sensitivities
from ..prepared.dataset_file import SetOperator
from ..prepared.linear_map import ImageAxes
from .examples import Examples, Measure
from .scans import Scans, gives
from .sources import Loading

UNEXPLAINED = 0.05  # of the signal's amplitude, beyond its noise; sound brains leave 0.02
ONE_SET = (
    f"one set of coil maps leaves over {UNEXPLAINED:.0%} of the signal unexplained, so the operator "
    "does not take the truth to the data; that happens if the object reaches the edge of the image, or moved"
)


class MeasuredExamples(Examples):
    def __init__(
        self, scanner: MRIScanner, scans: Scans, seed: int, *, may_cut: bool, normalize: bool
    ) -> None:
        super().__init__("mri", ImageAxes(scans.grid), scans.grid)
        own, usual = settings_of(scanner), settings_of(MRIScanner())
        if others := [name for name in own if name not in CHOOSING["mri"] and own[name] != usual[name]]:
            raise InputError(
                f"{others[0]} is for a simulated scanner, but these scans are measured; leave it out"
            )
        thinned = kept_by(scanner, simcam.from_kspace(np.ones(scans.grid, np.complex64)), seed)
        self._mask, self._notes, self._n_coils = thinned.part(0).mask, thinned.notes, scans.n_coils
        self._may_cut, self._normalize = may_cut, normalize

    @cached_property
    def operator(self) -> SetOperator:
        """Maps of unit length give a norm of at most 1."""
        blank = np.zeros((1, self._n_coils, *self.axes.grid), np.complex64)
        count = self._n_coils * int(self._mask.sum())
        return SetOperator(
            self.kind, FourierModel(blank, self._mask), self.axes, 1.0, 0.0, count, blank.shape
        )

    def opened(self, source: Any, loading: Loading) -> tuple[Any, tuple[str, ...]]:
        part, grid = source.read(), self.axes.grid
        if not gives(part.grid, grid, self._may_cut):
            remedy = (
                "use a smaller size"
                if self._may_cut
                else "give a size (--size) that every scan can be cut to"
            )
            raise InputError(f"its k-space is {part.grid}, but the set's is {grid}; {remedy}")
        kspace = _cut(part.kspace().astype(np.complex64), grid)
        return simcam.from_kspace(
            kspace, np.ones(grid, bool) if part.grid != grid else part.mask, noise_scan=part.noise_scan
        ), self._notes

    def measurer(self) -> Measure:
        def measure(full: MRIAcquisition, *_: int) -> tuple:
            terms = calibrate(full, Choices({}, False)).model.data
            (coils,), kspace = sensitivities(terms, [0], compress=False), full.kspace()
            maps = np.broadcast_to(coils.maps[0], kspace.shape)
            truth = (maps.conj() * to_image(kspace)).sum(axis=0)
            scale = np.float32((self._normalize and np.abs(truth).max()) or 1)
            unit = np.float32(terms.kspace.unit)  # in a scanner's own units, squares could vanish
            linear = coils.combine(to_image(kspace * self._mask / unit)) * (unit / scale)
            noise = noise_level(terms, 0, coils.coils) * unit / scale
            signal = squared_norm(kspace / unit)
            beyond_noise = (
                signal
                - squared_norm(truth / unit)
                - (len(maps) - 1) * truth.size * (noise * scale / unit) ** 2
            )
            notes = [ONE_SET] * bool(beyond_noise > UNEXPLAINED**2 * signal)
            absent = (0, self._n_coils - len(maps)), (0, 0), (0, 0)
            data = np.pad(kspace, absent)[:, self._mask].ravel() / scale
            return data, linear, truth / scale, np.pad(maps, absent), noise, notes

        return measure


def _cut(kspace: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """As for a picture: crop the field of view to the grid's aspect, and keep the centre of k-space."""
    zoom = min(np.divide(kspace.shape[1:], grid))
    if (view := tuple(round(side * zoom) for side in grid)) != kspace.shape[1:]:
        kspace = to_kspace(centre_crop(to_image(kspace), view))
    return centre_crop(kspace, grid)

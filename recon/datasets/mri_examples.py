"""A scanner's examples. Their operator holds the scanner's own coil maps, as a perfect calibration would."""

from dataclasses import replace

import numpy as np

from scenes.errors import InputError
from scenes.scene import Scene
from simcam import MRIAcquisition, MRIScanner
from simcam.acquisition import random_streams
from simcam.mri.imaging import coil_images, gridder
from simcam.mri.sampling import DEFAULT_CALIBRATION
from simcam.own_sampling import label_of

from ..model.mri.coils import VirtualCoils
from ..model.mri.encoding import FourierModel
from ..model.mri.sensitivities import Sensitivities
from ..prepared.linear_map import ImageAxes
from .examples import Examples, Measure


class MRIExamples(Examples):
    model: FourierModel

    def __init__(self, scanner: MRIScanner, axes: ImageAxes, scene_shape: tuple[int, ...], seed: int) -> None:
        super().__init__("mri", axes, scene_shape)
        if scanner.slices > 1:
            raise InputError("an example is one slice; leave out slices, and use repeats")
        if scanner._needs_volume or scanner.echoes > 1 or label_of(scanner.sampling, "") == "epi":
            raise InputError("an example is one flat image; use no echoes, EPI or sampling for a volume")
        readout, where = scanner._schedule(axes.grid).still(random_streams(seed)[0])
        self._is_cartesian = "mask" in where
        if self._is_cartesian and isinstance(scanner.sampling, str):
            # With the mask fixed, another seed draws only the object.
            unset: dict = {"acceleration": None, "calibration": DEFAULT_CALIBRATION, "partial_fourier": 1.0}
            scanner = replace(scanner, sampling=where["mask"], **unset)
        self._scanner, points = scanner, readout.delayed(scanner.gradient_delay)
        truth = scanner.acquire(self.flat_scene()).truth
        assert truth is not None
        maps = truth.hidden["coil_maps"][None]
        if not self._is_cartesian:
            self.model = FourierModel.off_grid(maps, points)
        elif scanner.oversampling > 1 or scanner.gradient_delay:  # these samples miss the image's own grid
            self.model = FourierModel(maps, None, points, np.full(len(points), 1 / scanner.oversampling))
        else:
            self.model = FourierModel(maps, where["mask"])

    def measurer(self) -> Measure:
        maps, _, points, density, *_ = self.model
        coils = Sensitivities(VirtualCoils.unchanged(maps.shape[1]), maps, maps[0])
        grid = None if self._is_cartesian else gridder(np.asarray(points), self.axes.grid)
        weights = np.float32(1) if grid is None else np.sqrt(np.asarray(density))

        def measure(
            scene: Scene | np.ndarray, own: int, run: int
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
            # A complex image has its own phase already.
            scanner = replace(self._scanner, phase=0.0) if np.iscomplexobj(scene) else self._scanner
            scan = scanner._acquire(scene, own, run, np.complex64)
            assert isinstance(scan, MRIAcquisition) and scan.truth is not None
            images = coil_images(scan) if grid is None else grid(scan.samples)
            return (scan.samples * weights).ravel(), coils.combine(images), scan.truth.image, [*scan.notes]

        return measure

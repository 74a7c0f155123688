"""A camera's examples: new runs on one bench, each calibrated from its own readings."""

from dataclasses import replace

import numpy as np

from scenes.scene import Scene, as_shape
from simcam import CameraAcquisition, SinglePixelCamera
from simcam.acquisition import random_streams
from simcam.spc.camera import Seeds, check_fits

from ..corrections.calibrate import calibrate
from ..corrections.camera.dead_time import DeadTime
from ..corrections.camera.drift import Drift
from ..corrections.camera.lag import Lag
from ..corrections.camera.offset import Offset
from ..corrections.choices import Choices
from ..methods.options import MAX_ITERATIONS
from ..methods.solution import LINEAR_TOLERANCE
from ..model.camera.conditioning import PatternModel, conditioned, pattern_model
from ..model.camera.model import CameraModel
from ..model.problem import mean_level
from ..prepared.linear_map import ImageAxes
from ..solvers import Monitor, least_squares
from .examples import Examples, Measure

# The other corrections would leave readings out or change the patterns, and a set has one operator.
KEEPING_THE_OPERATOR = Choices({each.name: True for each in (DeadTime, Lag, Offset, Drift)}, False)
CLIPPED = "some readings were clipped, and were kept as the detector gave them; lower photon_flux"


class CameraExamples(Examples):
    model: PatternModel

    def __init__(
        self, camera: SinglePixelCamera, axes: ImageAxes, scene_shape: tuple[int, ...], seed: int
    ) -> None:
        super().__init__("camera", axes, scene_shape)
        check_fits(camera, shape := as_shape(axes.grid), axes.channels or 1)
        self._camera, self._seed = camera, seed
        self._sequence = camera._schedule(shape).still(random_streams(seed)[0])
        calibrated = _calibrate(self._acquire(self.flat_scene(), 0)).channels[0]
        self.model, _ = pattern_model(calibrated, np.ones(calibrated.values.size))

    def measurer(self) -> Measure:
        displayed = self.model.displayed()
        operator, ones = self.model.around(displayed), np.ones(displayed.image_shape, np.float32)
        flat = operator.forward(ones).astype(float)

        def linear(data: np.ndarray) -> np.ndarray:
            level, monitor = mean_level(flat, data, operator.norm), Monitor(LINEAR_TOLERANCE, MAX_ITERATIONS)
            start = ones * np.float32(level or 0)
            planes = least_squares(operator, data.astype(np.float32), start, monitor)
            return planes - planes.min() if level is None else planes

        def measure(scene: Scene, _: int, run: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
            shot = self._acquire(scene, run)
            model = _calibrate(shot)
            data = [conditioned(operator, displayed, channel.values) for channel in model.channels]
            notes = [CLIPPED] * bool(shot.clipped is not None and shot.clipped.any())
            assert shot.truth is not None
            return (
                np.concatenate(data),
                shot.join([plane for each in data for plane in linear(each)]),
                shot.truth.image,
                notes,
            )

        return measure

    def _acquire(self, scene: Scene, run: int) -> CameraAcquisition:
        shot = self._camera._acquire(scene, Seeds(self._seed, run, run), self._sequence)
        return replace(shot, dead_time=self._camera.dead_time or None)


def _calibrate(shot: CameraAcquisition) -> CameraModel:
    model = calibrate(replace(shot, clipped=None, truth=None), KEEPING_THE_OPERATOR).model
    assert isinstance(model, CameraModel)
    return model

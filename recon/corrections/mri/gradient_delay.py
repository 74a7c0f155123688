"""Corrections that act along each shot: gradient delays, and the phase of eddy currents."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.shots import readout_of

from ...model.mri.kspace import turned
from ...model.mri.terms import MOST_DELAY, Terms
from ..correction import NOTHING, Correction, Estimate


class GradientDelay(Correction[Terms]):
    """Samples by which the true position lags the stated one: for all axes, for each, or as a matrix."""

    name = "gradient_delay"

    def checked(self, data: Terms, value: Any) -> float | np.ndarray:
        n = len(data.kspace.grid)
        expected = f"a number of samples within ±{MOST_DELAY}, one for each axis, or a {n}×{n} matrix"
        if data.kspace.is_cartesian:
            expected = f"one number of samples within ±{MOST_DELAY} on a grid"
        shapes: list = [()] if data.kspace.is_cartesian else [(), (n,), (n, n)]
        return self.array(value, expected, shapes, -MOST_DELAY, MOST_DELAY)

    def estimate(self, data: Terms) -> Estimate:
        """On a grid a delay is a phase ramp, which nothing tells from the object's own."""
        kspace = data.kspace
        if kspace.is_cartesian:
            return NOTHING
        from ...model.mri.centre import likely_extent
        from .delay_fit import find_delays

        samples, points, steps = kspace.pooled(kspace.frames(kspace.strongest))
        # A delay and an object that overhangs can be mistaken for each other, so they are fitted in turn.
        delays = find_delays(samples, points, steps, 1.0)
        extent = likely_extent(*delays.apply(samples, points, steps) if delays else (samples, points))
        if extent > 1:
            delays = find_delays(samples, points, steps, extent)
        values = {self.name: delays.delay, EddyPhase.name: delays.phase} if delays else {}
        return Estimate(
            values | ({"extent": None} if extent == 1 and len(kspace.places) == 1 else {}), is_guess=True
        )

    def apply(self, data: Terms, value: float | np.ndarray) -> Terms:
        matrix = np.asarray(value) if np.ndim(value) == 2 else value * np.eye(len(data.kspace.grid))
        return data._replace(kspace=replace(data.kspace, delay=matrix))

    def describe(self, data: Terms, value: float | np.ndarray) -> str:
        if not np.ndim(value):
            return f"gradient delays of {value:.2f} samples were corrected"
        *deep, down, across = np.diagonal(value) if np.ndim(value) == 2 else np.asarray(value)
        through = "".join(f", {each:.2f} through the planes" for each in deep)
        return f"gradient delays of {down:.2f} samples down{through} and {across:.2f} across were corrected"


class EddyPhase(Correction[Terms]):
    """Radians by which eddy currents turn a sample, for each cycle that its step goes along each axis."""

    name = "eddy_phase"

    def checked(self, data: Terms, value: Any) -> np.ndarray:
        if data.kspace.is_cartesian:
            raise InputError(f"{self.name} is for trajectories; leave it out")
        return self.array(
            value, f"radians for each of {len(data.kspace.grid)} axes", [(len(data.kspace.grid),)]
        )

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        return data._replace(
            kspace=data.kspace.then(lambda _, scan: turned(scan, -readout_of(scan).steps @ value))
        )

    def describe(self, data: Terms, value: np.ndarray) -> str:
        return "the phase errors that eddy currents give each shot were corrected"

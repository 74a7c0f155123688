"""Corrections that act along each shot or from shot to shot: delays, eddy currents, motion and the field."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenes.errors import InputError
from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.shots import readout_of, seconds_after_echo

from ..correction import NOTHING, Correction, Estimate
from .terms import MOST_DELAY, Terms, on_solved_grid

LONG = 0.005  # seconds; in so long a readout, the 50 Hz of a fair shim turn a pixel by a quarter
MOST_TURNS = 30  # of off-resonance across the image in one readout; the cost grows with them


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
        from .centre import likely_extent
        from .delays import find_delays

        samples, points, steps = kspace.pooled(kspace.frames(kspace.strongest))
        # A delay and an object that overhangs can be mistaken for each other, so they are fitted in turn.
        delays = find_delays(samples, points, steps, 1.0)
        extent = likely_extent(*delays.apply(samples, points, steps) if delays else (samples, points))
        if extent > 1:
            delays = find_delays(samples, points, steps, extent)
        values = {self.name: delays.delay, EddyPhase.name: delays.phase} if delays else {}
        return Estimate(values | ({"extent": None} if extent == 1 and len(kspace.places) == 1 else {}))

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
        return self.array(value, f"radians for each of {len(data.kspace.grid)} axes", [(len(data.kspace.grid),)])

    def apply(self, data: Terms, value: np.ndarray) -> Terms:
        return data._replace(
            kspace=data.kspace.then(lambda _, scan: _turned(scan, -readout_of(scan).steps @ value))
        )

    def describe(self, data: Terms, value: np.ndarray) -> str:
        return "the phase errors that eddy currents give each shot were corrected"


class OffResonance(Correction[Terms]):
    """A field map in hertz. The image's phase is that at the echo."""

    name = "off_resonance"

    def checked(self, data: Terms, value: Any) -> float | np.ndarray:
        kspace = data.kspace
        if kspace.typical.dwell is None:
            raise InputError(
                f"{self.name} needs the time from sample to sample, which these data do not state; "
                "pass dwell= to simcam.from_kspace"
            )
        grids, places = {kspace.typical.shape, kspace.grid}, len(kspace.places)
        expected = f"hertz as one number, or on the image's grid of {kspace.typical.shape}"
        expected += f" for all the {places} slices or for each" * (places > 1)
        hertz = self.array(value, expected, [(), *grids, *((places, *grid) for grid in grids)])
        if (turns := np.ptp(hertz) * np.ptp(seconds_after_echo(kspace.typical))) > MOST_TURNS:
            raise InputError(
                f"this field map spans {turns:.3g} turns in one readout, over the limit of {MOST_TURNS}; "
                "check that it is in hertz, and the dwell in seconds"
            )
        return hertz

    def estimate(self, data: Terms) -> Estimate:
        """On a grid a field only shifts things a little. Off it the blur fits the samples, unseen."""
        scan = data.kspace.typical
        if (
            scan.mask is not None
            or scan.dwell is None
            or (seconds := np.ptp(seconds_after_echo(scan))) < LONG
        ):
            return NOTHING
        return Estimate(
            note=f"each readout lasts {1e3 * seconds:.3g} ms, so whatever is over {0.25 / seconds:.0f} Hz "
            "off resonance is blurred; give off_resonance if you have a field map"
        )

    def apply(self, data: Terms, value: float | np.ndarray) -> Terms:
        grid = data.kspace.grid
        field = on_solved_grid(np.asarray(value), data.kspace) if np.ndim(value) else np.full(grid, value)
        return data._replace(field=field.reshape(-1, *grid))

    def describe(self, data: Terms, value: float | np.ndarray) -> str:
        return f"off-resonance of up to {np.abs(value).max():.3g} Hz was allowed for"


def _turned(scan: MRIAcquisition, radians: np.ndarray) -> MRIAcquisition:
    return replace(scan, samples=scan.samples * np.exp(1j * radians).astype(np.complex64))

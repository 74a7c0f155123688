"""The correction for a field that is off resonance, and its map from a scan's own echoes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scenes.errors import InputError
from scenes.memory import check_memory
from simcam.mri.shots import is_timed, readout_of, seconds_after_echo
from simcam.operators import to_complex
from simcam.runtime.threads import map_in_order

from ...methods.solution import light_image
from ...model.fit import Evidence
from ...model.model import Model, Piece
from ...model.mri.kspace import turned
from ...model.mri.solved_image import probe_image, solved_images
from ...model.mri.terms import Terms, at_place, on_solved_grid
from ..correction import NOTHING, Calibration, Correction, Estimate
from .motion_evidence import suggests_motion
from .sharpness import SHORT, sharpness_of

LONG = 0.005  # seconds; in so long a readout, the 50 Hz of a fair shim turn a pixel by a quarter
# Of off-resonance across the image in one readout. Each turn adds about one encoding to every iteration.
MOST_TURNS, MOST_ESTIMATED_TURNS = 300, 30
BYTES_A_TURN = 16  # for each pixel and sample
SMOOTHING = 1 / 64  # of the field of view; a field varies slowly, and its noise would blur the image
WIDER = 4  # times that, for the places that hold too little signal
FAINT = 0.02  # of the object's typical power
COHERENT = 0.9  # the share of the phase between echoes that a smooth field must explain; fat has its own
SHARPER = 0.01  # of the roughness; an offset gains a fifth of this by chance
LEAST_TURNS = 0.03  # RMS in one readout; a field that differs by less changes no image
UNEVEN = "one offset cannot undo the blur of an uneven field; give off_resonance a map if you have one"
MILLISECONDS = {"ms": 1.0, "s": 1000.0}


class OffResonance(Correction[Terms]):
    """A field map in hertz. The image's phase is that at the echo."""

    name = "off_resonance"

    def checked(self, data: Terms, value: Any) -> float | np.ndarray:
        kspace = data.kspace
        if not is_timed(kspace.typical):
            raise InputError(
                f"{self.name} needs the time of each sample, which these data do not state; "
                "import them with --dwell (dwell=), and echo-planar lines with the direction of each"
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
        needed = BYTES_A_TURN * turns * (np.prod(kspace.grid) + kspace.typical.samples.shape[1])
        check_memory("this field map", needed, "clip it to the values that it has inside the object")
        return hertz

    def estimate(self, data: Terms) -> Estimate:
        """A value needs an image, so it comes later. Some blur and all distortion go unseen."""
        if (seconds := data.kspace.readout_seconds or 0) < LONG:
            return NOTHING
        effect = f"whatever is over {0.25 / seconds:.0f} Hz off resonance is blurred"
        if data.kspace.scan.part(0).echo_train is not None:
            effect = f"every {1 / seconds:.3g} Hz off resonance moves things by about a pixel"
        return Estimate(
            note=f"each readout lasts {1e3 * seconds:.3g} ms, so {effect}; "
            "give off_resonance if you have a field map"
        )

    def propose(self, calibration: Calibration[Terms], evidence: Evidence) -> Iterator[Estimate]:
        """A field that the echoes measure comes before the one offset that gives the sharpest image."""
        model = calibration.model
        kspace, seconds = model.data.kspace, model.data.kspace.readout_seconds or 0
        if not calibration.is_open(self.name) or seconds < SHORT:
            return
        if (hertz := _field_from_echoes(model, evidence, seconds)) is not None:
            yield self.found(hertz)
            return
        image = probe_image(evidence, model.probe)
        if self.name in model.applied or (sharpness := sharpness_of(kspace, image)) is None:
            return
        # A spiral's samples fit any offset. Spokes disagree, as if each were shifted along itself.
        if sharpness.local_gain > SHARPER / 3 if sharpness.runs_outwards else suggests_motion(image):
            turns, gain = sharpness.best_turns()
            # `seconds` run from the first sample to the last, which is a little less than one readout.
            offset = turns * float(np.ptp(readout_of(image.encoding.scan).times)) / seconds
            if gain > SHARPER:
                yield Estimate({self.name: offset}, note=UNEVEN, is_guess=not sharpness.runs_outwards)

    def apply(self, data: Terms, value: float | np.ndarray) -> Terms:
        kspace = data.kspace
        if np.ndim(value):
            return data._replace(field=on_solved_grid(np.asarray(value), kspace).reshape(-1, *kspace.grid))
        return data._replace(
            kspace=kspace.then(lambda _, scan: turned(scan, 2 * np.pi * value * seconds_after_echo(scan)))
        )

    def describe(self, data: Terms, value: float | np.ndarray) -> str:
        if not np.ndim(value):
            return f"an even off-resonance of {value:.3g} Hz was allowed for"
        return f"off-resonance of up to {np.abs(value).max():.3g} Hz was allowed for"


def _field_from_echoes(model: Model[Terms], evidence: Evidence, seconds: float) -> np.ndarray | None:
    """Blurred or bent images give a map that is so too, and the next round gives a better one."""
    kspace, axes, times = model.data.kspace, model.acquisition.axes, model.acquisition.coordinates.get("echo")
    if times is None or times.unit not in MILLISECONDS or axes.get("echo", 1) < 2:
        return None
    if not (gap := (times.values[1] - times.values[0]) * MILLISECONDS[times.unit] / 1000):
        return None
    stride = int(np.prod(list(axes.values())[list(axes).index("echo") + 1 :]))
    solved = {each.number: each.planes for each in solved_images(evidence)}

    def image(number: int) -> np.ndarray:
        planes = solved[number] if number in solved else light_image(model.problem(Piece((number,))))
        return to_complex(planes)[0]

    def field(place: int) -> tuple[np.ndarray, np.ndarray] | None:
        first = int(kspace.places[place].min())
        return field_between(image(first), image(first + stride), gap)

    if (found := field(own := kspace.strongest)) is None:
        return None
    applied = model.applied.get(OffResonance.name, 0.0)
    change = found[0] - (applied if model.data.field is None else at_place(model.data.field, own))
    if np.average(change**2, weights=found[1]) ** 0.5 * seconds < LEAST_TURNS:
        return None
    fields = map_in_order(lambda place: found if place == own else field(place), len(kspace.places))
    hertz = np.array([np.zeros(kspace.grid) if each is None else each[0] for each in fields])
    return None if np.ptp(hertz) * seconds > MOST_ESTIMATED_TURNS else hertz if len(hertz) > 1 else hertz[0]


def field_between(
    first: np.ndarray, second: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Hertz, from the images of two echoes so far apart, and how much each pixel's counts.

    None if no smooth field explains their phases. One that wraps is unwrapped about its typical value.
    """
    from scipy.ndimage import gaussian_filter
    from skimage.restoration import unwrap_phase

    product, sigma = first * second.conj(), np.maximum(SMOOTHING * np.array(first.shape), 0.7)
    power, smooth = gaussian_filter(np.abs(product), sigma), gaussian_filter(product, sigma)
    if not power.any() or np.abs(smooth).sum() < COHERENT * power.sum():
        return None
    weights = np.minimum(power / np.average(power, weights=power), 1)
    phase = (
        unwrap_phase(np.ma.array(np.angle(smooth), mask=weights < FAINT).squeeze(), rng=0)
        .filled(0)
        .reshape(power.shape)
    )
    phase -= 2 * np.pi * np.round(np.average(phase, weights=weights) / (2 * np.pi))
    known, filled, doubt = weights * (weights >= FAINT), np.average(phase, weights=weights), FAINT / 10
    for spread in (WIDER**2 * sigma, WIDER * sigma):
        filled = (gaussian_filter(known * phase, spread) + doubt * filled) / (
            gaussian_filter(known, spread) + doubt
        )
    return (known * phase + doubt * filled) / (known + doubt) / (2 * np.pi * seconds), known

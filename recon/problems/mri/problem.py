"""Some of a scan's images as one problem, and the way from its solution back to complex images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simcam.mri.imaging import root_sum_of_squares
from simcam.mri.sampling import centre_crop
from simcam.mri.shots import readout_of
from simcam.operators import stacked, to_complex
from simcam.runtime.threads import map_in_order

from ...priors.phase import blurred
from ..problem import Problem
from .encoding import Encoding, encode
from .kspace import Kspace
from .noise import noise_level
from .partial_fourier import MissingSide, find_missing_side
from .sensitivities import sensitivities, unexplained
from .terms import Terms

WINDOW = 28  # pixels that `blurred` averages in one halving
CHANCE = 3.0  # standard deviations by which the residual must exceed the noise to count as signal


@dataclass(frozen=True, eq=False, kw_only=True)
class MRIProblem(Problem):
    """x holds each set's complex image on the solved grid, over `contrast`.

    Attributes:
        sample_noise: the RMS noise of one sample, over the k-space's unit.
        missing_side: the part of k-space to fill by its symmetry, if any.
    """

    kspace: Kspace
    encodings: Sequence[Encoding]
    contrast: float
    sample_noise: float
    missing_side: MissingSide | None

    def finish(self, planes: np.ndarray) -> np.ndarray:
        return self._images(planes, lambda *_: None)

    def restored(self, planes: np.ndarray, residual: np.ndarray, noise: float) -> np.ndarray:
        """The solver's image lacks whatever its prior or the maps could not express, which may be anatomy.

        So each coil gets back its residual, times the Wiener gain of that neighbourhood against the noise.
        """
        residuals = self.by_frame(residual * np.float32(self.contrast / (self.operator.norm or 1) ** 2))

        def signal_left(index: int) -> np.ndarray:
            encoding = self.encodings[index]
            images = encoding.operator.coil_images(residuals[index])
            power = blurred(np.square(root_sum_of_squares(images))[None], 1)[0]
            chance = 1 + CHANCE / (WINDOW * len(images) * encoding.coverage) ** 0.5
            expected = np.float32(chance * len(images) * self.sample_noise**2 * encoding.pixel_noise)
            gain = (1 - expected / power.clip(min=1e-30)).clip(min=0)
            images.view(np.float32)[...] *= gain.repeat(2, axis=1)  # a complex product takes twice as long
            return images

        return self._images(planes, signal_left)

    def gains(self) -> np.ndarray:
        weights = [
            np.ones(each.data.shape[1]) if each.density is None else each.density for each in self.encodings
        ]
        return np.sqrt(np.concatenate(weights) / self.kspace.zoom.prod()) / self.contrast

    def shots(self) -> np.ndarray:
        shots = [readout_of(encoding.scan).shots for encoding in self.encodings]
        firsts = np.cumsum([0, *(each.max() + 1 for each in shots[:-1])])
        return np.concatenate([first + each for first, each in zip(firsts, shots, strict=True)])

    def by_frame(self, data: np.ndarray) -> list[np.ndarray]:
        return np.split(
            data, np.cumsum([each.data.shape[1] for each in self.encodings[:-1]], dtype=int), axis=1
        )

    def _images(self, planes: np.ndarray, added: Callable[[int], np.ndarray | None]) -> np.ndarray:
        scaled = planes.reshape(self.frames, -1, *planes.shape[1:]) * np.float32(self.contrast)

        def one(index: int) -> np.ndarray:
            coils, images = self.encodings[index].sensitivities, to_complex(scaled[index])
            images = coils.coil_images(self.missing_side.fill(images) if self.missing_side else images)
            if (more := added(index)) is not None:
                images += more
            return coils.combine(images)

        return as_stated(self.kspace, map_in_order(one, self.frames), self.kspace.echo)


def as_stated(kspace: Kspace, images: list[np.ndarray], echo: tuple[int, int]) -> np.ndarray:
    """Images of the solved grid in the scan's own size and units, with the phase ramp of a centred `echo`."""
    result, cycles = np.array(images), np.array(echo, float)
    if kspace.is_cartesian and kspace.delay is not None:
        # Cropping an oversampled readout made its samples longer.
        cycles[0] -= kspace.delay[0, 0] * kspace.grid[0] / max(kspace.scan.part(0).grid[0], kspace.grid[0])
    if cycles.any():
        down, across = (
            np.exp(2j * np.pi * count * (np.arange(side) - side // 2) / side).astype(np.complex64)
            for count, side in zip(cycles, result.shape[1:], strict=True)
        )
        result *= np.outer(down, across)
    result = centre_crop(result, kspace.typical.shape) * np.float32(kspace.unit)
    return result if len(result) > 1 else result[0]


def mri_problem(terms: Terms, numbers: Sequence[int]) -> MRIProblem:
    """The problem of some frames of one place, or of neighbouring planes."""
    kspace, of_image = terms.kspace, [terms.kspace.place_of(number) for number in numbers]
    places = list(dict.fromkeys(of_image))
    coils = dict(zip(places, sensitivities(terms, places), strict=True))
    encodings = map_in_order(lambda i: encode(terms, numbers[i], coils[of_image[i]]), len(numbers))
    operator, data = (
        stacked([each.operator for each in encodings]),
        np.hstack([each.data for each in encodings]),
    )
    start, norm = operator.adjoint(data), operator.norm or 1
    contrast = _contrast(np.sqrt(np.square(start).reshape(len(numbers), -1, *start.shape[1:]).sum(axis=1)))

    levels = [noise_level(terms, place, own.coils) for place, own in coils.items()]
    noise = float(np.median([level for level in levels if level] or 0))  # an empty plane shows none
    # Treated as noise, what the maps cannot express is not amplified.
    left = {place: unexplained(terms, place, own) for place, own in coils.items()}
    doubt = (noise**2 + sum(left[place] for place in of_image) / data.size) ** 0.5
    problem = MRIProblem(
        operator=operator,
        data=data / np.float32(contrast),
        start=start / np.float32(contrast),
        noise=doubt * encodings[0].noise_gain / (contrast * norm),
        coverage=float(np.mean([each.coverage for each in encodings])),
        focus=min(1.0, norm**-2),
        frames=len(numbers),
        notes=tuple(filter(None, [encodings[0].sensitivities.note])),
        kspace=kspace,
        encodings=encodings,
        contrast=contrast,
        sample_noise=noise,
        missing_side=find_missing_side(kspace, places[0]) if terms.partial_fourier else None,
    )
    vars(problem)["back_projection"] = problem.start  # they are the same, so it need not be made again
    return problem


def _contrast(magnitude: np.ndarray) -> float:
    """Half the object's typical brightness. Weighting by brightness discounts any empty field of view."""
    total = float(magnitude.sum(dtype=float))
    return 0.5 * float(np.square(magnitude).sum(dtype=float)) / total if total else 1.0

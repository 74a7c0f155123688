"""Some of a scan's images as one problem, and the way from its solution back to complex images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from simcam.mri.imaging import root_sum_of_squares
from simcam.mri.shots import readout_of
from simcam.operators import stacked, to_complex
from simcam.runtime.threads import in_blocks, map_in_order

from ...priors import Series
from ...priors.phase import blurred
from ..forward import Posed
from ..problem import QUIETER, Problem
from .encoding import Encoding, encode
from .framing import Framing
from .kspace import Kspace
from .noise import is_scattered, noise_level
from .partial_fourier import MissingSide, find_missing_side
from .sensitivities import Sensitivities, sensitivities, unexplained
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

    @property
    def frames_stand_alone(self) -> bool:
        """The planes of a 3-D scan do, unless it leaves out whole lines of each, which alias as ghosts."""
        mask = self.kspace.typical.mask
        return self.frames == 1 or (self.kspace.joins_planes and (mask is None or is_scattered(mask)))

    @property
    def hides_artefacts(self) -> bool:
        """Missing lines give ghosts, and further coils unfold them."""
        mask = self.kspace.typical.mask
        is_alone = self.frames == len(self.data) == 1
        return is_alone and mask is not None and self.coverage < 1 and not is_scattered(mask)

    @property
    def series(self) -> Series:
        centred = self.frames > 1 and (self.kspace.joins_planes or not self.kspace.is_cartesian)
        return super().series._replace(share_centre=centred)

    def finish(self, planes: np.ndarray) -> np.ndarray:
        return self._images(planes, lambda *_: None)

    def restored(self, planes: np.ndarray, residual: np.ndarray, noise: float) -> np.ndarray:
        """The solver's image lacks whatever its prior or the maps could not express, which may be anatomy.

        So each coil gets back its residual, times the Wiener gain of that neighbourhood against the noise.
        """
        residuals, scale = self.by_image(residual), np.float32(self.contrast / (self.operator.norm or 1) ** 2)

        def signal_left(index: int) -> np.ndarray:
            encoding = self.encodings[index]
            images = encoding.operator.coil_images(residuals[index])
            power = np.square(scale * root_sum_of_squares(images))
            power = blurred(power.reshape(-1, *power.shape[-2:]), 1).reshape(power.shape)
            chance = 1 + CHANCE / (WINDOW * len(images) * encoding.coverage) ** 0.5
            expected = np.float32(chance * len(images) * self.sample_noise**2 * encoding.pixel_noise)
            gain = scale * (1 - expected / power.clip(min=1e-30)).clip(min=0)
            images.view(np.float32)[...] *= gain.repeat(2, axis=-1)  # a complex product takes twice as long
            return images

        return self._images(planes, signal_left)

    def with_noise(self, noise: float) -> Self:
        before, after = (self.noise or 0) * self.noise_share, super().with_noise(noise)
        return replace(after, sample_noise=self.sample_noise * noise * after.noise_share / (before or 1))

    def gains(self) -> np.ndarray:
        weights = [
            np.ones(each.data.shape[1]) if each.model.density is None else each.model.density
            for each in self.encodings
        ]
        if (levels := self.kspace.levels) is not None:
            shots = (readout_of(each.scan).shots for each in self.encodings)
            weights = [own / levels[each] ** 2 for own, each in zip(weights, shots, strict=True)]
        return np.sqrt(np.concatenate(weights) / self.kspace.zoom.prod()) / self.contrast

    def shots(self) -> np.ndarray:
        shots = [readout_of(encoding.scan).shots for encoding in self.encodings]
        firsts = np.cumsum([0, *(each.max() + 1 for each in shots[:-1])])
        return np.concatenate([first + each for first, each in zip(firsts, shots, strict=True)])

    def like_noise(self, image: int, values: np.ndarray) -> np.ndarray:
        return values * np.sqrt(self.encodings[image].variances, dtype=np.float32)

    def posed(self) -> Posed:
        """The solver's x is that of whitened coils. With the maps over their brightness, it is the image."""
        (encoding,), unit = self.encodings, self.kspace.unit
        coils, framing = encoding.sensitivities, Framing.of(self.kspace, self.kspace.echo)
        brightness = coils.brightness()
        model = encoding.model._replace(maps=coils.maps / brightness[:, None])
        finish = partial(_from_brightness, coils, self.missing_side, framing, brightness)
        return Posed(
            [model],
            [encoding.data * np.float32(unit)],
            self.sample_noise * encoding.noise_gain * unit,
            finish,
        )

    def _images(self, planes: np.ndarray, added: Callable[[int], np.ndarray | None]) -> np.ndarray:
        scaled = planes.reshape(self.frames, -1, *planes.shape[1:]) * np.float32(self.contrast)

        def one(index: int) -> np.ndarray:
            coils = self.encodings[index].sensitivities
            return _combined(coils, self.missing_side, to_complex(scaled[index]), added(index))

        return Framing.of(self.kspace, self.kspace.echo).apply(map_in_order(one, self.frames))


def _combined(
    coils: Sensitivities, missing: MissingSide | None, sets: np.ndarray, added: np.ndarray | None = None
) -> np.ndarray:
    """One image from those of its sets, with something `added` to each coil's, which is overwritten."""
    return coils.combine(coils.coil_images(missing.fill(sets) if missing else sets, added))


def _from_brightness(
    coils: Sensitivities, missing: MissingSide | None, framing: Framing, brightness: np.ndarray, x: np.ndarray
) -> np.ndarray:
    sets = x[0, : len(brightness)] / brightness
    peak = float(np.abs(sets).max()) or 1.0  # in a scanner's own units, squares could vanish or overflow
    return framing._replace(unit=peak).apply([_combined(coils, missing, sets / np.float32(peak))])[None]


def mri_problem(terms: Terms, numbers: Sequence[int], *, noise_is_stated: bool = False) -> MRIProblem:
    """The problem of some frames of one place, or of neighbouring planes."""
    kspace, of_image = terms.kspace, [terms.kspace.place_of(number) for number in numbers]
    keeps_all = terms.noise is not None and not terms.noise.any()
    places = list(dict.fromkeys(of_image))
    coils = dict(zip(places, sensitivities(terms, places), strict=True))
    firsts = {place: of_image.index(place) for place in places}

    def prepare(index: int) -> tuple[Encoding, float]:
        """An image's encoding and, once for each place, what its maps cannot express."""
        own = coils[place := of_image[index]]
        is_shown = firsts[place] == index and not kspace.has_reference(place)
        beyond = unexplained(terms, place, own) if is_shown else 0.0
        return encode(terms, numbers[index], own), beyond

    encodings, left = zip(*map_in_order(prepare, len(numbers)), strict=True)
    operator, data = (
        stacked([each.operator for each in encodings]),
        np.hstack([each.data for each in encodings]),
    )
    start, norm = operator.adjoint(data), operator.norm or 1
    contrast = _contrast(start.reshape(len(numbers), -1, *start.shape[1:]))
    for values in data, start:
        in_blocks(lambda block: np.divide(block, np.float32(contrast), out=block), values.view(np.float32))

    levels = [noise_level(terms, place, own.coils) for place, own in coils.items()]
    noise = float(np.median([level for level in levels if level] or 0))  # an empty plane shows none
    # Treated as noise, what the maps cannot express is not amplified.
    doubt = (noise**2 + sum(left[firsts[place]] for place in of_image) / data.size) ** 0.5
    counts = [each.data.shape[1] for each in encodings]  # bins may differ in size
    noise_gain = float(np.average([each.noise_gain**2 for each in encodings], weights=counts)) ** 0.5
    problem = MRIProblem(
        operator=operator,
        data=data,
        start=start,
        noise=doubt * noise_gain / (contrast * norm),
        noise_share=noise / doubt if doubt else 1.0,
        if_quieter=QUIETER if noise_is_stated and not keeps_all else None,
        coverage=float(np.mean([each.coverage for each in encodings])),
        low_pass=min(1.0, norm**-2),
        frames=len(numbers),
        kspace=kspace,
        encodings=encodings,
        contrast=contrast,
        sample_noise=0.0 if keeps_all else noise,
        missing_side=find_missing_side(kspace, places[0]) if terms.partial_fourier else None,
    )
    vars(problem)["back_projection"] = problem.start  # they are the same, so it need not be made again
    return problem


def _contrast(images: np.ndarray) -> float:
    """Half the object's typical brightness. Weighting by brightness discounts any empty field of view."""

    def sums(some: np.ndarray) -> tuple[float, float]:
        power = np.square(some).sum(axis=1)
        return power.sum(dtype=float), np.sqrt(power).sum(dtype=float)

    power, total = np.sum(in_blocks(sums, images), axis=0).tolist()
    return 0.5 * power / total if total else 1.0

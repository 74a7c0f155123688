"""The images of `linear`: the root sum of squares of the coils' zero-filled or gridded images."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcam.mri.imaging import coil_images
from simcam.mri.shots import seconds_after_echo

from .framing import Framing
from .sensitivities import sensitivities
from .terms import Terms, at_place


def gridded(terms: Terms, numbers: Sequence[int]) -> np.ndarray:
    """Their phase has the same reference as that of every other method."""
    return Framing.of(terms.kspace, (0, 0)).apply([_image(terms, number) for number in numbers])


def _image(terms: Terms, number: int) -> np.ndarray:
    kspace = terms.kspace
    scan, place = kspace.image(number), kspace.place_of(number)
    points = None if kspace.is_cartesian else kspace.points(scan) * kspace.zoom

    def to_images(samples: np.ndarray) -> np.ndarray:
        return coil_images(replace(scan, samples=samples), points, kspace.grid)

    if terms.field is None:
        images = to_images(scan.samples)
    else:
        from simcam.mri.off_resonance import conjugate_phase

        images = conjugate_phase(
            to_images, scan.samples, at_place(terms.field, place), seconds_after_echo(scan)
        )
    coils = sensitivities(terms, [place], compress=False)[0]
    return coils.combine(images) / np.float32(kspace.zoom.prod() ** 0.5)

"""A user's own masks and trajectories: telling them apart, checking them, and fitting them to an image."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from scenes.errors import InputError, check_number, finite_array
from scenes.scene import as_fractions

from ..own_sampling import label_of, resolve
from .acquisition import MOST_REACH, listed
from .sampling import DEFAULT_CALIBRATION, NAMED, centre_crop

SAME_ACCELERATION = 0.05  # a stated figure may be this share off, as when it was rounded
UNCENTRED = 2.0  # a mask this many times denser in its corners than in its middle was surely not shifted
SHAPES = (
    "a mask holds zeros and ones, as (cols,), (rows, cols) or (frames, rows, cols), and a trajectory holds "
    "positions, as (shots, samples, 2), (samples, 2) or (frames, shots, samples, 2), with 3 for a volume"
)


def resolve_sampling(given: Any) -> Any:
    return resolve(given, NAMED, _read)


def own_arrays(sampling: Any) -> "OwnMasks | OwnTrajectories":
    """Check a sampling that is no name."""
    title = f"the sampling {label_of(sampling, 'array')}"
    values = finite_array(title, sampling, allow_complex=True)
    if np.iscomplexobj(values) and values.imag.any():
        raise InputError(f"{title} is complex; give a trajectory's (row, col) positions along a last axis")
    values = values.real
    lit = as_fractions(values)
    if lit.ndim > 2 and lit.shape[-1] == 1:  # fastMRI's masks are (1, cols, 1)
        lit = lit[..., 0]
    while lit.ndim > 3 and 1 in lit.shape[:-2]:  # and DeepInverse's are (1, 1, rows, cols)
        lit = lit.squeeze(lit.shape.index(1))
    if lit.ndim in (1, 2, 3) and (lit.dtype == bool or ((lit == 0) | (lit == 1)).all()):
        return OwnMasks(
            label_of(sampling, OwnMasks.kind), lit.astype(bool).reshape(-1, *np.atleast_2d(lit).shape[-2:])
        )
    if values.ndim in (2, 3, 4) and values.shape[-1] in (2, 3):
        frames = values if values.ndim == 4 else values[None]
        return OwnTrajectories(label_of(sampling, OwnTrajectories.kind), frames.astype(float))
    raise InputError(f"{title} is {values.shape}, from {values.min():g} to {values.max():g}; {SHAPES}")


@dataclass(frozen=True, eq=False)
class _Own(ABC):
    """`frames` has one entry, or one for each frame of a film, which starts again if they run out."""

    kind: ClassVar[str]

    label: str
    frames: np.ndarray

    @property
    def title(self) -> str:
        return f"the {self.kind}" + f" {self.label}" * (self.label != self.kind)

    def check_settings(self, calibration: int, partial_fourier: float) -> None:
        """Refuse the settings that only shape our own masks."""
        for name, is_set in (
            ("calibration", calibration != DEFAULT_CALIBRATION),
            ("partial_fourier", partial_fourier != 1),
        ):
            if is_set:
                raise InputError(f"{name} is for a named sampling, not {self.title}; leave it out")

    def check_count(self, *allowed: int) -> None:
        if len(self.frames) not in allowed:
            raise InputError(
                f"{self.title} is for {len(self.frames)} frames, but this scan has {max(allowed)} image(s); "
                "pass one frame of it, or film a video"
            )

    def checked_acceleration(self, stated: float | None, shape: tuple[int, ...]) -> float:
        """Its own grid points per sample, which a `stated` figure must agree with."""
        own = math.prod(shape) / self._samples(shape)
        if stated is not None:
            check_number("acceleration", stated, 0, above=True)
            if abs(stated / own - 1) > SAME_ACCELERATION:
                raise InputError(
                    f"{self.title} has an acceleration of {own:.3g}, not {stated:g}; leave that out"
                )
        return own

    @abstractmethod
    def _samples(self, shape: tuple[int, ...]) -> float:
        """In one frame."""


class OwnMasks(_Own):
    """`frames` is (frames, rows or 1, cols), boolean and centred."""

    kind = "mask"

    def __init__(self, label: str, frames: np.ndarray) -> None:
        super().__init__(label, frames)
        if not frames.any(axis=(1, 2)).all():
            raise InputError(f"{self.title} samples nothing in a frame; set at least one point to 1")

    @property
    def notes(self) -> tuple[str, ...]:
        density = self.frames.mean(axis=0)
        block = tuple(max(1, side // 8) for side in density.shape)
        middle, corners = (centre_crop(each, block).mean() for each in (density, np.fft.fftshift(density)))
        note = (
            f"{self.title} is densest at its edges, but the centre of k-space is its middle; "
            "if it was made for an unshifted FFT, pass numpy.fft.fftshift of it"
        )
        return (note,) * bool(corners > max(UNCENTRED * middle, 0.5) and density.flat[0])

    def on_grid(self, grid: tuple[int, int], other_rows: int, frame: int = 0) -> np.ndarray:
        """A mask of whole columns may have `other_rows`: those with or without the readout's oversampling."""
        mask = self.frames[frame % len(self.frames)]
        rows, cols = mask.shape
        if cols == grid[1] and rows in (1, other_rows) and (mask == mask[0]).all():
            return np.tile(mask[0], (grid[0], 1))
        if mask.shape != grid:
            size = f"has {cols} columns" if rows == 1 else f"is {rows}×{cols}"
            remedy = (
                "transpose it" if mask.shape == grid[::-1] else "make it that size, or the scene its size"
            )
            raise InputError(f"{self.title} {size}, but k-space is {grid[0]}×{grid[1]}; {remedy}")
        return mask.copy()

    def _samples(self, shape: tuple[int, ...]) -> float:
        return float(self.frames.mean()) * shape[0] * shape[1]


class OwnTrajectories(_Own):
    """`frames` is (frames, [shots,] samples, 2 or 3), in cycles per field of view."""

    kind, notes = "trajectory", ()

    def for_image(self, shape: tuple[int, ...], frame: int = 0) -> np.ndarray:
        points, edge = self.frames[frame % len(self.frames)], np.array(shape) / 2
        reach = np.abs(points).reshape(-1, len(shape)).max(axis=0)
        if reach.max() <= min(1.01 * np.pi, edge.max() / 2):  # as it would in radians, or in cycles a pixel
            remedy = "multiply cycles a pixel by the image's size, and radians a pixel by that over 2π"
        elif (reach > MOST_REACH * edge + 1).any():
            remedy = "scale it, or use a larger size"
        else:
            return points.copy()
        raise InputError(
            f"{self.title} reaches {listed(reach)} cycles per field of view, but an "
            f"image of {'×'.join(map(str, shape))} ends at {listed(edge)}; {remedy}"
        )

    def _samples(self, shape: tuple[int, ...]) -> float:
        return self.frames[0].size / self.frames.shape[-1]


def _read(path: Path) -> np.ndarray:
    from ..formats.mri.sampling_files import read_sampling

    return read_sampling(path)

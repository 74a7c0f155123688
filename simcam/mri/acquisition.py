"""An MRI scanner's acquisition."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from scenes.errors import InputError, finite_array
from scenes.scene import as_shape

from ..acquisition import Acquisition
from ..formats.hdf5 import Tree


@dataclass(frozen=True, eq=False, kw_only=True)
class MRIAcquisition(Acquisition):
    """Cartesian k-space: `samples` (coils, n) are the points of the centred `mask`, in row-major order.

    `noise_scan` (coils, any) holds samples taken with no excitation, where there are any.
    """

    kind: ClassVar[str] = "mri"

    samples: np.ndarray = field(repr=False)
    mask: np.ndarray = field(repr=False)
    noise_scan: np.ndarray | None = field(default=None, repr=False)
    units: str = "arbitrary"

    def __post_init__(self) -> None:
        if self.mask.dtype != bool or self.mask.ndim != 2:
            raise InputError(
                f"the mask must be boolean (rows, cols), not {self.mask.dtype} {self.mask.shape}"
            )
        as_shape(self.shape)
        shape = finite_array("k-space", self.samples, allow_complex=True).shape
        if shape[1:] != (self.mask.sum(),):
            raise InputError(
                f"samples must have shape (coils, {self.mask.sum()}) to fit the mask, not {shape}"
            )
        if self.noise_scan is not None:
            shape = finite_array("the noise scan", self.noise_scan, allow_complex=True).shape
            if shape[:-1] != (self.n_coils,):
                raise InputError(f"the noise scan must have shape ({self.n_coils} coils, count), not {shape}")

    @property
    def shape(self) -> tuple[int, int]:
        return self.mask.shape[0], self.mask.shape[1]

    @property
    def n_coils(self) -> int:
        return len(self.samples)

    @property
    def acceleration(self) -> float:
        """Grid points per sample."""
        return self.mask.size / self.samples.shape[1]

    def kspace(self) -> np.ndarray:
        """Return centred (coils, rows, cols) k-space with zeros where nothing was sampled."""
        kspace = np.zeros((self.n_coils, *self.shape), np.result_type(self.samples, np.complex64))
        kspace[:, self.mask] = self.samples
        return kspace

    def _summary(self) -> dict[str, Any]:
        return {
            "coils": self.n_coils,
            "samples": self.samples.shape[1],
            "acceleration": self.acceleration,
            "noise_scan": self.noise_scan is not None,
            "units": self.units,
        }

    def _to_tree(self) -> Tree:
        return {
            "kspace": {
                "samples": self.samples,
                "mask": self.mask.astype(np.uint8),
                "noise_scan": self.noise_scan,
                "units": self.units,
            }
        }

    @classmethod
    def _fields_from_tree(cls, tree: Tree) -> dict[str, Any]:
        kspace = tree["kspace"]
        return {
            "samples": kspace["samples"],
            "mask": kspace["mask"] != 0,
            "noise_scan": kspace.get("noise_scan"),
            "units": kspace["units"],
        }

"""What one slice and a stack of slices can both do."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from scenes.errors import InputError, PathLike

from ..acquisition import Acquisition, Truth, random_streams
from .imaging import coil_images
from .sampling import make_mask

if TYPE_CHECKING:
    from .acquisition import MRIAcquisition


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan(Acquisition):
    """MRI data of any number of slices."""

    kind: ClassVar[str] = "mri"

    @abstractmethod
    def part(self, index: int) -> "MRIAcquisition":
        """Return one slice."""

    @abstractmethod
    def _map(self, change: Callable[["MRIAcquisition"], "MRIAcquisition"]) -> Self:
        """Return the scan whose slices are `change(slice)`."""

    def export(self, path: PathLike, format: str | None = None, *, overwrite: bool = False) -> None:
        """Write the k-space as "ismrmrd", "fastmri" or "cfl". The suffixes .mrd and .cfl imply the format."""
        from ..formats.mri.exchange import export

        export(self, path, format, overwrite=overwrite)

    def undersample(
        self,
        sampling: str = "poisson",
        acceleration: float = 4.0,
        *,
        calibration: int = 24,
        partial_fourier: float = 1.0,
        seed: int = 0,
    ) -> Self:
        """Drop samples from full Cartesian k-space, with one mask for all slices.

        The settings are those of `MRIScanner`. The full data's root-sum-of-squares image becomes the truth.
        """
        first = self.part(0)
        _check_full(first)
        grid = first._without_oversampling().grid
        mask = make_mask(sampling, grid, acceleration, calibration, partial_fourier, random_streams(seed)[0])

        def thinned(full: "MRIAcquisition") -> "MRIAcquisition":
            _check_full(full)
            full = full._without_oversampling()
            return replace(full, samples=full.samples[:, mask[full.mask]], mask=mask & full.mask)

        images = [np.hypot.reduce(np.abs(coil_images(self.part(i)))) for i in range(self.n_parts)]
        record = {
            "sampling": sampling,
            "acceleration": acceleration,
            "calibration": calibration,
            "partial_fourier": partial_fourier,
            "seed": seed,
        }
        return replace(
            self._map(thinned),
            truth=Truth(self.join(images)),
            settings=self.settings | {"undersampled": record},
        )


def _check_full(scan: "MRIAcquisition") -> None:
    """Zero padding around the measured block is allowed."""
    if scan.mask is None or np.prod(np.ptp(scan.positions(), axis=0) + 1) != scan.samples.shape[1]:
        raise InputError(
            f"only fully sampled Cartesian k-space can be undersampled, but this is "
            f"{'on a trajectory' if scan.mask is None else f'{scan.acceleration:.3g}× undersampled'}; "
            "start from the full data"
        )

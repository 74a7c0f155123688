"""What a reconstruction returns."""

from dataclasses import dataclass, field

import numpy as np

from scenes.errors import PathLike

from .solvers import Step, StopReason


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A reconstructed image and how it was reached.

    Attributes:
        image: (rows, cols) in the data's units; float32 for a camera and complex64 for MRI.
        method: the method's name.
        weight: the weight used, or None for `linear`. A tuple for several slices or channels.
            Passing it back reproduces the image.
        history: one `Step` for each iteration.
        stop_reason: "converged", "max_iterations", "callback", or "direct" where nothing iterates.
        seconds: time taken, with calibration and the choice of weight.
        notes: anything assumed on the user's behalf.
        spacing: millimetres between pixels along each axis, where known.
    """

    image: np.ndarray = field(repr=False)
    method: str
    weight: float | tuple[float, ...] | None
    history: tuple[Step, ...] = field(repr=False)
    stop_reason: StopReason
    seconds: float
    notes: tuple[str, ...] = ()
    spacing: tuple[float, ...] | None = None

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the image as .h5, .npy, .tif or .png, whole or not at all.

        HDF5 and NPY keep it exactly. TIFF holds float32 values, or magnitudes if it is complex. PNG is
        for viewing: 16-bit grey over `recon.files.png_range`, which the file records.
        """
        from .files import write_result

        write_result(self, path, overwrite=overwrite)

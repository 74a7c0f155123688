"""`recon score`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from simcam.cli.common import AsJson

from .options import Peak

if TYPE_CHECKING:
    import numpy as np

PREDICTION, TARGETS = (
    ("reconstruction",),
    ("reconstruction_esc", "reconstruction_rss"),
)  # a single-coil file has both


def score(
    image: Annotated[Path, Argument(help="The image to score.")],
    reference: Annotated[str, Argument(help="An acquisition with ground truth, an image or a scene's name.")],
    peak: Peak = None,
    axis: Annotated[int | None, Option(help="The axis of a stack's slices or channels, for SSIM.")] = None,
    fastmri: Annotated[
        bool, Option("--fastmri", help="Follow fastMRI: magnitudes of a volume, cropped to the centre.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Compare an image with a reference: PSNR, SSIM and NMSE.

    Nothing is rescaled, and complex images are compared by magnitude.

    Example: recon score image.npy shot.h5
    """
    from scenes.errors import InputError

    from ..metrics import fastmri_scores, scores
    from ..output.image_files import read_image, read_reference

    if fastmri and (peak is not None or axis is not None):
        raise InputError("--fastmri fixes the peak and the axis; leave out --peak and --axis")
    ours = _read_fastmri(image, PREDICTION) if fastmri else None
    ours = read_image(image) if ours is None else ours
    theirs = _read_fastmri(Path(reference), TARGETS) if fastmri else None
    theirs = read_reference(reference, ours.shape) if theirs is None else theirs
    found = fastmri_scores(ours, theirs) if fastmri else scores(ours, theirs, peak=peak, axis=axis)
    if as_json:
        print(json.dumps({name: None if value == math.inf else value for name, value in found.items()}))
    else:
        similarity = "needs 7x7 pixels" if found["ssim"] is None else f"{found['ssim']:.4f}"
        print(f"PSNR {found['psnr']:.2f} dB\nSSIM {similarity}\nNMSE {found['nmse']:.3e}")


def _read_fastmri(path: Path, names: tuple[str, ...]) -> "np.ndarray | None":
    """Read the first of the named volumes, if this is a fastMRI file that holds one."""
    from simcam.formats.hdf5 import child, open_hdf5, read_dataset

    from ..output.image_files import HDF5_SUFFIXES

    if path.suffix.lower() not in HDF5_SUFFIXES:
        return None
    with open_hdf5(path) as file:
        present = [name for name in names if name in file]
        return read_dataset(child(file, present[0])) if present else None

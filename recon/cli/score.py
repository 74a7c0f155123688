"""`recon score`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from simcam.cli.common import AsJson

from .options import Peak

if TYPE_CHECKING:
    from ..output.layout import Stored

PREDICTION, TARGETS = (
    ("reconstruction",),
    ("reconstruction_esc", "reconstruction_rss"),
)  # a single-coil file has both


def score(
    image: Annotated[Path, Argument(help="The image to score.")],
    reference: Annotated[
        str, Argument(help="An acquisition with ground truth, an image, a video or a scene's name.")
    ],
    peak: Peak = None,
    axis: Annotated[
        int | None, Option(help="The axis of a stack's frames, slices or channels, for SSIM.")
    ] = None,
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

    from ..metrics import fastmri_scores, score_all
    from ..output.image_files import read_reference, read_stored

    if fastmri and (peak is not None or axis is not None):
        raise InputError("--fastmri fixes the peak and the axis; leave out --peak and --axis")
    ours, own_axis = (_read_fastmri(image, PREDICTION) if fastmri else None) or read_stored(image)
    target = _read_fastmri(Path(reference), TARGETS) if fastmri else None
    theirs, their_axis = target or read_reference(reference, ours.shape)
    axis = next((each for each in (axis, their_axis, own_axis) if each is not None), None)
    found = fastmri_scores(ours, theirs) if fastmri else score_all(ours, theirs, peak, axis)
    if as_json:
        print(json.dumps({name: None if value == math.inf else value for name, value in found.items()}))
    else:
        similarity = "needs 7x7 pixels" if found["ssim"] is None else f"{found['ssim']:.4f}"
        print(f"PSNR {found['psnr']:.2f} dB\nSSIM {similarity}\nNMSE {found['nmse']:.3e}")


def _read_fastmri(path: Path, names: tuple[str, ...]) -> "Stored | None":
    """Read the first of the named volumes, if this is a fastMRI file that holds one."""
    from simcam.formats.hdf5 import child, open_hdf5, read_dataset

    from ..output.image_files import HDF5_SUFFIXES
    from ..output.layout import Stored

    if path.suffix.lower() not in HDF5_SUFFIXES:
        return None
    with open_hdf5(path) as file:
        present = [name for name in names if name in file]
        return Stored(read_dataset(child(file, present[0]))) if present else None

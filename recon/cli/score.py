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

    from ..evaluation.scoring import score_all
    from ..metrics import fastmri_scores
    from ..output.image_files import read_image

    if fastmri and (peak is not None or axis is not None):
        raise InputError("--fastmri fixes the peak and the axis; leave out --peak and --axis")
    ours = _read_fastmri(image, PREDICTION) if fastmri else None
    ours = read_image(image) if ours is None else ours
    theirs = _read_fastmri(Path(reference), TARGETS) if fastmri else None
    if theirs is None:
        theirs, own_axis = reference_for(reference, ours.shape)
        axis = own_axis if axis is None else axis
    if axis is None and ours.ndim == 3 and not fastmri:
        axis = next(
            (each for path in (Path(reference), image) if (each := recorded_axis(path)) is not None), None
        )
    found = fastmri_scores(ours, theirs) if fastmri else score_all(ours, theirs, peak, axis)
    if as_json:
        print(json.dumps({name: None if value == math.inf else value for name, value in found.items()}))
    else:
        similarity = "needs 7x7 pixels" if found["ssim"] is None else f"{found['ssim']:.4f}"
        print(f"PSNR {found['psnr']:.2f} dB\nSSIM {similarity}\nNMSE {found['nmse']:.3e}")


def reference_for(source: str, shape: tuple[int, ...]) -> "tuple[np.ndarray, int | None]":
    """Read the reference of an image of this shape, and the axis of its planes if its kind says so."""
    import scenes
    from scenes.catalog import is_video
    from scenes.series import CUBE

    from ..output.image_files import read_reference

    if not is_video(source) or _is_own_result(Path(source)):
        return read_reference(source, shape), -1 if source == CUBE else None
    if len(shape) < 3:
        raise scenes.InputError(f"{source} is a video, but the image is a single {shape}; name a still")
    return scenes.load_video(source, (shape[1], shape[2]), frames=shape[0], colour=len(shape) == 4).image, 0


def _is_own_result(path: Path) -> bool:
    """A result that we saved as a stack is no scene: its values need not lie between 0 and 1."""
    import tifffile

    from ..output import matlab

    if path.suffix.lower() == ".mat":
        return path.is_file() and matlab.is_ours(path)
    if path.suffix.lower() not in (".tif", ".tiff"):
        return False
    with tifffile.TiffFile(path) as tiff:
        return tiff.pages.first.software.startswith("simcam")


def recorded_axis(path: Path) -> int | None:
    """Our HDF5 files know whether they hold frames, slices or channels."""
    import simcam
    from simcam.formats.hdf5 import open_hdf5, read_attributes

    from ..evaluation.scoring import planes_axis
    from ..output.image_files import HDF5_SUFFIXES
    from ..output.result_file import FORMAT

    if path.suffix.lower() not in HDF5_SUFFIXES:
        return None
    with open_hdf5(path) as file:
        stored = read_attributes(file)
    is_result = stored.get("format") == FORMAT
    axes = json.loads(stored.get("axes", "{}")) if is_result else simcam.load(path, truth=False).axes
    return planes_axis(axes) if axes else None


def _read_fastmri(path: Path, names: tuple[str, ...]) -> "np.ndarray | None":
    """Read the first of the named volumes, if this is a fastMRI file that holds one."""
    from simcam.formats.hdf5 import child, open_hdf5, read_dataset

    from ..output.image_files import HDF5_SUFFIXES

    if path.suffix.lower() not in HDF5_SUFFIXES:
        return None
    with open_hdf5(path) as file:
        present = [name for name in names if name in file]
        return read_dataset(child(file, present[0])) if present else None

"""`recon score`."""

import json
import math
import sys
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
    fit: Annotated[
        bool, Option("--fit", help="First give the image the gain and offset that suit the reference best.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Compare an image with a reference: PSNR, SSIM and NMSE.

    Nothing is rescaled without --fit, and complex images are compared by magnitude.

    Example: recon score image.npy shot.h5
    """
    from scenes.errors import InputError

    from ..metrics import fastmri_scores, fitted, mirrored_axes, scales_differ, score_all, stack_axis
    from ..output.image_files import read_reference, read_stored

    if fastmri and (peak is not None or axis is not None or fit):
        raise InputError(
            "--fastmri fixes the peak, the axis and the scale; leave out --peak, --axis and --fit"
        )
    stored = (_read_fastmri(image, PREDICTION) if fastmri else None) or read_stored(image)
    target = _read_fastmri(Path(reference), TARGETS) if fastmri else None
    target = target or read_reference(reference, stored.image.shape)
    ours, theirs = stored.image, target.like(stored)
    axis = next((each for each in (axis, target.axis, stored.axis) if each is not None), None)
    line = {}
    if fit:
        axis = stack_axis(ours, theirs, axis)  # the fitted image no longer shows that it was complex
        ours, line["gain"], line["offset"] = fitted(ours, theirs)
    found = fastmri_scores(ours, theirs) if fastmri else score_all(ours, theirs, peak, axis)
    if as_json:
        print(
            json.dumps({name: None if value == math.inf else value for name, value in found.items()} | line)
        )
    else:
        similarity = "needs 7x7 pixels" if found["ssim"] is None else f"{found['ssim']:.4f}"
        print(f"PSNR {found['psnr']:.2f} dB\nSSIM {similarity}\nNMSE {found['nmse']:.3e}")
        if fit:
            print(f"These are after a fitted gain of {line['gain']:.4g} and offset of {line['offset']:.4g}.")
    if not fastmri and (mirrored := mirrored_axes(ours, theirs)):
        print(
            "note: the reference is far more like the image when it is mirrored along "
            f"{' and '.join(f'axis {number}' for number in mirrored)}; "
            "check which way round it was saved, and a NIfTI file's affine",
            file=sys.stderr,
        )
    elif not (fit or fastmri) and scales_differ(ours, theirs):
        _, gain, offset = fitted(ours, theirs)
        print(
            f"note: the scales plainly differ, as the reference is about {gain:.3g} × the image "
            f"{offset:+.3g}; if the image's units are arbitrary, score it with --fit",
            file=sys.stderr,
        )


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

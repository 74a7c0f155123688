"""`recon score`."""

import json
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import recon
from simcam.cli.common import AsJson


def score(
    image: Annotated[Path, Argument(help="The image to score.")],
    reference: Annotated[str, Argument(help="An acquisition with ground truth, an image or a scene's name.")],
    peak: Annotated[
        float | None, Option(help="The peak for PSNR and SSIM. [default: the reference's maximum]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare an image with a reference: PSNR, SSIM and NMSE.

    Nothing is rescaled, and complex images are compared by magnitude.

    Example: recon score image.npy shot.h5
    """
    from ..files import read_image, read_reference
    from ..metrics import SSIM_WINDOW

    ours = read_image(image)
    theirs = read_reference(reference, ours.shape)
    psnr, nmse = recon.psnr(ours, theirs, peak=peak), recon.nmse(ours, theirs)
    ssim = recon.ssim(ours, theirs, peak=peak) if min(ours.shape) >= SSIM_WINDOW else None
    if as_json:
        print(json.dumps({"psnr": psnr if math.isfinite(psnr) else None, "ssim": ssim, "nmse": nmse}))
    else:
        similarity = "needs 7x7 pixels" if ssim is None else f"{ssim:.4f}"
        print(f"PSNR {psnr:.2f} dB\nSSIM {similarity}\nNMSE {nmse:.3e}")

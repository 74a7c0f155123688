"""`recon run`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import recon
from simcam.cli.common import Force, progress


def run(
    file: Annotated[Path, Argument(help="An acquisition written by simcam.")],
    output: Annotated[
        Path, Option("--output", "-o", help="The image to write. Its suffix picks .h5, .npy, .tif or .png.")
    ],
    method: Annotated[str, Option(help="wavelet, tv, l1 or linear.")] = "wavelet",
    weight: Annotated[
        str, Option(metavar="auto|NUMBER", help="Strength of the prior, whatever the data's scale.")
    ] = "auto",
    wavelet: Annotated[str | None, Option(help="The orthogonal wavelet of l1. [default: db4]")] = None,
    nonnegative: Annotated[
        bool | None,
        Option("--nonnegative/--signed", help="Keep a camera image above zero. [default: if calibrated]"),
    ] = None,
    max_iterations: Annotated[int, Option(help="Stop here even if not converged.")] = 1000,
    force: Force = False,
) -> None:
    """Reconstruct an image from an acquisition.

    Example: recon run shot.h5 -o image.png
    """
    from ..files import check_result_path, png_range

    check_result_path(output, overwrite=force)
    with progress("Reconstructing") as show:
        result = recon.reconstruct(
            file,
            method,
            _number_or_name(weight),
            wavelet=wavelet,
            nonnegative=nonnegative,
            max_iterations=max_iterations,
            callback=lambda step, _: show(f"iteration {step.iteration}, change {step.change:.1e}"),
        )
    result.save(output, overwrite=force)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    facts = [result.method] + ([] if result.weight is None else [f"weight {result.weight}"])
    if result.history:
        facts.append(f"{len(result.history)} iterations ({result.stop_reason})")
    if output.suffix.lower() == ".png":
        facts.append("black is {:.4g} and white {:.4g}".format(*png_range(result.image)))
    print(f"Wrote {output} in {result.seconds:.2f} s: {', '.join(facts)}")


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text

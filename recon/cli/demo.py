"""`recon demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import recon
import simcam
from simcam.cli.common import Force, progress

METHODS = ("linear", "l1", "tv", "wavelet")
BYTES_A_PIXEL = 820  # the peak of the scanner's simulation, as measured


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The folder to write into.")] = Path("simcam-demo"),
    size: Annotated[int, Option(min=32, help="Side of the scenes in pixels.")] = 256,
    force: Force = False,
) -> None:
    """Run both instruments end to end, and draw the results.

    Simulates a camera, on a photograph and on a wavelet-sparse scene, and a scanner. Stores each
    acquisition as HDF5, reconstructs the files with every method, prints a PSNR table and saves a figure.
    """
    from scenes.memory import check_memory

    check_memory(f"a demo of {size}×{size} pixels", BYTES_A_PIXEL * size**2, "use a smaller size")

    from rich.console import Console
    from rich.table import Column, Table

    import scenes
    from simcam.formats.atomic import atomic_write, check_output

    from ..output.demo_figure import Comparison, draw_comparisons

    cases: list[tuple[str, scenes.Scene, simcam.SinglePixelCamera | simcam.MRIScanner, str]] = [
        (
            "Camera, 25 %",
            scenes.load("camera", size),
            simcam.SinglePixelCamera("scrambled-hadamard"),
            "shot.h5",
        ),
        ("MRI, 8 coils, 4x", scenes.load("brain", size), simcam.MRIScanner(), "scan.h5"),
        (
            "Sparse scene, 25 %",
            scenes.load("sparse-wavelets", size),
            simcam.SinglePixelCamera.ideal("scrambled-hadamard"),
            "sparse.h5",
        ),
    ]
    output.mkdir(parents=True, exist_ok=True)
    for name in (*(case[-1] for case in cases), "demo.png"):
        check_output(output / name, overwrite=force)

    table = Table("PSNR (dB)", *(Column(method, justify="right") for method in METHODS), box=None)
    comparisons = []
    with progress("Demo") as show:
        for title, scene, instrument, name in cases:
            show(f"{title}, simulating")
            acquisition = instrument.acquire(scene)
            acquisition.save(output / name, overwrite=force)
            images = {}
            for method in METHODS:
                show(f"{title}, {method}")
                images[method] = recon.reconstruct(output / name, method).image
            table.add_row(title, *(f"{recon.psnr(image, scene.image):.2f}" for image in images.values()))
            comparisons.append(
                Comparison(title, scene.image, acquisition, images["linear"], images["wavelet"])
            )
        show("drawing")
        with atomic_write(output / "demo.png", overwrite=force) as partial:
            draw_comparisons(comparisons).savefig(partial, format="png")
    Console().print(table)
    print(f"Wrote shot.h5, scan.h5, sparse.h5 and demo.png in {output}")

"""`recon phase-transition`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from simcam.cli.common import AsJson, Force, progress

FORMATS = (".png", ".pdf", ".svg")


def phase_transition(
    output: Annotated[Path, Option("--output", "-o", help="The plot: .png, .pdf or .svg.")] = Path(
        "phase-transition.png"
    ),
    ensemble: Annotated[
        str,
        Option(
            help="gaussian, bernoulli, fourier, hadamard, block-hadamard, spikes-sinusoids or sparse-binary."
        ),
    ] = "gaussian",
    solver: Annotated[
        str, Option(help="basis-pursuit, highs, omp, cosamp, htp, minimum-l0 or minimum-l2.")
    ] = "basis-pursuit",
    n: Annotated[int, Option("--length", "-n", help="The signal's length.")] = 256,
    points: Annotated[int, Option(help="How many values of m/n; spikes-sinusoids has only 1/2.")] = 9,
    trials: Annotated[int, Option(help="Trials near the transition at each value.")] = 20,
    seed: Annotated[int, Option(help="The seed of the matrices and signals.")] = 0,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Plot where sparse recovery succeeds, against theory.

    For each number of measurements m, finds the sparsity k at which half of the random signals are
    recovered, and compares k/m with the Donoho-Tanner curve.

    Example: recon phase-transition --ensemble hadamard --solver omp -o omp.png
    """
    from scenes.errors import check_name
    from simcam.formats.atomic import check_output, write_figure

    from ..sparse.trials import draw, measure

    check_name("plot format", output.suffix.lower(), FORMATS)
    check_output(output, overwrite=force)
    with progress("Phase transition") as show:
        columns = measure(ensemble, solver, n, points, trials, seed, show)
        figure = draw(columns, n, f"{solver}, {ensemble}, n = {n}")
        write_figure(figure, output, overwrite=force)
    if as_json:
        fields = ("m", "measured", "theory", "unconverged", "k", "recovered")
        rows = [{field: getattr(column, field) for field in fields} for column in columns]
        print(json.dumps({"ensemble": ensemble, "solver": solver, "n": n, "seed": seed, "points": rows}))
        return
    print(f"Of signals of length n = {n}, m measurements recover half of those with k non-zeros:")
    print("  m/n  measured k/m  Donoho-Tanner k/m")
    for column in columns:
        print(f"{column.m / n:5.3f}  {column.measured:12.3f}  {column.theory:17.3f}")
    if unconverged := sum(column.unconverged for column in columns):
        print(f"The solver did not converge in {unconverged} of the trials, which count as failures.")
    print(f"Wrote {output}")

"""What each estimated correction gains or costs on sound simulations, against the same run with it off.

Usage: python -m benchmarks.corrections. It rewrites the marked table in docs/reliability.md.
"""

import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import recon
import scenes
import simcam

from .pages import publish, table

SEEDS = range(600_000, 600_500)  # the corrections were developed on others
MOST_COST = 0.2  # dB
CEILING = 60.0  # dB; beyond this, rounding decides


def draw(kind: str, seed: int) -> simcam.Acquisition:
    """Cameras have the default bench's drift, flicker, lag and stray light in half the draws."""
    rng = np.random.default_rng(seed)

    def any_of(*values):
        return values[rng.integers(len(values))]

    name = any_of(*scenes.names())
    if kind == "Camera":
        camera = simcam.SinglePixelCamera(
            patterns := any_of("hadamard", "scrambled-hadamard", "block-hadamard", "bernoulli", "fourier"),
            any_of(0.15, 0.3, 0.6, 1),
            complementary=any_of(True, patterns == "fourier"),
            reference_interval=any_of(0, 16, 64),
            photon_flux=any_of(2e11, 2e12, 2e13),
            # No correction undoes these, and they would only blur the comparison.
            vignetting=0,
            defocus=0,
            **any_of({}, {"drift": 0, "flicker": 0, "lag": 0, "ambient": 0}),
        )
        return camera.acquire(scenes.load(name, any_of(32, 32, 48)), seed)
    sampling = any_of("poisson", "lines", "equispaced", "partial", "radial", "golden-angle", "spiral")
    scan = simcam.MRIScanner(
        **{"sampling": "lines", "partial_fourier": 0.625}
        if sampling == "partial"
        else {"sampling": sampling},
        acceleration=any_of(1.7, 2, 3),
        coils=any_of(1, 2, 4, 8),
        noise=any_of(0, 0.003, 0.01, 0.03, 0.1),
        oversampling=any_of(1, 1, 2),
        phase=any_of(0, 2, 6),
    ).acquire(np.pad(scenes.load(name, any_of(32, 48, 80)).image, any_of(4, 6, 8)), seed)
    return any_of(scan, replace(scan, noise_scan=None))


def gains(kind: str, seed: int) -> dict[str, float]:
    acquisition = draw(kind, seed)

    def solved(corrections: dict) -> tuple[recon.Result, float]:
        with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
            result = recon.reconstruct(acquisition, corrections=corrections, threads=1)
        return result, min(recon.psnr(result.image, acquisition.truth.image), CEILING)

    result, score = solved({})
    return {
        name: score - solved({name: False})[1] for name in result.corrections.keys() - {"coil_maps", "noise"}
    }


def main() -> None:
    found = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for kind in ("Camera", "MRI"):
            for case in pool.map(partial(gains, kind), SEEDS):
                for name, gain in case.items():
                    found[f"{kind}: `{name}`"].append(gain)
    rows = [
        [
            name,
            str(len(own)),
            f"{np.mean(own):.2f}",
            str(sum(np.less(own, -MOST_COST))),
            f"{max(0, -min(own)):.2f}",
        ]
        for name, own in sorted(found.items())
    ]
    header = [
        "Correction",
        "Times estimated",
        "Mean gain (dB)",
        "Times it cost over 0.2 dB",
        "Worst cost (dB)",
    ]
    publish("reliability.md", "costs", table(header, rows))


if __name__ == "__main__":
    main()

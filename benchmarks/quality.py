"""Every method with its defaults on real data and the field's test set.

Usage: python -m benchmarks.quality. It rewrites its marked tables in docs/quality.md and the two READMEs,
and docs/images/methods.png.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter
from scipy.stats import spearmanr

import recon
import scenes
import simcam

from .mri_cases import RadialScan
from .pages import DETAILS, DOCS, README, publish, table
from .real_data import ABSENT, BART, BART_CLEAN, FOLDER, BlockImage, CleanScan, RealScan, RiceMug

METHODS = ("linear", "l1", "tv", "wavelet", "nonlocal")
PUBLISHED = {10: "TVAL3 24.27, ISTA-Net+ 26.64, COAST 28.69 (published)", 25: "ISTA-Net+ 32.59 (published)"}
TUNED_TV = {400: 0.968, 800: 0.984, 1600: 0.993}
SIMULATED = {
    "astronaut, scrambled Hadamard, 10 %": ("astronaut", simcam.SinglePixelCamera("scrambled-hadamard", 0.1)),
    "camera, Hadamard, 10 %": ("camera", simcam.SinglePixelCamera("hadamard", 0.1)),
    "brain, 8 coils, lines, 4x": ("brain", simcam.MRIScanner("lines", 4)),
}


def scores(cases: list, digits: int = 2) -> list[str]:
    def mean(method: str) -> float:
        return np.mean([case.score(recon.reconstruct(case.acquisition(), method).image) for case in cases])

    return [f"{mean(method):.{digits}f}" for method in METHODS]


def beside_bart(cases: dict[str, tuple[RealScan, float]]) -> list[list[str]]:
    rows = [[title, *scores([case]), f"{best:.2f}"] for title, (case, best) in cases.items()]
    figures = np.array([row[1:] for row in rows], float)
    leads = (figures[:, :-1] - figures[:, -1:]).mean(axis=0)
    rows.append(["Mean lead over BART", *(f"{lead:+.2f}" for lead in leads), ""])
    return rows


def real_rows() -> list[list[str]]:
    rows = [["Radial abdomen", *scores([RadialScan(delay=RadialScan.DELAY)]), "See [speed](benchmarks.md)"]]
    rows.append(["The same, with the delay left in the reference", *scores([RadialScan()]), "BART 27.5"])
    rows += [[f"Set11, {rate} %", *scores(BlockImage.set11(rate)), text] for rate, text in PUBLISHED.items()]
    rows += [
        [f"Rice mug, {m} (R²)", *scores([RiceMug(m)], 3), f"Tuned TV {tv}"] for m, tv in TUNED_TV.items()
    ]
    return rows


def uncertainty_table() -> str:
    rows = []
    for title, (name, instrument) in SIMULATED.items():
        scene = scenes.load(name, 256)
        result = recon.reconstruct(instrument.acquire(scene), uncertainty=True)
        error = gaussian_filter((abs(result.image) - scene.image) ** 2, 1.5) ** 0.5
        rank = spearmanr(error.ravel(), result.uncertainty.ravel())[0]
        rows.append(
            [title, f"{rank:.2f}", f"{np.linalg.norm(error) / np.linalg.norm(result.uncertainty):.1f}"]
        )
    return table(["Simulation", "Rank correlation", "True error over estimate"], rows)


def draw_methods() -> None:
    figure = Figure(figsize=(13, 7), layout="constrained")
    for axes, (title, (name, instrument)) in zip(figure.subplots(3, 6), SIMULATED.items(), strict=True):
        scene = scenes.load(name, 256)
        acquisition = instrument.acquire(scene)
        images = {method: abs(recon.reconstruct(acquisition, method).image) for method in METHODS}
        panels = {"Scene": scene.image} | {
            f"{method}: {recon.psnr(image, scene.image):.1f} dB": image for method, image in images.items()
        }
        for axis, (label, image) in zip(axes, panels.items(), strict=True):
            axis.imshow(image[20:148, 60:188], cmap="gray", vmin=0, vmax=1)
            axis.set(title=label, xticks=[], yticks=[])
        axes[0].set_ylabel(title.split(", ", 1)[1], fontsize="small")
    figure.savefig(DOCS / "images" / "methods.png", dpi=90)


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    clean = beside_bart(
        {f"`{name}`, σ = {rms}": (CleanScan(name, rms), best) for (name, rms), best in BART_CLEAN.items()}
    )
    noisy = beside_bart({f"`{name}`": (RealScan(name), best) for name, best in BART.items()})
    real, header = real_rows(), ["Case", *(f"`{method}`" for method in METHODS)]
    publish("quality.md", "clean", table([*header, "BART, tuned"], clean))
    publish("quality.md", "noisy", table([*header, "BART, tuned"], noisy))
    publish("quality.md", "real", table([*header, "Others"], real))
    default, patches = (header.index(f"`{method}`") for method in ("wavelet", "nonlocal"))
    headlines = [
        [
            "Eight real Cartesian cases, against a clean reference",
            f"{clean[-1][default]} dB on average",
            "BART",
        ],
        [
            "The radial abdomen, if the reference keeps its gradient delay",
            f"{real[1][default]} dB",
            f"{real[1][-1]} dB",
        ],
        ["Set11 at 10 %, method `nonlocal`", f"{real[2][patches]} dB", real[2][-1]],
    ]
    publish(README, "quality", table(["Case", "simcam", "Peer"], headlines))
    publish(DETAILS, "uncertainty", uncertainty_table())
    draw_methods()


if __name__ == "__main__":
    main()

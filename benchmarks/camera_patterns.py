"""Draw docs/images/patterns.png: three patterns of each family, and what each Hadamard order measures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from simcam import SinglePixelCamera
from simcam.spc.patterns import FAMILIES
from simcam.spc.patterns.hadamard import ORDERS, sequency_ranks

SIDE, TABLE_SIDE, SHOWN = 32, 64, (4, 40, 200)
OPTIONS = {"block-hadamard": {"block_size": 128}}


def main() -> None:
    cameras = {name: SinglePixelCamera.ideal(name, **OPTIONS.get(name, {})) for name in FAMILIES}
    cameras["fourier, dithered"] = SinglePixelCamera.ideal("fourier", dither=True)
    figure = Figure(figsize=(12, 8), layout="constrained")
    families, orders = figure.subfigures(2, height_ratios=[5, 3])
    for column, (name, camera) in zip(families.subplots(3, len(cameras)).T, cameras.items(), strict=True):
        patterns = camera.acquire(np.ones((SIDE, SIDE))).patterns
        column[0].set_title(name, fontsize=10)
        for axis, index in zip(column, SHOWN, strict=True):
            axis.imshow(patterns.frame(index), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            axis.set(xticks=[], yticks=[], ylabel=f"pattern {index}" if name == "hadamard" else None)

    orders.suptitle("The Hadamard patterns that each order measures at 25 %, by sign changes", fontsize=11)
    ranks = sequency_ranks(TABLE_SIDE)
    for axis, order in zip(orders.subplots(1, len(ORDERS)), ORDERS, strict=True):
        patterns = SinglePixelCamera.ideal(order=order).acquire(np.ones((TABLE_SIDE, TABLE_SIDE))).patterns
        measured = np.zeros(patterns.shape)
        measured[ranks[patterns.rows // TABLE_SIDE], ranks[patterns.rows % TABLE_SIDE]] = 1
        axis.imshow(measured, cmap="Blues", interpolation="nearest")
        axis.set_title(order, fontsize=10)
        axis.set(xticks=[], yticks=[], xlabel="across", ylabel="down")
    figure.savefig(Path(__file__).parents[1] / "docs/images/patterns.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()

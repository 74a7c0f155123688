"""The demo's figure: scene, patterns or mask, linear and sparse images, and the error."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from simcam import Acquisition, CameraAcquisition, MRIAcquisition

from ..metrics import psnr
from .layout import viewable

ERROR_RANGE = 0.1
PATTERN_CORNER = 32


class Comparison(NamedTuple):
    """One row of the figure."""

    title: str
    scene: np.ndarray
    acquisition: Acquisition
    linear: np.ndarray
    sparse: np.ndarray


def draw_comparisons(rows: list[Comparison]) -> Figure:
    """Draw every image on the same grey scale, 0 to 1, without touching pyplot's global state."""
    figure = Figure(figsize=(14, 2.85 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), 5, squeeze=False)
    for axes, row in zip(grid, rows, strict=True):
        panels = [
            ("Scene", row.scene),
            _sampling_panel(row.acquisition),
            (f"linear: {psnr(row.linear, row.scene):.1f} dB", viewable(row.linear)),
            (f"wavelet: {psnr(row.sparse, row.scene):.1f} dB", viewable(row.sparse)),
        ]
        for axis, (title, image) in zip(axes, panels, strict=False):
            axis.imshow(image, cmap="gray", vmin=0, vmax=1)
            axis.set_title(title)
        error = axes[-1].imshow(abs(viewable(row.sparse) - row.scene), cmap="magma", vmin=0, vmax=ERROR_RANGE)
        axes[-1].set_title("Error of wavelet")
        axes[0].set_ylabel(row.title, fontsize="large")
        for axis in axes:
            axis.set(xticks=[], yticks=[])
    figure.colorbar(error, ax=grid[:, -1], extend="max", aspect=30)
    return figure


def _sampling_panel(acquisition: Acquisition) -> tuple[str, np.ndarray]:
    if isinstance(acquisition, MRIAcquisition) and acquisition.mask is not None:
        return "k-space mask", acquisition.mask
    assert isinstance(acquisition, CameraAcquisition)
    corners = [acquisition.patterns.frame(i)[:PATTERN_CORNER, :PATTERN_CORNER] for i in range(1, 5)]
    tiles = [np.pad(corner.astype(float), 1, constant_values=0.5) for corner in corners]
    return "Four patterns (detail)", np.block([tiles[:2], tiles[2:]])

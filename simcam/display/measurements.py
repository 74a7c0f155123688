"""What an instrument measured, drawn on Matplotlib axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..acquisition import Acquisition
from ..mri.acquisition import MRIAcquisition
from ..spc.acquisition import CameraAcquisition
from ..spc.sequence import PATTERN

K_SPACE_RANGE = 1e4  # from the strongest sample to the weakest that is told apart
MOST_DOTS = 50_000  # more only slow the drawing
DOTS_AREA = 12_000  # square points for all the dots together, so that a few are still visible


def draw_measured(axes: Axes, acquisition: Acquisition, index: int | None = None) -> None:
    """Draw the readings or the k-space of one part: by default the middle one."""
    index = acquisition.n_parts // 2 if index is None else index
    part = acquisition.part(index)
    if isinstance(part, CameraAcquisition):
        _draw_readings(axes, part)
    else:
        assert isinstance(part, MRIAcquisition)
        _draw_kspace(axes, part)
    if acquisition.n_parts > 1:
        axes.set_title(f"{axes.get_title()}\n{place(acquisition.axes, index)}", parse_math=False)


def draw_pattern(axes: Axes, shot: CameraAcquisition) -> None:
    """Draw the pattern in the middle of the run."""
    index = len(shot.patterns) // 2
    axes.imshow(shot.patterns.frame(index), cmap="gray")
    axes.set(title=f"Pattern {index + 1:,} of {len(shot.patterns):,}", xticks=[], yticks=[])


def place(sizes: dict[str, int], index: int) -> str:
    """Name one of the images that lie along some axes, as in "time 3 of 8, slice 1 of 2"."""
    at = np.unravel_index(index, tuple(sizes.values()))
    return ", ".join(f"{name} {i + 1} of {size}" for (name, size), i in zip(sizes.items(), at, strict=True))


def _draw_readings(axes: Axes, shot: CameraAcquisition) -> None:
    # Dark and all-on references would squeeze the patterns' readings into a line.
    frames = shot.sequence.where(PATTERN)
    axes.plot(frames + 1, shot.readings[frames], linewidth=0.5)
    axes.set(title="Readings", xlabel="Frame")
    axes.set_ylabel(f"Reading ({shot.units})", parse_math=False)


def _draw_kspace(axes: Axes, scan: MRIAcquisition) -> None:
    strength = np.linalg.norm(scan.samples, axis=0)
    top = float(strength.max()) or 1.0
    scale = LogNorm(top / K_SPACE_RANGE, top)
    strength = strength.clip(min=top / K_SPACE_RANGE)
    if scan.mask is None:
        step = 1 + len(strength) // MOST_DOTS
        *_, rows, cols = scan.positions()[::step].T
        area = np.clip(DOTS_AREA / len(rows), 1, 12)
        axes.scatter(cols, rows, c=strength[::step], s=area, linewidths=0, norm=scale, rasterized=True)
        axes.set_aspect("equal")
        axes.invert_yaxis()
    else:
        grid = np.full(scan.grid, np.nan)
        grid[scan.mask] = strength
        axes.imshow(grid, norm=scale, interpolation="nearest")
    axes.set(title="k-space", xlabel="Log magnitude; black is not sampled", facecolor="black")
    axes.set(xticks=[], yticks=[])

"""What an echo-planar (EPI) scan knows beyond its k-space: which way, and when, each line was read."""

from dataclasses import dataclass, fields, replace

import numpy as np

from scenes.errors import InputError, finite_array

from ..acquisition import Tree


@dataclass(frozen=True, eq=False)
class EchoTrain:
    """The lines themselves are stored running forwards, on the grid.

    Attributes:
        directions: (cols,) 1 for a column that was read down the rows, and -1 for one read upwards.
        times: (cols,) seconds from the echo until the middle of each column, where known.
        navigators: (coils, rows, 2) the centre line, read forwards and backwards.
        calibration_directions: `directions` for a separate calibration scan that is echo-planar too.
    """

    directions: np.ndarray
    times: np.ndarray | None = None
    navigators: np.ndarray | None = None
    calibration_directions: np.ndarray | None = None

    def check(self, n_coils: int, grid: tuple[int, ...], calibration: np.ndarray | None) -> None:
        expected = {
            "directions": grid[1:],
            "times": grid[1:],
            "navigators": (n_coils, grid[0], 2),
            "calibration_directions": np.shape(calibration)[2:],  # type: ignore[arg-type]
        }
        for name, shape in expected.items():
            values, what = getattr(self, name), f"the echo train's {name.replace('_', ' ')}"
            if values is None and name != "directions":
                continue
            if finite_array(what, values, allow_complex=name == "navigators").shape != shape:
                raise InputError(f"{what} must have shape {shape}, not {values.shape}; import the scan again")
            if "directions" in name and not np.isin(values, (-1, 0, 1)).all():
                raise InputError(f"{what} must be 1 or -1; import the scan again")

    def moved(self, columns: np.ndarray, grid: tuple[int, ...]) -> "EchoTrain":
        """With each column at its place in `columns`, on a grid to which the navigators no longer apply."""

        def spread(values: np.ndarray) -> np.ndarray:
            wide = np.zeros(grid[1], values.dtype)
            wide[columns] = values
            return wide

        times = None if self.times is None else spread(self.times)
        return replace(self, directions=spread(self.directions), times=times, navigators=None)

    def to_tree(self) -> Tree:
        return {item.name: getattr(self, item.name) for item in fields(self)}

"""Mirror arrays, and where an image lies on one."""

from typing import NamedTuple

from scenes.errors import InputError


class Device(NamedTuple):
    """(rows, cols) of mirrors, binary frames a second, and the rows that span one column's width."""

    shape: tuple[int, int]
    frame_rate: float
    rows_per_column: int = 1


DEVICES = {
    "dlp7000": Device((768, 1024), 23_000.0),
    "dlp6500": Device((1080, 1920), 9_523.0),
    "dlp4500": Device((1140, 912), 4_225.0, rows_per_column=2),  # a diamond lattice
}


class Placement(NamedTuple):
    """The mirror array's size, the mirrors in one pixel, and the image's top left; each (rows, cols)."""

    canvas: tuple[int, int]
    pixel: tuple[int, int]
    corner: tuple[int, int]

    @property
    def mirrors(self) -> int:
        """Mirrors in one pixel."""
        return self.pixel[0] * self.pixel[1]


def place(shape: tuple[int, int], device: str | None, binning: int | None) -> Placement:
    """Centre an image with square pixels, as large as fit unless `binning` gives their width."""
    if device is None:
        width = binning or 1
        return Placement((shape[0] * width, shape[1] * width), (width, width), (0, 0))
    (rows, cols), _, tall = DEVICES[device]
    widest = min(rows // (tall * shape[0]), cols // shape[1])
    width = binning or widest
    if not 1 <= width <= widest:
        remedy = f"use a binning of at most {widest}" if widest else "use a smaller size or another device"
        raise InputError(
            f"{shape[0]}×{shape[1]} pixels at a binning of {width or 1} do not fit the {rows}×{cols} "
            f"mirrors of the {device}; {remedy}, or device=None (--device none)"
        )
    corner = (rows - tall * width * shape[0]) // 2, (cols - width * shape[1]) // 2
    return Placement((rows, cols), (tall * width, width), corner)

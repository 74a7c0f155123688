"""Mirror arrays, and where an image lies on one."""

import re
from typing import NamedTuple

from scenes.errors import InputError, check_name
from scenes.scene import as_shape


class Device(NamedTuple):
    """A mirror array.

    Attributes:
        shape: (rows, cols) of mirrors.
        frame_rate: binary frames a second, where known.
        cannot_load: the export formats of boards that are not made with it.
        rows_per_column: the rows that span one column's width.
        pattern_memory: the binary frames that its maker's controller holds, where that is a limit.
    """

    shape: tuple[int, int]
    frame_rate: float | None = None
    cannot_load: tuple[str, ...] = ()
    rows_per_column: int = 1
    pattern_memory: int | None = None


DEVICES = {
    "dlp7000": Device((768, 1024), 23_000.0, ("lightcrafter",)),
    "dlp6500": Device((1080, 1920), 9_523.0, pattern_memory=400),
    "dlp4500": Device((1140, 912), 4_225.0, ("vialux", "vialux-packed"), 2),  # a diamond lattice
}
PACKED_WIDTHS = (1024, 1920)  # for other widths, we do not know how Vialux pads a row


def find_device(name: str) -> Device:
    """Look up a device by its name, or make one from a size such as "800x1280"."""
    size = re.fullmatch(r"([0-9]{1,9})[xX×]([0-9]{1,9})", name) if isinstance(name, str) else None
    if size is None:
        if name == "ROWSxCOLS":
            raise InputError("write the device's size in numbers, such as 800x1280")
        check_name("device", name, [*DEVICES, "ROWSxCOLS"])
        return DEVICES[name]
    shape = as_shape((int(size[1]), int(size[2])))
    return Device(shape, cannot_load=() if shape[1] in PACKED_WIDTHS else ("vialux-packed",))


def reloads(device: str | None, n_planes: int) -> int:
    """How often the pattern memory of a device's own controller must be filled again."""
    memory = DEVICES[device].pattern_memory if device in DEVICES else None
    return (n_planes - 1) // memory if memory else 0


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
    (rows, cols), tall = find_device(device).shape, find_device(device).rows_per_column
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

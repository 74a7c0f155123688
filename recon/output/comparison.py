"""Images side by side, each above an enlarged detail, as papers show them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter

from scenes.errors import InputError, check_integer, check_number, finite_array

from ..metrics import psnr, stack_axis
from ..results.as_array import AsArray, plain_array
from .layout import viewable
from .paper_figure import PaperFigure, plain_text, shortened
from .thumbnails import shown_plane

PANEL, GAP, LINE = 1.7, 0.05, 0.17  # inches: of a picture, between two, and of a line of text
POINTS, ASPECTS = 9, (0.25, 2.0)  # of the text; a flatter or taller picture leaves some of its panel empty
ENLARGEMENT, LEAST_DETAIL = 4, 8  # a detail is a quarter of the shorter side, but at least so many pixels
MOST_IMAGES = 12
MARK = "#ffb000"
Detail = tuple[int, int, int]


class Strip(NamedTuple):
    """Pictures of one scene, from 0 to 1, with the reference first, and what to write above each."""

    pictures: list[np.ndarray]
    titles: list[str]
    label: str = ""
    detail: Detail | None = None


def compare(
    images: Mapping[str, ArrayLike],
    reference: ArrayLike | None = None,
    *,
    detail: Detail | None = None,
    peak: float | None = None,
    axis: int | None = None,
) -> Figure:
    """Draw images side by side on one grey scale, each above an enlarged detail, and return the figure.

    Save it with `figure.savefig("comparison.pdf")`. Complex images are shown by their magnitudes, and a
    stack by its middle image.

    Args:
        images: from each label to an image or a result.
        reference: drawn first. With it, each image is given its PSNR.
        detail: the (row, col) of the detail's centre, and its side in pixels. By default it lies where the
            reference, or else the first image, has the most fine structure.
        peak: white, and the peak of the PSNR; by default the greatest value of that same image.
        axis: that of a stack's slices (0) or channels (2), where its shape does not show it.
    """
    if not isinstance(images, Mapping) or not 0 < len(images) <= MOST_IMAGES:
        raise InputError(
            f'compare takes a dictionary of 1 to {MOST_IMAGES} images, such as {{"mine": image}}'
        )
    if peak is not None:
        check_number("peak", peak, 0, above=True)
    named = [*[("Reference", reference)] * (reference is not None), *images.items()]
    arrays = [finite_array(str(name), plain_array(each), allow_complex=True) for name, each in named]
    first = arrays[0]
    for (name, _), array in zip(named, arrays, strict=True):
        if array.shape != first.shape or array.ndim not in (2, 3, 4):
            raise InputError(
                f"{name} is {array.shape} and {named[0][0]} is {first.shape}; pass images of one size"
            )
    titles = [shortened(str(name)) for name, _ in named]
    if reference is not None:
        titles[1:] = [
            f"{name}\n{psnr(each, first, peak=peak):.2f} dB"
            for name, each in zip(titles[1:], arrays[1:], strict=True)
        ]
    described = next((each for _, each in named if isinstance(each, AsArray)), first)
    along = stack_axis(described, first, axis)
    planes = [shown_plane(each, 0 if along == 0 else -1) for each in arrays]
    whole = viewable(first)
    black, white = min(0.0, float(whole.min())), float(whole.max()) if peak is None else peak
    pictures = [((plane - black) / ((white - black) or 1)).clip(0, 1) for plane in planes]
    return draw_strips(
        [Strip(pictures, titles, "", None if detail is None else _checked(detail, planes[0].shape))]
    )


def draw_strips(strips: Sequence[Strip]) -> Figure:
    """One row of pictures and one of their details for each strip. Placing them directly is quickest."""
    margin = GAP + LINE * max(len(strip.label.splitlines()) for strip in strips)
    titles = [LINE * (1.4 + max(title.count("\n") for title in strip.titles)) for strip in strips]
    shapes = [strip.pictures[0].shape for strip in strips]
    heights = [PANEL * float(np.clip(rows / cols, *ASPECTS)) for rows, cols, *_ in shapes]
    wide = margin + (PANEL + GAP) * max(len(strip.pictures) for strip in strips)
    tall = top = sum(titles) + sum(heights) + (PANEL + 2 * GAP) * len(strips)
    with plain_text():
        figure = PaperFigure(figsize=(wide, tall), dpi=150)
        for strip, title_height, height in zip(strips, titles, heights, strict=True):
            detail, bottom = strip.detail or _busiest(strip.pictures[0]), top - title_height - height
            for column, (picture, title) in enumerate(zip(strip.pictures, strip.titles, strict=True)):
                left = (margin + (PANEL + GAP) * column) / wide
                whole, part = (
                    figure.add_axes((left, low / tall, PANEL / wide, high / tall), xticks=[], yticks=[])
                    for low, high in ((bottom, height), (bottom - GAP - PANEL, PANEL))
                )
                _draw_pair(whole, part, picture, detail)
                whole.set_title(title, fontsize=POINTS, pad=3, y=1)
                whole.set_ylabel(strip.label * (column == 0), fontsize=POINTS, labelpad=2)
            top = bottom - PANEL - 2 * GAP
    return figure


def _draw_pair(whole: Axes, part: Axes, picture: np.ndarray, detail: Detail) -> None:
    row, col, side = detail
    top, left = row - side // 2, col - side // 2
    for axes, shown in ((whole, picture), (part, picture[top : top + side, left : left + side])):
        axes.imshow(shown, cmap="gray", vmin=0, vmax=1, interpolation="none")
    whole.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color=MARK, lw=1))
    whole.spines[:].set_visible(False)
    part.spines[:].set(color=MARK, linewidth=1.5)


def _busiest(picture: np.ndarray) -> Detail:
    """Going by one image alone favours no method."""
    grey = np.atleast_3d(picture).mean(axis=2)
    side = min(max(min(grey.shape) // ENLARGEMENT, LEAST_DETAIL), *grey.shape)
    # The root lets much fine structure outweigh one strong edge.
    busy = uniform_filter(np.sqrt(np.abs(grey - uniform_filter(grey, 3))), side)
    inner = busy[tuple(slice(side // 2, length - side + side // 2 + 1) for length in grey.shape)]
    top, left = np.unravel_index(inner.argmax(), inner.shape)
    return int(top) + side // 2, int(left) + side // 2, side


def _checked(detail: Detail, shape: tuple[int, ...]) -> Detail:
    if np.shape(detail) != (3,):
        raise InputError(f"detail must be (row, col, side) in pixels, not {detail}")
    row, col, side = detail
    check_integer("the detail's side", side, 1, min(shape[:2]))
    for name, centre, length in (("row", row, shape[0]), ("col", col, shape[1])):
        check_integer(
            f"the {name} of a detail of {side} pixels", centre, side // 2, length - side + side // 2
        )
    return row, col, side

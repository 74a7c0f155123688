"""Scenes by name or by path."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from .bundled import PHOTOGRAPHS, brain, photograph
from .errors import InputError, PathLike, check_name
from .files import read_noted_picture
from .memory import check_memory
from .phantom import shepp_logan
from .scene import Scene, Size, as_fractions, as_shape, stretched
from .series import CUBE, VIDEOS, load_video, series_names, spectral_cube
from .synthetic import resolution_target, sparse
from .video import Video
from .video_files import holds_video
from .volume import VOLUMES, Volume, is_volume, load_volume


def _one_percent(shape: tuple[int, int]) -> int:
    return max(1, shape[0] * shape[1] // 100)


DRAWN: dict[str, Callable[[tuple[int, int]], np.ndarray]] = {
    "shepp-logan": shepp_logan,
    "resolution-target": resolution_target,
    "sparse-pixels": lambda shape: sparse(_one_percent(shape), shape).image,
    "sparse-wavelets": lambda shape: sparse(_one_percent(shape), shape, basis="db4").image,
}
DRAWN_SIZE = 256
BYTES_A_PIXEL = {"drawn": 64, "resampled": 16}  # at the peak, as measured


def names() -> list[str]:
    """List the built-in still pictures. `series_names` lists the videos and the spectral cube."""
    return sorted([*PHOTOGRAPHS, "brain", *DRAWN])


@overload
def load(  # type: ignore[overload-overlap]
    source: Literal["beating-heart", "moving-objects"],
    size: Size | None = ...,
    *,
    normalize: bool = ...,
    colour: bool = ...,
) -> Video: ...
@overload
def load(  # type: ignore[overload-overlap]
    source: Literal["shepp-logan-3d"], size: Size | None = ..., *, normalize: bool = ..., colour: bool = ...
) -> Volume: ...
@overload
def load(
    source: PathLike, size: Size | None = ..., *, normalize: bool = ..., colour: bool = ...
) -> Scene: ...
def load(
    source: PathLike, size: Size | None = None, *, normalize: bool = False, colour: bool = False
) -> Scene | Video | Volume:
    """Load a built-in scene by name, or by path an NPY file or any picture that Pillow reads.

    `size` is a side length or (rows, cols): the centre is cropped to that aspect and resampled with
    anti-aliasing. Without it pictures keep their own size and drawn scenes are 256×256.
    `normalize` stretches the values to fill [0, 1]; without it, values outside that range are refused.
    With `colour`, a picture that has channels keeps them, as (rows, cols, channels).
    The name of a built-in video gives a `Video`, and the spectral cube always keeps its channels.
    "shepp-logan-3d" and a NIfTI file give a `Volume`, as `load_volume` does.
    """
    if is_volume(source):
        return load_volume(source, size, normalize=normalize)
    if source in VIDEOS:
        return load_video(source, size, normalize=normalize, colour=colour)
    if source == CUBE:
        cube = spectral_cube(size)
        return replace(cube, image=stretched(cube.image)) if normalize else cube
    name = str(source)
    shape = None if size is None else as_shape(size)
    is_drawn = isinstance(source, str) and source in DRAWN
    if shape is not None:
        needed = shape[0] * shape[1] * BYTES_A_PIXEL["drawn" if is_drawn else "resampled"]
        check_memory(f"a scene of {shape[0]}×{shape[1]}", needed * (3 if colour else 1), "use a smaller size")
    image, notes = (DRAWN[name](shape or as_shape(DRAWN_SIZE)), []) if is_drawn else _picture(source, colour)
    if np.iscomplexobj(image):
        raise InputError(f"{name} is complex; save its magnitude to use it as a scene")
    image = as_fractions(image).astype(float)
    if normalize:
        image = stretched(image)
    scene = Scene(image, Path(name).name, () if normalize and image.any() else tuple(notes))
    return scene if shape is None else scene._resized(shape)


def is_built_in(source: object) -> bool:
    return isinstance(source, str) and source in (*names(), *series_names(), *VOLUMES)


def is_video(source: PathLike) -> bool:
    """Whether a name or a path can only be a video."""
    return source in VIDEOS if is_built_in(source) else bool(str(source)) and holds_video(Path(source))


def load_either(
    source: PathLike,
    size: Any,
    frames: int | str | None,
    *,
    normalize: bool = False,
    colour: bool = False,
    solid: bool = False,
    **picks: Any,
) -> Scene | Video | Volume:
    """What a command's user means: a video if it can only be one, or if they give `frames` or `picks`.

    `frames` is a number or "all", and `picks` are the `variable` and `time_axis` of `load_video`.
    With `solid`, it must be a volume.
    """
    is_still = frames is None and all(pick is None for pick in picks.values())
    if solid or is_volume(source):
        if not is_still:
            raise InputError(f"{source} is a volume; leave out --frames, --variable and --time-axis")
        return load_volume(source, size, normalize=normalize)
    if is_still and not is_video(source):
        return load(source, size, normalize=normalize, colour=colour)
    return load_video(source, size, frames=frame_count(frames), normalize=normalize, colour=colour, **picks)


def frame_count(frames: int | str | None) -> int | None:
    """Read a number of frames, where None stands for all."""
    if frames is None or frames == "all":
        return None
    if not (str(frames).isdecimal() and len(str(frames)) < 10 and int(frames) > 1):
        raise InputError(f'frames must be "all" or a whole number from 2 to 999,999,999, not {frames}')
    return int(frames)


def _picture(source: PathLike, colour: bool) -> tuple[np.ndarray, list[str]]:
    if not isinstance(source, str) or Path(source).suffix or len(Path(source).parts) > 1:
        return read_noted_picture(source, colour)
    check_name("scene", source, [*names(), *series_names(), *VOLUMES])
    if source == "brain":
        return brain(), []
    return photograph(source, colour), []

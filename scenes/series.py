"""Videos by name or by path."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from .bundled import photograph
from .errors import InputError, PathLike, check_integer, check_name
from .heart import chest
from .memory import check_memory
from .scene import Scene, Size, as_shape, resize
from .staged import PATHS, WAVELENGTHS, with_objects, with_spectra
from .video import Video
from .video_files import Reel, open_reel

SERIES_SIZE, SERIES_FRAMES = 128, 32
CUBE = "spectral-cube"
MOST_NOTES = 3  # a folder could give the same one for every file
BYTES_A_VALUE = 6  # single precision, and the checks on it
BYTES_A_DRAWN_PIXEL = 128  # of the one frame that is being drawn, in double precision


def _moving_objects(shape: tuple[int, int], colour: bool) -> Callable[[int], np.ndarray]:
    def picture(name: str, size: tuple[int, int]) -> np.ndarray:
        return np.atleast_3d(resize(photograph(name, colour), size))

    sides = [max(2, round(2 * radius * min(shape))) for radius, *_ in PATHS]
    faces = [picture(name, (side, side)) for name, side in zip(("coffee", "chelsea"), sides, strict=True)]
    ground = picture("rocket", shape)
    return lambda frame: with_objects(ground, faces, frame)[..., slice(None) if colour else 0]


# Given the size and whether to keep colour, each returns the function that draws a frame.
VIDEOS: dict[str, Callable[[tuple[int, int], bool], Callable[[int], np.ndarray]]] = {
    "beating-heart": lambda shape, _: lambda frame: chest(shape, frame),
    "moving-objects": _moving_objects,
}


def series_names() -> list[str]:
    """List the built-in series: videos for an instrument's `film`, and a cube for a camera's `acquire`."""
    return [*VIDEOS, CUBE]


def spectral_cube(size: Size | None) -> Scene:
    shape = as_shape(SERIES_SIZE if size is None else size)
    needed = shape[0] * shape[1] * len(WAVELENGTHS) * 32  # four copies in double precision
    check_memory(f"a cube of {shape[0]}×{shape[1]}", needed, "use a smaller size")
    return Scene(with_spectra(resize(photograph("astronaut", True), shape)), CUBE, (), WAVELENGTHS)


def load_video(
    source: PathLike,
    size: Size | None = None,
    *,
    frames: int | None = None,
    normalize: bool = False,
    colour: bool = False,
    variable: str | None = None,
    time_axis: int | None = None,
) -> Video:
    """Load a built-in video by name, or by path a GIF, APNG, TIFF stack, folder of pictures or array.

    `frames` keeps the first so many. Without it and `size`, a file is read whole and a built-in video has
    32 frames of 128×128. `size`, `normalize` and `colour` are as for `load`, with one range for all frames.
    Time is the first axis of an NPY or HDF5 file and the last of a MAT file, unless `time_axis` says
    otherwise. `variable` picks one of several in a MAT or HDF5 file.
    """
    shape, path = None if size is None else as_shape(size), Path(source)
    if frames is not None:
        check_integer("frames", frames, 1)
    is_word = isinstance(source, str) and not path.suffix and source == path.name
    if not (is_word and (source in VIDEOS or not path.is_dir())):
        with open_reel(path, colour, variable, time_axis) as reel:
            if reel.n_frames < (frames or 2):
                remedy = "ask for no more than that" if reel.n_frames > 1 else "load it as a still"
                raise InputError(f"{path} holds {reel.n_frames} frame(s); {remedy}")
            return _gather(
                path.absolute().name, reel._replace(n_frames=frames or reel.n_frames), shape, normalize
            )
    check_name("video", source, VIDEOS)
    if variable is not None or time_axis is not None:
        raise InputError(f"{source} is built in, so it has no variable or time axis to pick; leave them out")
    shape = shape or as_shape(SERIES_SIZE)
    check_memory(
        f"a video of {shape[0]}×{shape[1]}", BYTES_A_DRAWN_PIXEL * shape[0] * shape[1], "use a smaller size"
    )
    draw = VIDEOS[str(source)](shape, colour)
    return _gather(str(source), Reel(frames or SERIES_FRAMES, lambda i: (draw(i), [])), None, normalize)


def _gather(name: str, reel: Reel, shape: tuple[int, int] | None, normalize: bool) -> Video:
    """Resample each frame as it is read, so that only the result has to fit in memory."""
    notes: dict[str, None] = {}
    for index in range(reel.n_frames):
        frame, said = reel.read(index)
        if np.iscomplexobj(frame):
            raise InputError(
                f"{name} is complex; save its magnitude, or pass the array to a scanner's film()"
            )
        if not index:
            stored, each = frame.shape, (*(shape or frame.shape[:2]), *frame.shape[2:])
            needed = BYTES_A_VALUE * reel.n_frames * np.prod(each, dtype=float)
            check_memory(f"the video {name}", needed, "use a smaller size or fewer frames")
            images = np.empty((reel.n_frames, *each), np.float32)
        if frame.shape != stored:
            raise InputError(
                f"frame {index} of {name} is {frame.shape} but the first is {stored}; make them alike"
            )
        images[index] = resize(frame.astype(float), each[:2])
        if len(notes) < MOST_NOTES:
            notes |= dict.fromkeys(note for note in said if not (normalize and "normalize=" in note))
    if normalize:
        images -= images.min()
        images /= images.max() or 1
    return Video(images, name, tuple(notes))

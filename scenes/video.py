"""A scene that changes with time."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError, finite_array
from .scene import Pictured, Scene, as_fractions


@dataclass(frozen=True, eq=False, repr=False)
class Video(Pictured):
    """A moving scene: `image` is float32 in [0, 1], (times, rows, cols) or (times, rows, cols, channels).

    An instrument's `film` takes it. `video[index]` is one frame, as a `Scene`.
    """

    _leading: ClassVar[tuple[str, ...]] = ("times",)

    def __getitem__(self, index: int) -> Scene:
        return Scene(self.image[index], self.name, self.notes, self.wavelengths)


def video_frames(
    video: Video | ArrayLike, *, allow_complex: bool = False, allow_channels: bool = False
) -> tuple[np.ndarray, str]:
    """Return the frames and the name of a video, or of an array, whose bytes are scaled as a file's are."""
    if isinstance(video, str):
        raise InputError(f"film() takes a video or an array; pass scenes.load_video({video!r})")
    if isinstance(video, Pictured) and not isinstance(video, Video):
        raise InputError(f"the scene {video.name} is a still; use acquire(), or film a scenes.load_video()")
    values, name = (video.image, video.name) if isinstance(video, Video) else (video, "array")
    frames = as_fractions(finite_array("the video", values, allow_complex=allow_complex))
    if frames.ndim != 3 and not (allow_channels and frames.ndim == 4):
        allowed = "(times, rows, cols[, channels])" if allow_channels else "(times, rows, cols), in grey"
        raise InputError(f"the video must have shape {allowed}, not {frames.shape}")
    if len(frames) < 2:
        raise InputError("a film needs at least two frames; measure a single one with acquire()")
    return frames.astype(np.complex64 if np.iscomplexobj(frames) else np.float32, copy=False), name

"""Results as animated GIF and PNG."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from scenes.containers import check_picture_size, open_with_pillow
from scenes.errors import InputError
from scenes.files import decoding, read_picture
from scenes.series import load_video

from ..results.result import Result
from .layout import Stored, axis_of, frame_time, frames_of
from .pictures import levels_of, png_range, tiled

MARK = "simcam animation "  # starts a comment that says how to undo it
# Seconds a frame. Browsers slow down anything quicker than the first, and anything slower looks still.
QUICKEST, USUAL, SLOWEST = 0.02, 0.1, 1.0
PALETTE_PIXELS = 2**18  # spread over the film, to choose its colours from


def _film(result: Result) -> np.ndarray:
    """Return (frames, tiles, rows, cols, channels). Without times, it runs through images or bands."""
    frames = frames_of(result)
    if "time" in frames.stacked:
        values = np.moveaxis(frames.unfolded(), list(frames.stacked).index("time"), 0)
        return values.reshape(len(values), -1, *frames.values.shape[1:])
    return frames.values[:, None] if frames.stacked or frames.is_rgb else frames.planes()[:, None, ..., None]


def write_animation(result: Result, path: Path, *, format: str) -> None:
    """Write a looping 8-bit "GIF" or "PNG", with one range of brightness for all frames."""
    from PIL import Image, PngImagePlugin

    black, white = png_range(result.image)
    sheets = [tiled(levels_of(frame, black, white, np.uint8)) for frame in _film(result)]
    pictures = [Image.fromarray(sheet) for sheet in sheets]
    if format == "GIF" and sheets[0].ndim == 3:
        # One palette for the whole film, so that still ground does not flicker.
        step = 1 + len(sheets) * sheets[0].size // (3 * PALETTE_PIXELS)
        pixels = np.concatenate([each.reshape(-1, 3)[i % step :: step] for i, each in enumerate(sheets)])
        palette = Image.fromarray(pixels[None]).quantize(256)
        pictures = [each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures]
    step_time = frame_time(result) or USUAL
    duration = 10 * round(100 * (step_time if QUICKEST <= step_time <= SLOWEST else USUAL))
    facts = {"range": (black, white), "shape": result.shape, "axes": frames_of(result).axes, "ms": duration}
    comment, text = MARK + json.dumps(facts, default=int), PngImagePlugin.PngInfo()
    text.add_text("comment", comment)
    options = {"duration": duration, "loop": 0, "comment": comment, "pnginfo": text}
    pictures[0].save(path, format, save_all=True, append_images=pictures[1:], **options)


def is_ours(path: Path) -> bool:
    with decoding(path, "animation", "a GIF"), open_with_pillow(path) as opened:
        return _facts(opened) is not None


def read_animation(path: Path) -> Stored:
    """Undo `write_animation`. Any other gives its frames in grey, in [0, 1]."""
    from PIL import ImageSequence

    with decoding(path, "animation", "a GIF"), open_with_pillow(path) as opened:
        if (facts := _facts(opened)) is None:
            is_film = getattr(opened, "n_frames", 1) > 1
            return Stored(load_video(path).image, 0) if is_film else Stored(read_picture(path))
        check_picture_size(path, size := math.prod(facts["shape"]))
        # Laying out each value's number shows where it went. The padding gets the number 0.
        numbers = Result(image=np.arange(1, size + 1).reshape(facts["shape"]), method="", axes=facts["axes"])
        sheets, levels, shown = [tiled(frame) for frame in _film(numbers)], np.zeros(size + 1), 0
        for picture in ImageSequence.Iterator(opened):
            pixels = np.asarray(picture.convert("RGB" if sheets[0].ndim == 3 else "L"))
            # Pillow joins equal frames into one that lasts longer.
            repeats = round(picture.info.get("duration", 0) / facts["ms"]) or len(sheets)
            for sheet in sheets[shown : shown + repeats]:
                levels[sheet] = pixels
            shown += repeats
        if shown != len(sheets):
            raise InputError(f"{path} was edited after simcam wrote it; write it again")
        black, white = facts["range"]
        return Stored(
            black + levels[1:].reshape(facts["shape"]) / 255 * (white - black), axis_of(facts["axes"])
        )


def _facts(opened: Any) -> dict[str, Any] | None:
    comment = opened.info.get("comment", "")
    text = comment.decode("latin-1") if isinstance(comment, bytes) else comment
    return json.loads(text.removeprefix(MARK)) if text.startswith(MARK) else None

"""How a scene or a video shows itself in a notebook."""

import io
from base64 import b64encode
from html import escape

import numpy as np
from PIL import Image

SIDE = 256  # pixels along the longer side
MOST_FRAMES = 32  # so that a notebook's file stays small
FRAME_MILLISECONDS = 100


def png(frames: np.ndarray) -> bytes:
    """One picture, or an animated one, of (times, rows, cols[, channels]). White is 1."""
    first, *rest = (_picture(frame) for frame in frames[:MOST_FRAMES])
    stream = io.BytesIO()
    first.save(stream, "PNG", save_all=bool(rest), append_images=rest, duration=FRAME_MILLISECONDS)
    return stream.getvalue()


def html(frames: np.ndarray, name: str, wavelengths: tuple[float, ...] | None, notes: tuple[str, ...]) -> str:
    count, rows, cols, *channels = frames.shape
    facts = [f"{rows} × {cols} pixels"]
    if count > 1:
        facts.append(
            f"{count} frames" + f", of which the first {MOST_FRAMES} are shown" * (count > MOST_FRAMES)
        )
    if channels:
        span = f" from {min(wavelengths):g} to {max(wavelengths):g} nm" if wavelengths else ""
        facts.append(f"{channels[0]} channels{span}" + ", shown as their mean" * (channels[0] != 3))
    facts += [f"values from {frames.min():.3g} to {frames.max():.3g}", *notes]
    return (
        f'<figure style="margin:0"><img alt="{escape(name)}" style="image-rendering:pixelated" '
        f'src="data:image/png;base64,{b64encode(png(frames)).decode()}">'
        f"<figcaption><b>{escape(name)}</b><br>{'<br>'.join(map(escape, facts))}</figcaption></figure>"
    )


def _picture(frame: np.ndarray) -> Image.Image:
    if frame.ndim == 3 and frame.shape[2] != 3:
        frame = frame.mean(axis=2)
    picture, longer = Image.fromarray(np.round(255 * frame).astype(np.uint8)), max(frame.shape[:2])
    if longer > SIDE:
        return picture.reduce(-(-longer // SIDE))
    zoom = SIDE // longer
    return picture.resize((zoom * picture.width, zoom * picture.height), Image.Resampling.NEAREST)

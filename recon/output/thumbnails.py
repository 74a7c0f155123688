"""Pictures of a case for the report and the comparison figure: the reference, the image and the error."""

import io

import numpy as np
from PIL import Image

from .layout import viewable

SIDE = 1024  # pixels; a figure in print shows no more
ERROR_RANGE = 0.2  # of the reference's peak


def shown_plane(image: np.ndarray, axis: int) -> np.ndarray:
    """A stack along `axis` is shown by its middle plane, and a film in colour by its middle frame."""
    if image.ndim == 4:
        image, axis = image[len(image) // 2], -1
    if image.ndim == 3 and not (axis == -1 and image.shape[-1] == 3):
        image = image.take(image.shape[axis] // 2, axis)
    return viewable(image)


def encode_pictures(image: np.ndarray, reference: np.ndarray, axis: int) -> bytes:
    """Return one PNG of the three side by side, each on a scale that only the reference sets."""
    if np.iscomplexobj(image) or np.iscomplexobj(reference):
        image, reference = np.abs(image), np.abs(reference)
    peak = float(np.abs(reference).max())
    image, reference = shown_plane(image, axis), shown_plane(reference, axis)
    tiles = []
    for plane in (reference / peak, image / peak, np.abs(image - reference) / (peak * ERROR_RANGE)):
        tile = Image.fromarray(np.round(255 * plane.clip(0, 1)).astype(np.uint8))
        tile.thumbnail((SIDE, SIDE), Image.Resampling.BOX)
        tiles.append(np.asarray(tile))
    return png(Image.fromarray(np.hstack(tiles)))


def decode_pictures(data: bytes) -> list[Image.Image]:
    """Return the three pictures."""
    with Image.open(io.BytesIO(data), formats=["PNG"]) as strip:
        return [Image.fromarray(tile) for tile in np.hsplit(np.asarray(strip), 3)]


def png(picture: Image.Image) -> bytes:
    stream = io.BytesIO()
    picture.save(stream, "PNG")
    return stream.getvalue()

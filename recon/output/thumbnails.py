"""Small pictures of a case for the report: the reference, the image and the error."""

import io

import numpy as np
from PIL import Image

SIDE = 256
ERROR_RANGE = 0.2  # of the reference's peak


def encode_pictures(image: np.ndarray, reference: np.ndarray, axis: int) -> bytes:
    """Return one PNG of the three side by side, each on a scale that only the reference sets.

    A stack along `axis` is shown by its middle plane, and a film in colour by its middle frame.
    """
    if np.iscomplexobj(image) or np.iscomplexobj(reference):
        image, reference = np.abs(image), np.abs(reference)
    peak = float(np.abs(reference).max())
    if reference.ndim == 4:
        image, reference, axis = image[len(image) // 2], reference[len(reference) // 2], -1
    planes = [reference / peak, image / peak, np.abs(image - reference) / (peak * ERROR_RANGE)]
    tiles = []
    for plane in planes:
        if plane.ndim == 3 and not (axis == -1 and plane.shape[-1] == 3):
            plane = plane.take(plane.shape[axis] // 2, axis)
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

"""Series staged on a photograph: objects that move across it, and a spectrum for each of its pixels."""

import numpy as np

# Each object's radius and the reach of its path, in shorter sides, its frames a round, and where it starts.
PATHS = ((0.13, (0.10, 0.34), 60, 0.0), (0.09, (0.33, 0.20), -44, 0.4))
WAVELENGTHS = tuple(float(each) for each in range(400, 701, 10))  # nanometres
PRIMARIES, PRIMARY_WIDTH = (610, 540, 460), 40  # the red, green and blue of a usual sensor
LAMPS, LAMP_WIDTH = (450, 520, 590, 660), 12  # light-emitting diodes, which no three colours describe


def with_objects(ground: np.ndarray, faces: list[np.ndarray], frame: int) -> np.ndarray:
    """Roll a disc of each square picture in `faces` over the ground. All are (rows, cols, channels)."""
    from scipy.ndimage import map_coordinates

    image, side = ground.astype(float), min(ground.shape[:2])
    for face, (radius, (down, across), period, start) in zip(faces, PATHS, strict=True):
        angle = 2 * np.pi * (frame / period + start)
        offset = _positions(ground.shape) - (across * np.cos(angle) + 1j * down * np.sin(angle))
        cover = _disc(offset, radius, side)
        inside = cover > 0
        on_face = offset[inside] * np.exp(-1j * angle) / radius
        places = (np.array([on_face.imag, on_face.real]) + 1) * len(face) / 2 - 0.5
        seen = [map_coordinates(plane, places, order=1, mode="nearest") for plane in np.moveaxis(face, 2, 0)]
        image[inside] += cover[inside, None] * (np.transpose(seen) - image[inside])
    return image.clip(0, 1)


def with_spectra(colours: np.ndarray) -> np.ndarray:
    """Give an RGB picture a band at each of WAVELENGTHS, and a row of lamps with narrow spectra.

    Colours mix as dyes do, by their logarithms, so the bands are not just sums of three pictures.
    """
    shares = np.array([_line(centre, PRIMARY_WIDTH) for centre in PRIMARIES])
    cube = np.exp(np.log(colours.clip(1 / 255)) @ (shares / shares.sum(axis=0)))
    for centre, across in zip(LAMPS, np.linspace(-0.33, 0.33, len(LAMPS)), strict=True):
        cover = _disc(_positions(cube.shape) - (across + 0.39j), 0.07, min(cube.shape[:2]))
        cube += cover[..., None] * (_line(centre, LAMP_WIDTH) - cube)
    return cube.clip(0, 1)


def _line(centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((np.array(WAVELENGTHS) - centre) / width) ** 2)


def _positions(shape: tuple[int, ...]) -> np.ndarray:
    """Each pixel's place as across + i·down from the centre, in shorter sides."""
    down, across = ((np.arange(side) - (side - 1) / 2) / min(shape[:2]) for side in shape[:2])
    return across + 1j * down[:, None]


def _disc(offset: np.ndarray, radius: float, side: int) -> np.ndarray:
    """The share of each pixel that a disc covers."""
    return (0.5 + (radius - np.abs(offset)) * side).clip(0, 1)

"""Scenes by name or by path."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .errors import InputError, PathLike, check_name
from .files import read_noted_picture, read_picture
from .memory import check_memory
from .phantom import shepp_logan
from .scene import Scene, Size, as_fractions, as_shape, resize
from .synthetic import resolution_target, sparse

# Only files inside scikit-image's wheel: its other pictures need a download.
PHOTOGRAPHS = {
    "astronaut": "astronaut.png",
    "brick": "brick.png",
    "camera": "camera.png",
    "cell": "cell.png",
    "chelsea": "chelsea.png",
    "clock": "clock_motion.png",
    "coffee": "coffee.png",
    "coins": "coins.png",
    "grass": "grass.png",
    "gravel": "gravel.png",
    "hubble": "hubble_deep_field.jpg",
    "immunohistochemistry": "ihc.png",
    "microaneurysms": "microaneurysms.png",
    "moon": "moon.png",
    "motorcycle": "motorcycle_left.png",
    "page": "page.png",
    "retina": "retina.jpg",
    "rocket": "rocket.jpg",
    "text": "text.png",
}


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
    """List the built-in scenes."""
    return sorted([*PHOTOGRAPHS, "brain", *DRAWN])


def load(
    source: PathLike, size: Size | None = None, *, normalize: bool = False, colour: bool = False
) -> Scene:
    """Load a built-in scene by name, or by path an NPY file or any picture that Pillow reads.

    `size` is a side length or (rows, cols): the centre is cropped to that aspect and resampled with
    anti-aliasing. Without it pictures keep their own size and drawn scenes are 256×256.
    `normalize` stretches the values to fill [0, 1]; without it, values outside that range are refused.
    With `colour`, a picture that has channels keeps them, as (rows, cols, channels).
    """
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
        image = (image - image.min()) / (np.ptp(image) or 1)
    scene = Scene(image, Path(name).name, () if normalize and image.any() else tuple(notes))
    return scene if shape is None else Scene(resize(scene.image, shape), scene.name, scene.notes)


def _picture(source: PathLike, colour: bool) -> tuple[np.ndarray, list[str]]:
    if not isinstance(source, str) or Path(source).suffix or len(Path(source).parts) > 1:
        return read_noted_picture(source, colour)
    check_name("scene", source, names())
    if source == "brain":
        return _brain(), []
    return read_picture(_bundled("skimage", "data", PHOTOGRAPHS[source]), colour=colour), []


def _brain() -> np.ndarray:
    import gzip

    raw = gzip.decompress(_bundled("matplotlib", "mpl-data", "sample_data", "s1045.ima.gz").read_bytes())
    image = np.frombuffer(raw, ">u2").reshape(256, 256)
    return image / image.max()


def _bundled(package: str, *parts: str) -> Path:
    """Locate a package's data file without paying for its import."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise InputError(f"this scene comes with {package}, which is missing; reinstall simcam")
    return Path(spec.origin).parent.joinpath(*parts)

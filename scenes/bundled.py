"""The pictures that come with the libraries that we depend on."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .errors import InputError
from .files import read_picture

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


def photograph(name: str, colour: bool) -> np.ndarray:
    package = "_skimage2" if find_spec("_skimage2") else "skimage"  # they move there in scikit-image 0.27
    return read_picture(_bundled(package, "data", PHOTOGRAPHS[name]), colour=colour)


def brain() -> np.ndarray:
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

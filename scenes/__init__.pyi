from .catalog import load, names
from .errors import InputError
from .scene import Scene
from .series import load_video, series_names
from .synthetic import sparse
from .video import Video
from .volume import Volume, load_volume

__all__ = [
    "InputError",
    "Scene",
    "Video",
    "Volume",
    "load",
    "load_video",
    "load_volume",
    "names",
    "series_names",
    "sparse",
]

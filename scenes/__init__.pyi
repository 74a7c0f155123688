from .catalog import load, names
from .errors import InputError
from .scene import Scene
from .series import load_video, series_names
from .synthetic import sparse
from .video import Video

__all__ = ["InputError", "Scene", "Video", "load", "load_video", "names", "series_names", "sparse"]

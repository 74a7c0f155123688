from .catalog import load, names
from .errors import InputError
from .scene import Scene
from .synthetic import sparse
from .video import Video

__all__ = ["InputError", "Scene", "Video", "load", "names", "sparse"]

from .catalog import load, names
from .errors import InputError
from .scene import Scene
from .synthetic import sparse

__all__ = ["InputError", "Scene", "load", "names", "sparse"]

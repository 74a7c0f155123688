"""Studies: many simulations and reconstructions, kept as they finish, on any number of workers."""

from .search import Design, design
from .study import evaluate

__all__ = ["Design", "design", "evaluate"]

from .search import Design, design
from .study import evaluate

__all__ = ["Design", "design", "evaluate"]

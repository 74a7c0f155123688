"""An image's forward map as plain values, from which an operator of either precision is built."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from simcam.acquisition import Tree
from simcam.operators import Operator


class ForwardModel(Protocol):
    """Unlike an operator it owns no scratch memory, so it can be shared, pickled and stored."""

    def operator(self, precision: DTypeLike = np.float32) -> Operator: ...

    def to_tree(self) -> Tree: ...


class Posed(NamedTuple):
    """data[i] ≈ models[i] · x[i] for each of some images, with x in the units of the finished image.

    Attributes:
        noise: the RMS noise of one entry of the data, if it is known.
        finish: turns x, as (images, sets, rows, cols), into (images, rows, cols) as a result has them.
    """

    models: list[ForwardModel]
    data: list[np.ndarray]
    noise: float | None
    finish: Callable[[np.ndarray], np.ndarray]

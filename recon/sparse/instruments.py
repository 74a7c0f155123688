"""The instruments' own maps as SciPy operators on flat vectors."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

import simcam
from scenes.errors import InputError, finite_array
from simcam.operators import Operator, to_complex, to_planes
from simcam.spc.patterns import Patterns


def as_operator(source: Any, *, maps: ArrayLike | None = None) -> LinearOperator:
    """Return an instrument's map from an image, flattened row by row, to its flattened measurements.

    `source` is a camera's `acquisition.patterns`, which gives the signed patterns 2P − 1, or a Cartesian
    MRI acquisition. Several coils need their `maps`, of shape (coils, rows, cols).
    """
    if isinstance(source, simcam.MRIAcquisition) and getattr(source, "mask", None) is not None:
        return flatten(_scanner(source, maps))
    if maps is not None:
        raise InputError("only a Cartesian MRI acquisition takes coil maps; leave them out")
    if isinstance(source, Patterns):
        return flatten(source.signed_operator(np.float64))
    raise InputError(
        f"cannot make an operator from this {type(source).__name__}; "
        "pass a camera's acquisition.patterns or a Cartesian MRI acquisition"
    )


def _scanner(scan: simcam.MRIAcquisition, maps: ArrayLike | None) -> Operator:
    from simcam.mri.fourier import CartesianOperator

    shape = (scan.n_coils, *scan.shape)
    if maps is None and scan.n_coils == 1:
        maps = np.ones(shape)
    if maps is None or np.shape(maps) != shape:
        raise InputError(f"this scan has {scan.n_coils} coil(s); pass their maps as an array of {shape}")
    return CartesianOperator(finite_array("maps", maps, allow_complex=True).astype(complex), scan.mask)


def flatten(operator: Operator) -> LinearOperator:
    """Wrap a double-precision operator on one real or one complex image."""
    planes, *shape = operator.image_shape

    def forward(x: np.ndarray) -> np.ndarray:
        if planes == 1 and np.iscomplexobj(x):
            return forward(x.real) + 1j * forward(x.imag)
        image = x.reshape(shape).astype(operator.data_dtype, copy=False)
        return operator.forward(to_planes(image, float)).ravel()

    def adjoint(y: np.ndarray) -> np.ndarray:
        if planes == 1 and np.iscomplexobj(y):
            return adjoint(y.real) + 1j * adjoint(y.imag)
        image = operator.adjoint(y.reshape(operator.data_shape))
        return (image if planes == 1 else to_complex(image)).ravel()

    size = math.prod(operator.data_shape), math.prod(shape)
    return LinearOperator(size, forward, adjoint, dtype=operator.data_dtype)

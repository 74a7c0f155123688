"""Whether the data fit the model."""

import numpy as np

from simcam.operators import squared_norm

from ..problems.problem import Problem
from .held_out import FEWEST_MEASUREMENTS, Fold, Solve

TEXTURE_ERROR = 1.45  # a pure texture is rough too, and its held-out error can come near this
DROWNED = 0.7  # noise of this share of the signal leaves little to predict
UNRELATED = 0.25  # correlation of held-out measurements with their predictions
RESIDUAL_EXCESS, LARGE_RESIDUAL = 5.0, 0.15
STRUCTURED, BLOCKY, ROUGH = 1.5, 1.5, 0.3
SMALLEST_JUDGED = 16
ADVICE = "check the order of the readings and the patterns, or the centring and axes of k-space"


def residual_and_noise(problem: Problem, planes: np.ndarray) -> tuple[float, float | None]:
    """The RMS residual and the expected RMS noise, each over the RMS residual of a flat image."""
    signal = squared_norm(problem.varying)
    signal = max(signal, 1e-8 * squared_norm(problem.data)) or 1.0
    residual = (squared_norm(problem.data - problem.operator.forward(planes)) / signal) ** 0.5
    if problem.noise is None:
        return residual, None
    return residual, problem.noise * problem.operator.norm * (problem.data.size / signal) ** 0.5


def misfit(
    problem: Problem, planes: np.ndarray, residual: float, noise: float | None, solve: Solve
) -> str | None:
    """Say why the data do not fit the model, if they do not.

    With fewer measurements than pixels, some image fits any data, so a small residual proves nothing.
    Cheap signs of disorder are therefore followed by a test of prediction, which only they pay for.
    """
    if noise is not None and residual > max(RESIDUAL_EXCESS * noise, LARGE_RESIDUAL):
        return f"the image leaves {residual:.0%} of the signal unexplained, far above the noise; {ADVICE}"
    if problem.data.shape[-1] < 4 * FEWEST_MEASUREMENTS or min(planes.shape[1:]) < SMALLEST_JUDGED:
        return None
    if np.ptp(planes) == 0 or (noise or 0) > DROWNED:
        return None
    shuffled = _looks_shuffled(problem)
    if not (shuffled or _looks_scrambled(planes)):
        return None
    prediction = Fold(problem).score(solve)
    if prediction.error < (1 if shuffled else TEXTURE_ERROR) or prediction.correlation > UNRELATED:
        return None
    return f"the image fails to predict held-out measurements; unless noise drowns them, {ADVICE}"


def _looks_shuffled(problem: Problem) -> bool:
    """A scene gives its back-projection coarse structure, which the same data out of order do not."""
    varying = problem.varying
    disordered = np.roll(varying, varying.shape[-1] // 3, axis=-1)
    as_given, control = (_coarse_energy(problem.operator.adjoint(data)) for data in (varying, disordered))
    return as_given < STRUCTURED * control


def _coarse_energy(planes: np.ndarray) -> float:
    cuts = [np.arange(0, side, side // 8) for side in planes.shape[1:]]
    return squared_norm(np.add.reduceat(np.add.reduceat(planes, cuts[1], axis=2), cuts[0], axis=1))


def _looks_scrambled(planes: np.ndarray) -> bool:
    """Coefficients in the wrong places give a rough image, or edges on the dyadic grid of Walsh patterns."""
    for axis in (1, 2):
        edges = np.square(np.diff(planes, axis=axis)).sum(axis=(0, 3 - axis))
        if edges.sum(dtype=float) > ROUGH * planes.size * planes.var(axis=(1, 2)).mean():
            return True
        step = 1 << (edges.size // 8).bit_length()
        if edges[step - 1 :: step].mean() > BLOCKY**2 * edges.mean():
            return True
    return False

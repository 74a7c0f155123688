"""Non-Cartesian trajectories, as (shots, samples, 2 or 3) positions in cycles per field of view."""

from collections.abc import Callable, Sequence

import numpy as np

from scenes.errors import InputError, check_name, finite_array

UNITS = ("cycles-per-fov", "cycles-per-pixel", "radians-per-pixel")
GOLDEN_SHARE = (5**0.5 - 1) / 2  # steps of this share of a gap never repeat, and fill it evenly
GOLDEN_ANGLE = np.pi * GOLDEN_SHARE  # 111.246°
GOLDEN_MEANS = 0.465571231876768, 0.6823278038280193  # the same for a sphere (Chan and others, 2009)
SPIRAL_ARMS = 16
SPIRAL_POWER = 3.0  # the radius grows as this power of the angle, so that the centre is densest


def radial(shape: tuple[int, int], shots: int, samples: int, frame: int = 0) -> np.ndarray:
    """Spokes at equal angles over half a turn. Later frames of a film turn them into the gaps."""
    return _spokes(shape, np.pi * _turned(shots, frame) / shots, samples)


def golden_angle(shape: tuple[int, int], shots: int, samples: int, frame: int = 0) -> np.ndarray:
    """Spokes 111.246° apart, so that any run of them covers k-space nearly evenly, across frames too."""
    return _spokes(shape, GOLDEN_ANGLE * (frame * shots + np.arange(shots)), samples)


def _turned(shots: int, frame: int) -> np.ndarray:
    return np.arange(shots) + frame * GOLDEN_SHARE % 1


def _spokes(shape: tuple[int, int], angles: np.ndarray, samples: int) -> np.ndarray:
    """Samples are symmetric about the centre. Angle 0 runs down the rows, and turns towards column 0."""
    radius = (np.arange(samples) - (samples - 1) / 2) / samples
    return np.stack([np.outer(np.cos(angles), radius), np.outer(-np.sin(angles), radius)], -1) * shape


def spiral(shape: tuple[int, int], shots: int, samples: int, step: float = 1.0, frame: int = 0) -> np.ndarray:
    """Variable-density arms from the centre to the edge, with samples about `step` apart along each."""
    edge, along = max(shape) / 2, np.linspace(0, 1, 4096)
    # An arm's length is about 2π · turns · its mean radius.
    turns = samples * step * (SPIRAL_POWER + 1) / (2 * np.pi * edge)
    length = np.r_[0, np.abs(np.diff(along**SPIRAL_POWER * np.exp(2j * np.pi * turns * along))).cumsum()]
    along = np.interp(np.linspace(0, length[-1], samples, endpoint=False), length, along)
    arms = along**SPIRAL_POWER * np.exp(2j * np.pi * (turns * along + _turned(shots, frame)[:, None] / shots))
    return np.stack([arms.real, arms.imag], -1) * shape / 2


def kooshball(shape: Sequence[int], acceleration: float, oversampling: int) -> np.ndarray:
    """Spokes through the centre of a volume's k-space. Any run of them covers the sphere nearly evenly."""
    samples = oversampling * max(shape)
    numbers = np.arange(max(1, round(np.prod(shape, dtype=float) / acceleration / samples)))
    height, turn = numbers * GOLDEN_MEANS[0] % 1, 2 * np.pi * (numbers * GOLDEN_MEANS[1] % 1)
    directions = np.c_[height, np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(turn), np.sin(turn)]]
    return directions[:, None] * ((np.arange(samples) - (samples - 1) / 2) / samples)[:, None] * shape


SPOKES: dict[str, Callable[..., np.ndarray]] = {
    "radial": radial,
    "golden-angle": golden_angle,
}
TRAJECTORIES = (*SPOKES, "spiral")
FOR_VOLUMES = ("stack-of-stars", "kooshball")


def make_trajectory(
    name: str, shape: tuple[int, int], acceleration: float, oversampling: int, frame: int = 0
) -> np.ndarray:
    """One sample for every `acceleration` pixels, at `oversampling` times the Nyquist rate along a shot."""
    count = max(1, round(shape[0] * shape[1] / acceleration))
    if name == "spiral":
        shots = min(SPIRAL_ARMS, 1 + count // 400)
        return spiral(shape, shots, round(count / shots), 1 / oversampling, frame)
    # Whole spokes seldom meet the count, so the remainder goes into sampling each a little more finely.
    shots = max(1, count // (oversampling * max(shape)))
    return SPOKES[name](shape, shots, round(count / shots), frame)


def in_cycles_per_fov(points: np.ndarray, units: str | None, shape: Sequence[int]) -> np.ndarray:
    """Convert a trajectory from its stated units."""
    points = finite_array("the trajectory", points).astype(float)
    if units is None:
        raise InputError(
            f"the trajectory reaches {np.abs(points).max():.4g} in unstated units; state them with "
            f"simcam import --trajectory-units: {', '.join(UNITS)}"
        )
    check_name("trajectory units", units, UNITS)
    if units == "cycles-per-fov":
        return points
    return points * np.array(shape) / (2 * np.pi if units == "radians-per-pixel" else 1)

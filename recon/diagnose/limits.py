"""The size at which each sign becomes a warning. Some have one for each kind of problem.

Each lies above what every sound real data set reaches, and above what all but a few in a thousand sound
simulations do. `python -m benchmarks.limits` checks that, and shows what each sign alone catches.
"""

LIMITS: dict[str, float | dict[str, float]] = {
    # In the data themselves
    "repeats": 1,
    "lost": 0.02,
    "sums": 1.6,
    "folded": 0.85,
    # In any residual or image
    "unexplained": {"camera": 0.94, "grid": 1.2, "trajectory": 1.2},
    "excess": 1.2,
    "rough": 0.55,
    "outliers": {"camera": 0.48, "grid": 0.26, "trajectory": 0.105},
    # A camera's
    "negative": 0.06,
    "burst": 3.8,
    "echo": 0.6,
    "movement": 2.2,
    # A scan's
    "gains": {"grid": 0.025, "trajectory": 0.055},
    "overlaid": 0.01,
    "copy": 0.4,
    "blur": 0.014,
}

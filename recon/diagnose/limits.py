"""The size at which each sign becomes a warning. Some have one for each kind of problem.

Each lies above what every sound real data set reaches, and above what all but a few in a thousand sound
simulations do. `python -m benchmarks.limits` checks that, and shows what each sign alone catches.
"""

LUCK = 1.05  # of pure noise, the least of several estimated errors is about this much too low

LIMITS: dict[str, float | dict[str, float]] = {
    # In a camera's readings themselves
    "repeats": 2.5,
    "unpaired": 0.35,
    "lost": 0.02,
    "sums": 1.6,
    # In any residual or image
    "unexplained": {"camera": 0.94, "grid": 1.2, "trajectory": 1.2},
    "excess": {"camera": 1.2, "grid": 1, "trajectory": 1.3},
    "rough": 0.55,
    "outliers": {"camera": 0.48, "grid": 0.26, "trajectory": 0.105},
    # In a camera's residual or image
    "negative": 0.06,
    "burst": 3.8,
    "echo": 0.6,
    "disorder": 0.9,
    "movement": 2.2,
    # In a scan's
    "gains": {"grid": 0.025, "trajectory": 0.055},
    "overlaid": 0.01,
    "copy": 0.4,
}

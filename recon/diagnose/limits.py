"""The size at which each sign becomes a warning. A sign that a table leaves out is not tested there.

Each lies above what every sound real data set reaches, and above what all but a few in a thousand sound
simulations do. `python -m benchmarks.limits` checks that, and shows what each sign alone catches.
"""

_DATA = {"repeats": 1, "pile": 1, "lost": 0.02, "sums": 1.6, "unpaired": 0.25, "clipped": 2, "folded": 0.85}
_FIT = {"unexplained": 0.94, "excess": 1, "rough": 0.55}

_RANDOM = _FIT | {"unpredicted": 1.02, "negative": 0.22, "outliers": 0.4, "burst": 4.6}
_RANDOM |= {"memory": 1, "echo": 0.47, "skew": 0.45, "movement": 1}
_ORDERED = _FIT | {"rough": 0.5, "negative": 0.06, "outliers": 0.48, "disorder": 0.9}

_SHOTS = _FIT | {"unexplained": 1.2, "jump": 9.5, "motion": 0.5}
_GRID = _SHOTS | {"lines": 4.2, "beat": 0.2, "spikes": 0.26, "tone": 37}
_GRID |= {"copy": 0.4, "halves": 0.09, "overlaid": 0.003, "edges": 65, "ghosts": 4}
_OFF_GRID = _SHOTS | {"excess": 1.3, "gains": 0.055, "lines": 8, "spikes": 0.105, "tone": 12, "blur": 0.012}

LIMITS: dict[str, dict[str, float]] = {
    "data": _DATA,
    "chart": _FIT | {"rough": 0.38, "negative": 0.06, "memory": 0.8, "echo": 0.4},
    "blocks": _FIT | {"negative": 0.02, "outliers": 0.22},
    "random": _RANDOM,
    "focused": _ORDERED | {"burst": 3.7, "memory": 2.7, "echo": 0.68, "skew": 1.8, "movement": 1.5},
    # Under these, and under cropped Hadamard patterns, a scene's own shape shows in the order of its values.
    "fringes": _ORDERED | {"burst": 4.6, "memory": 7.5, "echo": 1.6, "movement": 4},
    "grid": _GRID | {"gains": 0.025},
    "coupled grid": _GRID | {"gains": 0.2},
    "trajectory": _OFF_GRID,
}

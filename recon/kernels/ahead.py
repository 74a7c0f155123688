"""Compiling the default prior in a second process, while the first compiles its instrument's kernels.

numba compiles one function at a time in a process, but processes share its cache on disk.
"""

import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from simcam.runtime.interpreter import python_program
from simcam.runtime.threads import thread_count

from . import framelet, pyramid, updates


@cache
def compile_ahead() -> None:
    """Start that process if this is the first run, there is a core to spare, and its work can be kept."""
    folder = getattr(getattr(framelet._stream, "stats", None), "cache_path", None)
    python = python_program()
    if python and thread_count() > 1 and folder and not any(Path(folder).glob("framelet._stream*.nbi")):
        quiet = subprocess.DEVNULL
        subprocess.Popen([python, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet)


def _compile() -> None:
    image, out = np.zeros((2, 2, 8, 8), np.float32)
    smaller, line, flat = np.zeros((2, 4, 4), np.float32), np.zeros(12, np.float32), image.ravel()
    framelet.shrink_rows(image, 0.0, 1.0, 1.0, out, 0, 8, framelet.make_rings(2, 8))
    framelet.shrink_scales(image, np.zeros(1), 1.0, out, 0, ((smaller,) * 4,) * 2, framelet.make_rings(2, 8))
    pyramid.halve(image, smaller, line)
    pyramid.add_doubled(smaller, image, line)
    updates.advance(flat, flat, flat, flat, 0.0, 0.0)
    updates.descend(1.0, flat, flat, flat)
    updates.turn(image.reshape(1, 2, -1), image.reshape(2, -1), 1.0, out.reshape(1, 2, -1))


if __name__ == "__main__":
    _compile()

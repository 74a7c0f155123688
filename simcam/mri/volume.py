"""3-D Cartesian data as slices: a transform along the readout decouples them."""

import tempfile
import threading
import weakref
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ..runtime.threads import map_in_order
from .fourier import to_image
from .sampling import centre_crop

BLOCK_BYTES = 2**23  # of k-space, which each thread reads and transforms at a time
# A series is read plane by plane across all its volumes. Each holds an open file, and some systems allow 256.
OPEN_VOLUMES = 128

Volume = TypeVar("Volume")


def remembered(decouple: Callable[[int], Volume]) -> Callable[[int], Volume]:
    """Decouple each volume once, however many threads ask for it."""
    lock, cached = threading.Lock(), lru_cache(maxsize=OPEN_VOLUMES)(decouple)

    def volume(index: int) -> Volume:
        with lock:
            return cached(index)

    return volume


class Decoupled:
    """Readouts after their inverse transform, kept in a temporary file so that memory stays bounded.

    `block(index)` gives each of `count` blocks of k-space as (coils, lines, readout), and may be called from
    several threads at once. The middle `n_slices` positions are kept.
    """

    def __init__(self, block: Callable[[int], np.ndarray], count: int, n_slices: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._blocks = map_in_order(lambda index: self._store(block(index), n_slices), count)

    def _store(self, kspace: np.ndarray, n_slices: int) -> tuple[int, tuple[int, ...]]:
        """Return where a block's planes begin in the file, and their shape."""
        planes = np.empty((n_slices, *kspace.shape[:2]), np.complex64)

        def transform(coil: int) -> None:
            planes[:, coil] = centre_crop(to_image(kspace[coil], [-1]), (n_slices,)).T

        map_in_order(transform, len(kspace))
        with self._lock:
            start = self._file.tell()
            self._file.write(planes.data)
        return start, planes.shape[1:]

    def read(self, index: int) -> np.ndarray:
        """Return the (coils, lines) samples at one position along the readout."""
        pieces = [np.empty(shape, np.complex64) for _, shape in self._blocks]
        with self._lock:
            for (start, _), piece in zip(self._blocks, pieces, strict=True):
                self._file.seek(start + index * piece.nbytes)
                self._file.readinto(piece.data)
        return np.concatenate(pieces, axis=1)

"""3-D Cartesian data as slices: a transform along the readout decouples them."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from .fourier import to_image
from .sampling import centre_crop

BLOCK_BYTES = 2**25  # of k-space, read and transformed at a time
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

    `blocks` yields k-space as (coils, lines, readout). The middle `n_slices` positions are kept.
    """

    def __init__(self, blocks: Iterable[np.ndarray], n_slices: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._blocks: list[tuple[int, tuple[int, ...]]] = []
        for block in blocks:
            positions = centre_crop(to_image(block, [-1]), (n_slices,))
            self._blocks.append((self._file.tell(), block.shape[:2]))
            self._file.write(np.ascontiguousarray(np.moveaxis(positions, -1, 0), np.complex64).data)

    def read(self, index: int) -> np.ndarray:
        """Return the (coils, lines) samples at one position along the readout."""
        pieces = [np.empty(shape, np.complex64) for _, shape in self._blocks]
        with self._lock:
            for (start, _), piece in zip(self._blocks, pieces, strict=True):
                self._file.seek(start + index * piece.nbytes)
                self._file.readinto(piece.data)
        return np.concatenate(pieces, axis=1)

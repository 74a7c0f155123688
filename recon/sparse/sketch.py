"""Counting a stream's frequent items in far less room than one counter each."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import lsqr

from scenes.errors import InputError, check_integer
from simcam.runtime.limits import check_bytes

from .greedy import largest

DEPTH = 7  # counters that each item touches
ROOM = 10  # counters for each item that is fitted
ROUNDS = 3
CHUNK = 2**14
MAX_UNIVERSE = 2**28  # `top` looks at every item
MAX_COUNT = 2**53  # beyond this a counter is not exact in double precision


class Sketch:
    """The measurements y = Ax of the counts x of items 0 … universe − 1, in `size` whole-number counters.

    A is the sparse ±1 matrix of a count sketch (Charikar, Chen and Farach-Colton, 2002). A hash of the item
    and the seed gives each column when it is needed, so the matrix is never stored.
    """

    def __init__(self, universe: int, size: int, *, seed: int = 0) -> None:
        check_integer("universe", universe, 1, MAX_UNIVERSE)
        check_integer("size", size, 4 * ROOM)
        check_integer("seed", seed, 0, 2**64 - 1)
        check_bytes("this sketch", 8 * int(size), "use fewer counters")
        self.universe, self.size, self.seed = int(universe), int(size), int(seed)
        self._counters = np.zeros(size, np.int64)
        self._keys = _mix(_mix(np.array([seed], np.uint64)) + np.arange(DEPTH, dtype=np.uint64))
        # Each hash has its own stretch of the counters.
        edges = np.arange(DEPTH + 1, dtype=np.uint64) * np.uint64(size) // np.uint64(DEPTH)
        self._starts, self._widths = edges[:-1], np.diff(edges)

    def add(self, items: ArrayLike, count: int = 1) -> None:
        """Count one item, or each of an array of them, `count` more times."""
        check_integer("count", count, 0, MAX_COUNT)
        self._update(items, int(count))

    def remove(self, items: ArrayLike, count: int = 1) -> None:
        """Undo `add` exactly. A sketch cannot tell whether the items were ever added."""
        check_integer("count", count, 0, MAX_COUNT)
        self._update(items, -int(count))

    def merge(self, other: "Sketch") -> None:
        """Add everything that `other` has counted."""
        settings = (self.universe, self.size, self.seed)
        if not isinstance(other, Sketch) or (other.universe, other.size, other.seed) != settings:
            raise InputError(f"only sketches with the same universe, size and seed merge; use {settings}")
        _check_room(self._counters, int(np.abs(other._counters).max()))
        self._counters += other._counters

    def top(self, k: int) -> list[tuple[int, int]]:
        """Return up to k pairs (item, estimated count), most frequent first.

        Medians nominate items and least squares counts them. Subtracting them uncovers the items that they
        hid, and drops those that only shared their counters.
        """
        room = min(self.size // ROOM, self.universe)
        check_integer(f"k, for a sketch of {self.size} counters,", k, 1, room)
        kept = min(room, max(k, room // 2))
        items, residual = np.empty(0, np.int64), self._counters.astype(float)
        for _ in range(ROUNDS):
            items = np.union1d(items, self._nominate(residual, room))
            items = items[largest(self._fit(items)[0], kept)]
            counts, residual = self._fit(items)
        counts = np.rint(counts)
        return [(int(items[i]), int(counts[i])) for i in np.lexsort((items, -counts))[:k] if counts[i] > 0]

    def _update(self, items: ArrayLike, count: int) -> None:
        values = np.ravel(items)
        if not values.size:
            return
        if values.dtype.kind not in "iu" or values.min() < 0 or values.max() >= self.universe:
            raise InputError(f"items must be whole numbers from 0 to {self.universe - 1}; number them first")
        if values.size * abs(count) > 2**20:  # 2^43 smaller steps would be needed to overflow
            _check_room(self._counters, values.size * abs(count))
        for start in range(0, values.size, CHUNK):
            places, signs = self._columns(values[start : start + CHUNK])
            np.add.at(self._counters, places.ravel(), signs.ravel() * count)

    def _columns(self, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counters that each item touches and its sign in them, both (items, DEPTH)."""
        hashes = _mix(items.astype(np.uint64)[:, None] * np.uint64(0x9E3779B97F4A7C15) + self._keys)
        places = self._starts + ((hashes >> 32) * self._widths >> 32)
        return places.view(np.int64), (hashes & 2).view(np.int64) - 1

    def _nominate(self, residual: np.ndarray, count: int) -> np.ndarray:
        items, scores = np.empty(0, np.int64), np.empty(0)
        for start in range(0, self.universe, CHUNK):
            chunk = np.arange(start, min(start + CHUNK, self.universe))
            places, signs = self._columns(chunk)
            medians = np.sort(residual[places] * signs)[:, DEPTH // 2]
            items, scores = np.concatenate([items, chunk]), np.concatenate([scores, medians])
            best = largest(scores, count)
            items, scores = items[best], scores[best]
        return items

    def _fit(self, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places, signs = self._columns(items)
        layout = signs.ravel().astype(float), places.ravel(), DEPTH * np.arange(len(items) + 1)
        columns = scipy.sparse.csc_array(layout, (self.size, len(items)))
        counts = lsqr(columns, self._counters.astype(float), atol=1e-14, btol=1e-14, iter_lim=500)[0]
        return counts, self._counters - columns @ counts


def _check_room(counters: np.ndarray, added: int) -> None:
    if int(np.abs(counters).max()) + added > MAX_COUNT:
        raise InputError("the counters would pass 2^53 and stop being exact; count in larger units")


def _mix(values: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    values = (values ^ (values >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> 27)) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> 31)

"""A stack of stars or of spirals: readouts along a flat trajectory, repeated at Cartesian partitions."""

from typing import Any

import numpy as np

from scenes.errors import InputError

from ...mri.volume import BLOCK_BYTES, Decoupled, remembered
from .header import Header
from .off_grid import OffGrid
from .placement import image_centre

SAME = 1e-3  # cycles per field of view; files store positions in single precision
PADDED = "the outer partitions were not measured, and were taken as zeros"


class Stars:
    """The partitions lie on a grid of `side`, of whose planes `depth` are kept.

    If every partition has the same shots and none is skipped, a transform across them gives each plane's own
    samples. Otherwise `is_regular` is false, and they make one 3-D trajectory.
    """

    def __init__(self, flat: OffGrid, header: Header, side: int, depth: int) -> None:
        heads, self._flat, self._side, self._depth = flat.readouts.heads, flat, side, depth
        chosen, centre, notes = np.concatenate(flat.images), header.limits[1][2], list[str]()
        if not header.is_exact:
            centre, notes = image_centre(heads[chosen], "partition", centre or side // 2, side)
        self._places = heads["partition"] - centre + side // 2
        if not 0 <= self._places[chosen].min() <= self._places[chosen].max() < side:
            raise InputError(f"some partitions lie outside the matrix of {side}; correct the header")
        self._tables = [self._table(records) for records in flat.images]
        self.is_regular = all(table is not None for table in self._tables) and self._share_positions()
        is_padded = self.is_regular and np.ptp(self._places[chosen]) + 1 < header.encoded.matrix[2]
        self.notes = [*flat.notes, *notes, *[PADDED] * bool(is_padded)]
        self._volumes = remembered(self._decouple)

    def fields(self, image: int, plane: int) -> tuple[dict[str, Any], float]:
        """Return the fields of one acquisition, and the share of the noise's variance in it."""
        if self.is_regular:
            planes, fields, variance = self._volumes(image)
            return fields | {"samples": planes.read(plane)}, variance
        records = self._flat.images[image]
        fields, heads = self._flat.gather(records), self._flat.readouts.heads[records]
        counts = heads["samples"] - heads["discard_pre"] - heads["discard_post"]
        heights = (self._places[records] - self._side // 2).repeat(counts) * self._depth / self._side
        return fields | {"trajectory": np.c_[heights, fields["trajectory"]]}, 1.0

    def _table(self, records: np.ndarray) -> np.ndarray | None:
        """An image's records as (partitions, shots), if they make such a table."""
        places, heads = self._places[records], self._flat.readouts.heads[records]
        counts, lengths = np.bincount(places - places.min()), heads["samples"] - heads["discard_pre"]
        if np.ptp(counts) or np.ptp(lengths - heads["discard_post"]):
            return None
        return records[places.argsort(kind="stable")].reshape(len(counts), -1)

    def _share_positions(self) -> bool:
        """A few shots show whether the partitions are turned against each other."""
        table = self._tables[0]
        assert table is not None
        some = table[:, np.unique(np.linspace(0, table.shape[1] - 1, 4).astype(int))]
        first, *others = (self._flat.gather(row)["trajectory"] for row in some)
        return all(np.abs(each - first).max() < SAME for each in others)

    def _decouple(self, image: int) -> tuple[Decoupled, dict[str, Any], float]:
        table = self._tables[image]
        assert table is not None
        fields, first = self._flat.gather(table[0]), self._places[table[0, 0]]
        coils, length = len(fields["samples"]), len(fields["trajectory"]) // table.shape[1]
        step = max(1, BLOCK_BYTES // (8 * coils * length * self._side))

        def block(index: int) -> np.ndarray:
            rows = [self._flat.gather(row) for row in table[:, index * step : (index + 1) * step]]
            if any(np.abs(row["trajectory"] - rows[0]["trajectory"]).max() >= SAME for row in rows):
                raise InputError("only some shots differ from partition to partition; check the trajectory")
            kspace = np.zeros((*rows[0]["samples"].shape, self._side), np.complex64)
            kspace[..., first : first + len(rows)] = np.stack([row["samples"] for row in rows], axis=-1)
            return kspace

        planes = Decoupled(block, -(-table.shape[1] // step), self._depth)
        return planes, fields, len(table) / self._side

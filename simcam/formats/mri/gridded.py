"""Cartesian readouts put on their grid: the k-space of a slice, or the planes of a 3-D scan."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scenes.errors import InputError

from ...mri.reference_scan import centred_run, full_centre
from ...mri.sampling import centre_crop
from ...mri.volume import BLOCK_BYTES, Decoupled, remembered
from .echo_planar import Trains
from .header import Header
from .placement import check_outside, image_centre, readout_starts, reference_centre
from .readouts import REVERSED, Readouts

STEPS = ("line", "partition")
CENTRE_LINES = 24
ENOUGH_CENTRE = 8  # lines; an image with fewer borrows its calibration from other repetitions


class Volume(NamedTuple):
    """The planes of a 3-D scan, their mask, and the share of the noise's variance that averaging left."""

    planes: Decoupled
    mask: np.ndarray
    variance: float


class Gridded:
    """Each record's place on the grid.

    `images` lists the records of each image, and `reference` marks those of a separate calibration scan.
    `grid` is (readout, lines) or (readout, lines, partitions); of the latter, `depth` planes are kept.
    An echo-planar scan has `trains`.
    """

    def __init__(
        self,
        readouts: Readouts,
        header: Header,
        images: list[np.ndarray],
        reference: np.ndarray,
        grid: list[int],
        depth: int,
        trains: Trains | None = None,
    ) -> None:
        self.readouts, self.grid, self.depth, self.trains = readouts, grid, depth, trains
        self.notes: list[str] = []
        heads = readouts.heads
        self.imaging = np.zeros(len(heads), bool)
        self.imaging[np.concatenate(images)] = True
        self.reference = reference.copy()
        self.places = np.zeros((len(heads), len(grid) - 1), int)
        for axis in range(len(grid) - 1):
            self._place_steps(axis, header)
        self.starts = np.zeros(len(heads), int)
        for these in (self.imaging, self.reference):
            if these.any():
                self.starts[these], notes = readout_starts(heads[these], grid[0], exact=header.is_exact)
                self.notes += notes
        self.images = [records[self.imaging[records]] for records in images]
        if not all(records.size for records in self.images):
            raise InputError("an image has no line inside the matrix; correct encodingLimits in the header")
        self.notes += self._repeats()
        self._volumes = remembered(self._decouple_image)

    def _place_steps(self, axis: int, header: Header) -> None:
        heads, step, side = self.readouts.heads, STEPS[axis], self.grid[axis + 1]
        centre = header.limits[axis][2]
        if not header.is_exact:
            centre, notes = image_centre(heads[self.imaging], step, centre, side)
            # Where the records alone state the centre, following them corrects nothing.
            if header.states_centre or centre not in heads[f"centre_{step}"]:
                self.notes += notes
        places = heads[step] - centre + side // 2
        if self.reference.any() and not header.is_exact:
            places[self.reference] += centre - reference_centre(heads[self.reference], step, centre)
        inside = (places >= 0) & (places < side)
        self.notes += check_outside(~inside[self.imaging], step, side)
        self.imaging &= inside
        self.reference &= inside
        self.places[:, axis] = places

    def _repeats(self) -> list[str]:
        """Lines that no counter tells apart may be frames of a film, which averaging would blur."""
        for records in self.images:
            keys = np.c_[self.places[records], self.readouts.heads["average"][records], self.starts[records]]
            if len(np.unique(keys, axis=0)) < len(records):
                return ["some lines were measured again with no counter to say why, and were averaged"]
        return []

    def fields(self, image: int, plane: int) -> tuple[dict[str, Any], float]:
        """Return the fields of one slice's acquisition, and the share of the noise's variance in it."""
        if len(self.grid) == 3:
            volume, reference = self._volumes(image)
            fields: dict[str, Any] = {"samples": volume.planes.read(plane), "mask": volume.mask}
            if reference is not None:
                kspace = np.zeros((len(fields["samples"]), *reference.mask.shape), np.complex64)
                kspace[:, reference.mask] = reference.planes.read(plane)
                fields["calibration"] = full_centre(kspace, reference.mask)
            return fields, volume.variance
        kspace, counts = self._on_grid(self.images[image])
        mask, lines = counts > 0, self.places[self.images[image], 0]
        calibration, sources = self._calibration(image, mask)
        fields = {
            "samples": kspace[:, mask],
            "mask": mask,
            "calibration": calibration,
            "line_order": lines[np.sort(np.unique(lines, return_index=True)[1])],
        }
        if self.trains is not None:
            fields |= self.trains.fields(self.images[image], lines, self.grid)
            ways = self.trains.directions(sources, self.places[sources, 0], self.grid[1])
            if calibration is not None and (ways < 0).any():
                ways = centre_crop(ways, calibration.shape[2:])
                fields["echo_train"] = replace(fields["echo_train"], calibration_directions=ways)
        return fields, float((1 / counts[mask]).mean())

    def _average(self, chosen: np.ndarray, lines: np.ndarray, n_lines: int) -> tuple[np.ndarray, np.ndarray]:
        """Put records on numbered `lines`. Return (coils, lines, readout) means, and each point's count."""
        heads = self.readouts.heads[chosen]
        total = np.zeros((heads["coils"][0], n_lines, self.grid[0]), np.complex64)
        counts = np.zeros(total.shape[1:], np.float32)
        records = zip(
            lines, self.starts[chosen], heads["flags"].tolist(), self.readouts.read(chosen), strict=True
        )
        for line, start, flags, (samples, _) in records:
            span = slice(start, start + samples.shape[1])
            total[:, line, span] += samples[:, ::-1] if flags & REVERSED else samples
            counts[line, span] += 1
        return total / counts.clip(min=1), counts

    def _on_grid(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (coils, readout, lines) k-space and the number of times that each point was measured."""
        means, counts = self._average(chosen, self.places[chosen, 0], self.grid[1])
        return means.swapaxes(1, 2), counts.T

    def _related(self, image: int, among: np.ndarray) -> np.ndarray:
        """Records that could calibrate an image: of its slice, and if possible of its echo."""
        heads = self.readouts.heads
        first = heads[self.images[image][0]]
        same = among & (heads["slice"] == first["slice"])
        alike = same & (heads["contrast"] == first["contrast"])
        chosen = np.flatnonzero(alike if alike.any() else same)
        # Each line is taken once, as averaging would make the noise seem lower than the image's.
        places, once = np.unique(self.places[chosen], axis=0, return_index=True)
        central = (np.abs(places - np.array(self.grid[1:]) // 2) <= CENTRE_LINES // 2).all(axis=1)
        return np.sort(chosen[once[central]])

    def _calibration(self, image: int, mask: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """The centre of a separate scan, or of all repetitions if this one's is not full, and its records."""
        chosen, own = self._related(image, self.reference) if self.reference.any() else np.zeros(0, int), 0
        if not chosen.size:
            own = centred_run(mask.any(axis=0))
            if own >= min(ENOUGH_CENTRE, mask.shape[1]):
                return None, chosen
            chosen = self._related(image, self.imaging)
        if not chosen.size:
            return None, chosen
        kspace, counts = self._on_grid(chosen)
        centre = full_centre(kspace, counts > 0)
        return centre if centre is not None and centre.shape[2] > own else None, chosen

    def _decouple_image(self, image: int) -> tuple[Volume, Volume | None]:
        reference = self._related(image, self.reference)
        return self._decouple(self.images[image]), self._decouple(reference) if reference.size else None

    def _decouple(self, chosen: np.ndarray) -> Volume:
        length, rows, cols = self.grid
        places, lines, counts = np.unique(
            self.places[chosen] @ [cols, 1], return_inverse=True, return_counts=True
        )
        mask = np.zeros((rows, cols), bool)
        mask.flat[places] = True
        step = max(1, BLOCK_BYTES // (8 * int(self.readouts.heads["coils"][chosen[0]]) * length))

        def block(index: int) -> np.ndarray:
            these = lines // step == index
            return self._average(chosen[these], lines[these] % step, lines[these].max() % step + 1)[0]

        planes = Decoupled(block, -(-len(places) // step), self.depth)
        return Volume(planes, mask, float((1 / counts).mean()))

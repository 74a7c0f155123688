"""From readouts to an acquisition: the one path that ISMRMRD, twix and Pulseq scans all take."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from scenes.errors import InputError

from ...mri.acquisition import LONGEST_DWELL, MRIAcquisition, Scan, check_slice_size
from ...mri.stack import as_scan
from .bare import Layout, is_bare, read_noise
from .echo_planar import Trains, is_echo_planar, regridded
from .gridded import Gridded
from .header import Header, Space
from .noise_records import Measurement, find_noise
from .off_grid import OffGrid, has_level_shots, leave_the_grid, runs_in_depth
from .placement import strongest_step
from .readouts import CALIBRATION, CALIBRATION_AND_IMAGING, COUNTERS, Readouts
from .sorting import find_coordinates, find_geometry, sort_into_images
from .stars import Stars

MULTIBAND = "multiband data, whose slices overlap, are not supported; separate the slices first"


def assemble(
    readouts: Readouts,
    header: Header,
    layout: Layout,
    others: Iterable[Measurement],
    settings: dict[str, Any],
) -> Scan:
    """Return a scan whose slices are read when they are needed.

    `others` are measurements that may hold its noise, the likeliest first: the rest of its file, or those of
    the file that `layout` names as the noise scan.
    """
    if header.is_multiband:
        raise InputError(MULTIBAND)
    heads = readouts.heads
    imaging, reference, notes = _select(readouts, header)
    chosen = np.flatnonzero(imaging)
    cartesian = layout.trajectory is None and (
        header.trajectory == "epi"
        or (header.trajectory == "cartesian" and not leave_the_grid(readouts, chosen))
    )
    # Scattered points are exported as a 3-D scan whose readout has one sample.
    scattered = header.encoded.matrix[0] == 1 < header.encoded.matrix[2]
    images = sort_into_images(heads, chosen, header, across=0 if scattered else 2)
    has_partitions = scattered or any(np.ptp(heads["partition"][records]) for records in images.records)
    is_deep = not cartesian and runs_in_depth(readouts, chosen, layout)
    is_stack = has_partitions and not cartesian and not (is_deep and not has_level_shots(readouts, chosen))
    is_volume = has_partitions or is_deep
    if is_volume and header.encoded.matrix[2] == 1:
        header = _with_partitions(header, heads[chosen]) if cartesian or is_stack else _as_cube(header)
        notes.append("the header describes a 2-D scan but the records a 3-D one, so it was read as 3-D")
    if images.layout is None:
        notes.append("some slices, echoes or frames are missing, so all the images count as slices")

    if header.is_pulseq and header.is_siemens:
        notes.append(
            "a Pulseq scan does not say which way its axes run in the patient, so it has no orientation"
        )

    # The planes of a stack lie across the partitions, and those of any other volume across the first axis.
    order = [2, 0, 1] if is_stack else [0, 1, 2] if is_volume else [0, 1]
    grid, shape = header.sizes()
    sizes, shape = header.voxel(grid, is_volume=is_volume and not is_stack), [shape[axis] for axis in order]
    if is_stack and sizes:
        sizes = (header.encoded.field_of_view[2] / grid[2], *sizes[1:])
    if layout.shape is not None and not cartesian:
        stated = layout.shape_in(3) if is_deep and not is_stack else layout.shape_in(2, shape[0] * is_stack)
        stated = (*shape[: -len(stated)], *stated)
        sizes = sizes and tuple(np.multiply(sizes, (1, *np.divide(shape, stated))[-3:]).tolist())
        shape = [*stated]
    check_slice_size(int(heads["coils"][chosen[0]]), tuple(grid[axis] for axis in order[-2:]))
    source: Gridded | OffGrid | Stars
    depth = shape[0] if is_volume and cartesian else 1
    if cartesian:
        _refuse_trajectory_options(layout)
        trains = None
        if is_echo_planar(readouts, header, images.records):
            if is_volume:
                raise InputError("3-D echo-planar (EPI) data are not supported; pass a scan of 2-D slices")
            readouts = regridded(readouts, header, imaging, reference)
            heads, trains = readouts.heads, Trains(readouts, header, imaging)
        source = Gridded(readouts, header, images.records, reference, grid[: 2 + is_volume], depth, trains)
    elif is_stack:
        source = Stars(
            OffGrid(readouts, header, images.records, shape[1:], layout), header, grid[2], shape[0]
        )
        depth = shape[0] if source.is_regular else 1
    else:
        source = OffGrid(readouts, header, images.records, shape, layout)

    if layout.noise_scan is None:
        noise, noise_notes = find_noise(chain([(readouts, header)], others), header, heads[chosen])
    else:
        noise, noise_notes = _given_noise(layout, others, header, heads[chosen])
    voxel = sizes
    if sizes and (scattered or not is_volume):
        voxel = (
            images.gap or (sizes[0] if scattered else header.recon.field_of_view[2] or sizes[0]),
            *sizes[1:],
        )

    # Records state it in microseconds, in single precision, and as zero if it is unknown.
    dwell: float | None = float(f"{heads['dwell'][chosen[0]]:.7g}") / 1e6
    if (is_volume and cartesian) or not 0 < (dwell or 0) <= LONGEST_DWELL:
        dwell = None

    image_shape = tuple(shape[-2:] if cartesian or depth > 1 else shape)

    def read(index: int) -> MRIAcquisition:
        with readouts.naming():
            fields, variance = source.fields(*divmod(index, depth))
            scaled = None if noise is None else noise * variance**0.5  # averaging lowers it
            return MRIAcquisition(
                **fields, image_shape=image_shape, noise_scan=scaled, voxel_size=voxel, dwell=dwell
            )

    extents = {name: count for name in COUNTERS if (count := len(np.unique(heads[name][chosen]))) > 1}
    return as_scan(
        read,
        len(images.records) * depth,
        None if images.layout is None else images.layout | ({"plane": depth} if depth > 1 else {}),
        settings=settings | {"counters": extents},
        coordinates=find_coordinates(heads, images, header),
        geometry=sizes
        and find_geometry(heads, images, header, sizes, shape[0] if is_volume else None, is_stack),
        notes=(*header.notes, *notes, *images.notes, *source.notes, *noise_notes),
    )


def _select(readouts: Readouts, header: Header) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Mark the records of the images, and those of a separate calibration scan."""
    heads, usable, notes = readouts.heads, readouts.has_image(), []
    only = readouts.flagged(CALIBRATION) & ~readouts.flagged(CALIBRATION_AND_IMAGING)
    if not usable.any():
        raise InputError("there is no image data, only noise or other records; pass the imaging scan")
    counts = np.unique(heads["coils"][usable & ~only if (usable & ~only).any() else usable]).tolist()
    n_coils = header.n_coils if header.n_coils in counts else max(counts)
    if (others := usable & (heads["coils"] != n_coils)).any():
        notes.append(
            f"{others.sum()} record(s) of other coils, such as the body coil, were left out beside those of "
            f"the {n_coils} of the scan"
        )
    usable &= ~others
    # Embedded calibration lines fill the gaps between the others, so any that repeats one is separate.
    keys = np.stack([heads[name] for name in ("line", "partition", "average", "space", *COUNTERS)], axis=1)
    place = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    apart = np.isin(place[usable & only], place[usable & ~only]).any() or np.ptp(heads["space"][usable]) > 0
    reference = usable & only & (header.separate_calibration or apart)
    if not (usable & ~reference).any():
        raise InputError("there is no image data, only calibration lines; pass the imaging scan")
    return usable & ~reference, reference, notes


def _with_partitions(header: Header, heads: np.ndarray) -> Header:
    """Give a header that describes one partition as many as the records have."""
    if strongest_step(heads["partition"], heads["peak_power"]) is None:
        raise InputError("the records have several partitions but the header has one; correct the header")
    count = int(heads["partition"].max()) + 1
    encoded, recon = (
        Space((*each.matrix[:2], count), each.field_of_view) for each in (header.encoded, header.recon)
    )
    return replace(
        header, encoded=encoded, recon=recon, limits=(header.limits[0], (0, count - 1, count // 2))
    )


def _as_cube(header: Header) -> Header:
    """Give the header of a 3-D trajectory, which describes one plane, the depth of its first axis."""
    encoded, recon = (
        Space((*matrix[:2], matrix[0]), (*wide[:2], wide[0]))
        for matrix, wide in (header.encoded, header.recon)
    )
    return replace(header, encoded=encoded, recon=recon)


def _refuse_trajectory_options(layout: Layout) -> None:
    for name in ("trajectory_units", "shape"):
        if getattr(layout, name) is not None and layout.sequence is None:
            raise InputError(f"these data are Cartesian; leave out --{name.replace('_', '-')}")


def _given_noise(
    layout: Layout, others: Iterable[Measurement], header: Header, image: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    assert layout.noise_scan is not None
    if is_bare(layout.noise_scan):
        return read_noise(layout.noise_scan, int(image["coils"][0])), []
    noise, notes = find_noise(others, header, image)
    if noise is None:
        raise InputError(
            f"{layout.noise_scan} holds no noise records of this scan's {image['coils'][0]} coils; "
            "pass the measurement that came before it"
        )
    return noise, notes

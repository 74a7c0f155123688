"""fastMRI's HDF5 files."""

from pathlib import Path

import h5py
import numpy as np

from scenes.errors import InputError, PathLike, finite_array

from ...acquisition import Truth
from ...mri.acquisition import MRIAcquisition, Scan, check_slice_size
from ...mri.axes import as_complex
from ...mri.imaging import coil_images
from ...mri.one_slice import as_mask, one_slice
from ...mri.stack import as_scan
from ..hdf5 import child, create_hdf5, read_dataset, reopener
from .fastmri_crop import crop_shift
from .fastmri_prostate import read_prostate
from .header import describe, format_header, read_header

TARGETS = {
    3: "reconstruction_esc",
    4: "reconstruction_rss",
    5: "reconstruction_rss",
}  # by the axes of k-space
AS_SLICES = (
    "the first axis of kspace was read as slices, as in a fastMRI file; "
    "if it holds coils, import the file with --axes coil,row,col"
)


def read_fastmri(file: h5py.File, *, truth: bool = True) -> Scan:
    """Return the scan in an open file. Its slices are read when they are needed."""
    dataset = child(file, "kspace")
    sides = dataset.shape
    paired = dataset.dtype.kind in "fi" and sides[-1:] == (2,)
    sides = sides[:-1] if paired else sides
    if len(sides) not in TARGETS or not all(sides):
        raise InputError(f"kspace has shape {dataset.shape}; fastMRI's is (slices, [coils,] readout, phase)")
    header = read_header(child(file, "ismrmrd_header")) if "ismrmrd_header" in file else None
    if header and header.trajectory == "epi":
        raise InputError(
            "a fastMRI file does not say which way its echo-planar (EPI) lines ran; pass the raw data"
        )
    settings = {"source": Path(file.filename).name, "format": "fastmri"}
    if len(sides) == 5:
        return read_prostate(file, header, paired, settings, truth=truth)
    grid = shape = sides[-2:]
    check_slice_size(sides[1] if len(sides) == 4 else 1, grid)
    measured, voxel = np.ones(grid[1], bool), None
    if header:
        shape = _crop(grid, header.recon.matrix)
        least, greatest, centre = header.limits[0]
        steps = np.arange(grid[1]) - grid[1] // 2 + centre
        measured = (steps >= least) & (steps <= greatest)
        voxel = header.voxel(header.encoded.matrix)
    target = child(file, TARGETS[len(sides)]) if TARGETS[len(sides)] in file else None
    # Where there is a target, it shows how fastMRI cropped this scan.
    if target is not None and len(target.shape) == 3 and np.less_equal(target.shape[1:], grid).all():
        shape = target.shape[1:]
    mask = as_mask(read_dataset(child(file, "mask")), grid) & measured if "mask" in file else None
    reopen = reopener(file)

    def read(index: int) -> MRIAcquisition:
        with reopen() as again:
            values = child(again, "kspace")[index]
            values = finite_array("k-space", as_complex(values, paired), allow_complex=True)
            values = values.reshape(-1, *grid) * crop_shift(grid, shape)
            # Without a mask, columns of zeros were not measured, unless the whole slice is empty.
            columns = values.any(axis=(0, 1)) if values.any() else measured
            return one_slice(values, columns if mask is None else mask, None, shape=shape, voxel_size=voxel)

    reference = None
    if truth and target is not None and target.shape == (sides[0], *shape):
        images = read_dataset(target)
        reference = Truth(images[0] if sides[0] == 1 else images)
    could_be_coils = len(sides) == 3 and sides[0] > 1 and header is None and target is None
    return as_scan(read, sides[0], settings=settings, truth=reference, notes=(AS_SLICES,) * could_be_coils)


def _crop(grid: tuple[int, ...], asked: tuple[int, ...]) -> tuple[int, int]:
    """fastMRI crops a scan that is narrower than its header asks to a square."""
    rows, cols = (grid[1], grid[1]) if grid[1] < asked[1] else asked[:2]
    return min(grid[0], rows), cols


def write_fastmri(scan: Scan, path: PathLike, *, overwrite: bool) -> None:
    """Write zero-filled k-space, with its mask if it is undersampled and its image if it is not."""
    first = scan.part(0)
    mask, sides = first.mask, (scan.n_parts, first.n_coils, *first.grid)
    if mask is None or (mask != mask[0]).any():
        raise InputError("fastMRI holds only whole Cartesian columns; export this scan as ismrmrd or cfl")
    if first.calibration is not None:
        raise InputError("fastMRI cannot hold a separate calibration scan; export this scan as ismrmrd")
    if first.echo_train is not None:
        raise InputError("fastMRI cannot hold the directions of EPI lines; export this scan as ismrmrd")
    with create_hdf5(path, overwrite=overwrite) as file:
        file["ismrmrd_header"] = format_header(describe(first), first.n_coils, {"slice": scan.n_parts})
        kspace = file.create_dataset("kspace", sides if first.n_coils > 1 else (sides[0], *first.grid), "c8")
        images = []
        for index in range(scan.n_parts):
            part = scan.part(index)
            if not np.array_equal(part.mask, mask):
                raise InputError("fastMRI has one mask for all slices; export this scan as ismrmrd or cfl")
            kspace[index] = (part.kspace() * crop_shift(part.grid, part.shape).conj()).reshape(
                kspace.shape[1:]
            )
            if mask.all():
                images.append(np.hypot.reduce(np.abs(coil_images(part))).astype(np.float32))
        file["mask"] = mask[0]
        if images:
            file[TARGETS[kspace.ndim]] = volume = np.stack(images)
            file.attrs.update(max=float(volume.max()), norm=float(np.linalg.norm(volume.astype(float))))

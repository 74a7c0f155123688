"""Opening acquisition files. docs/file-format.md describes our own."""

from collections.abc import Callable
from pathlib import Path

import h5py

from scenes.errors import InputError, PathLike, check_name, existing_file

from ..acquisition import Acquisition
from ..mri.acquisition import MRIAcquisition
from ..mri.stack import MRIStack
from ..spc.acquisition import CameraAcquisition
from .arrays import ARRAY_SUFFIXES
from .declared_sizes import check_declared_readings
from .hdf5 import check_format, child, open_hdf5, read_tree, reopener
from .hdf5_arrays import is_ours, is_plain_hdf5
from .hdf5_contents import import_advice
from .saving import FORMAT, FORMAT_VERSION

KINDS: dict[str, type[Acquisition]] = {"camera": CameraAcquisition, "mri": MRIAcquisition}


def load(path: PathLike, *, truth: bool = True, sequence: PathLike | None = None) -> Acquisition:
    """Read an acquisition file, or k-space in an ISMRMRD, Siemens twix, fastMRI or BART cfl file.

    With `truth=False` the ground truth is never touched. The slices of a stack are read when they are
    needed, so its file must stay as it is. `sequence` is the .seq file of a Pulseq scan, which says where its
    samples lie.
    """
    acquisition = _read(existing_file(path), truth, sequence)
    vars(acquisition)["_file_name"] = Path(path).name
    return acquisition


def _read(path: Path, truth: bool, sequence: PathLike | None) -> Acquisition:
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            if is_ours(file):
                if sequence is not None:
                    raise InputError("this acquisition already has its positions; leave out --sequence")
                return _read_own(file, truth)
    if path.suffix.lower() in ARRAY_SUFFIXES and sequence is None:
        raise InputError(f"{path} is a bare array, not an acquisition; convert it with simcam import")
    if sequence is None and is_plain_hdf5(path):
        raise InputError(f"{path} is another program's HDF5 file, not an acquisition; {import_advice(path)}")
    from .mri.bare import Layout
    from .mri.exchange import read_kspace

    return read_kspace(path, Layout(sequence=None if sequence is None else Path(sequence)), truth=truth)


def _read_own(file: h5py.File, truth: bool) -> Acquisition:
    check_format(file, FORMAT, FORMAT_VERSION)
    check_declared_readings(file)
    tree = read_tree(file, skip=("slices",) if truth else ("slices", "truth"))
    check_name("kind of acquisition", tree["kind"], KINDS)
    if "slices" in file:
        return MRIStack.from_tree(
            tree | {"read": _slice_reader(file), "n_slices": len(child(file, "slices"))}
        )
    return KINDS[tree["kind"]].from_tree(tree)


def _slice_reader(file: h5py.File) -> Callable[[int], MRIAcquisition]:
    reopen = reopener(file)

    def read(index: int) -> MRIAcquisition:
        with reopen() as again:
            kspace = read_tree(child(child(again, "slices"), str(index)))
            return MRIAcquisition(**MRIAcquisition._fields_from_tree({"kspace": kspace}))

    return read

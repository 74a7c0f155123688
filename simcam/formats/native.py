"""Opening our own acquisition files. docs/file-format.md describes them."""

from scenes.errors import PathLike, check_name

from ..acquisition import FORMAT, FORMAT_VERSION, Acquisition
from ..mri.acquisition import MRIAcquisition
from ..spc.acquisition import CameraAcquisition
from .hdf5 import check_format, open_hdf5, read_tree

KINDS: dict[str, type[Acquisition]] = {"camera": CameraAcquisition, "mri": MRIAcquisition}


def load(path: PathLike, *, truth: bool = True) -> Acquisition:
    """Read an acquisition file. With `truth=False` its ground truth is never touched."""
    with open_hdf5(path) as file:
        check_format(file, FORMAT, FORMAT_VERSION)
        tree = read_tree(file, skip=() if truth else ("truth",))
        check_name("kind of acquisition", tree["kind"], KINDS)
        return KINDS[tree["kind"]].from_tree(tree)

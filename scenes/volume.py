"""A scene in three dimensions, by name or from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from .errors import InputError, PathLike, check_name, check_number, existing_file, finite_array
from .files import decoding
from .memory import check_memory
from .nifti import NIFTI_SUFFIXES, as_stored, is_ours, is_placed, nibabel, upright
from .phantom import shepp_logan_3d
from .scene import Pictured, Size, as_fractions, as_grid, stretched

VOLUMES, DRAWN_SIDE = ("shepp-logan-3d",), 64
BYTES_A_VOXEL = 24  # at the peak: the values, in double precision too, and a blurred copy

VolumeSize = Size | tuple[int, int, int]


@dataclass(frozen=True, eq=False, repr=False)
class Volume(Pictured):
    """A solid object for an MRI scanner: `image` is float32 in [0, 1], (planes, rows, cols).

    `voxel_size` is in millimetres along those axes, where it is known. A NIfTI file also gives an `affine`,
    which takes (plane, row, col, 1) to millimetres towards the patient's right, front and head.
    """

    _leading: ClassVar[tuple[str, ...]] = ("planes",)

    voxel_size: tuple[float, ...] | None = None
    affine: np.ndarray | None = None

    def __post_init__(self) -> None:
        if np.ndim(self.image) != 3:
            raise InputError(
                f"the volume {self.name} must have shape (planes, rows, cols), not {np.shape(self.image)}"
            )
        if self.voxel_size is not None and np.shape(self.voxel_size) != (3,):
            raise InputError(f"voxel_size must be (plane, row, col) in mm, not {self.voxel_size}")
        for size in () if self.voxel_size is None else self.voxel_size:
            check_number("a voxel size", size, 0, above=True)
        if self.affine is not None and finite_array("the affine", self.affine).shape != (4, 4):
            raise InputError(f"the affine must be a 4×4 matrix, not {np.shape(self.affine)}")
        super().__post_init__()

    def _resized(self, shape: Sequence[int]) -> Self:
        """Fit the whole volume into cubic voxels, with zeros about it. (rows, cols) leave the planes open."""
        from skimage.transform import resize

        sizes = self.voxel_size or (1.0,)
        if tuple(shape) == self.image.shape[-len(shape) :] and np.allclose(sizes, sizes[0]):
            return self
        lengths = np.multiply(self.image.shape, self.voxel_size or 1.0)
        voxel = float((lengths[-len(shape) :] / shape).max())
        inner = np.round(lengths / voxel).astype(int).clip(min=1)
        _check_fits(shape := (*inner[: 3 - len(shape)].tolist(), *shape))
        spare = np.subtract(shape, inner)
        image = np.pad(resize(self.image, inner), np.c_[spare // 2, spare - spare // 2])
        affine = self.affine
        if affine is not None:  # the middle stays where it was
            axes = affine[:, :3] * voxel / sizes
            middle = affine @ np.r_[np.subtract(self.image.shape, 1) / 2, 1]
            affine = np.c_[axes, middle - axes @ (spare // 2 + (inner - 1) / 2)]
        return replace(self, image=image, voxel_size=self.voxel_size and (voxel,) * 3, affine=affine)


def is_volume(source: PathLike) -> bool:
    """Whether a name or a path can only be a volume."""
    return source in VOLUMES or str(source).lower().endswith(NIFTI_SUFFIXES)


def load_volume(source: PathLike, size: VolumeSize | None = None, *, normalize: bool = False) -> Volume:
    """Load the phantom "shepp-logan-3d", a NIfTI file, or an NPY file of (planes, rows, cols).

    `size` is (planes, rows, cols), or the side or the (rows, cols) of a plane. A file's volume is resampled
    to cubic voxels and padded with zeros, so nothing is cut or stretched. A NIfTI file's planes are axial,
    from the feet up, with the face at the top and the patient's right on the left.
    `normalize` is as for `load`.
    """
    shape, path = None if size is None else as_grid(size), Path(source)
    if isinstance(source, str) and not path.suffix and source == path.name:
        check_name("volume", source, VOLUMES)
        shape = shape or (DRAWN_SIDE,) * 2
        _check_fits(shape := (min(shape),) * (3 - len(shape)) + shape)
        return Volume(shepp_logan_3d(shape), source)
    if is_volume(path):
        values, voxel, affine = _read_nifti(existing_file(path))
    elif path.suffix.lower() == ".npy":
        values, voxel, affine = _read_npy(existing_file(path)), None, None
    else:
        raise InputError(f"{path} is no volume; pass a .nii, .nii.gz or .npy file, or {VOLUMES[0]}")
    image = as_fractions(finite_array(f"the volume {path.name}", values))
    image = stretched(image.astype(float)) if normalize else image
    volume = Volume(image, path.name, voxel_size=voxel, affine=affine)
    return volume if shape is None else volume._resized(shape)


def _read_npy(path: Path) -> np.ndarray:
    with decoding(path, "NPY file"):
        return np.array(np.load(path, mmap_mode="r"))


def _read_nifti(path: Path) -> tuple[np.ndarray, tuple[float, ...] | None, np.ndarray | None]:
    load = nibabel().load
    with decoding(path, "NIfTI file"):
        stored = load(path)
        if len(stored.shape) < 3 or np.prod(stored.shape[3:]) != 1:
            raise InputError(f"{path} has shape {stored.shape}, so it is not one volume; save just one")
        _check_fits(stored.shape[:3])
        values, affine = as_stored(path, stored)
        is_picture = is_ours(stored) and not is_placed(stored)  # whose rows already run down
        values, affine = (values, affine) if is_picture else upright(values, affine)
    voxel = tuple(np.linalg.norm(affine[:3, :3], axis=0).tolist())
    return values.reshape(values.shape[-3:]), voxel, None if is_picture else affine


def _check_fits(shape: Sequence[int]) -> None:
    what = f"a volume of {'×'.join(map(str, shape))}"
    check_memory(what, BYTES_A_VOXEL * np.prod(shape, dtype=float), "use a smaller size")

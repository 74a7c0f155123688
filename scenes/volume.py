"""A scene in three dimensions, by name or from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError, PathLike, check_name, check_number, existing_file, finite_array
from .files import decoding
from .memory import check_memory
from .phantom import shepp_logan_3d
from .scene import Pictured, Size, as_fractions, as_grid, stretched

VOLUMES, DRAWN_SIDE = ("shepp-logan-3d",), 64
NIFTI_SUFFIXES = (".nii", ".nii.gz")
BYTES_A_VOXEL = 24  # at the peak: the values, in double precision too, and a blurred copy

VolumeSize = Size | tuple[int, int, int]


@dataclass(frozen=True, eq=False, repr=False)
class Volume(Pictured):
    """A solid object for an MRI scanner: `image` is float32 in [0, 1], (planes, rows, cols).

    `voxel_size` is in millimetres along those axes, where it is known.
    """

    _leading: ClassVar[tuple[str, ...]] = ("planes",)

    voxel_size: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if np.ndim(self.image) != 3:
            raise InputError(
                f"the volume {self.name} must have shape (planes, rows, cols), not {np.shape(self.image)}"
            )
        if self.voxel_size is not None and np.shape(self.voxel_size) != (3,):
            raise InputError(f"voxel_size must be (plane, row, col) in mm, not {self.voxel_size}")
        for size in () if self.voxel_size is None else self.voxel_size:
            check_number("a voxel size", size, 0, above=True)
        super().__post_init__()

    def _resized(self, shape: Sequence[int]) -> Self:
        """Fit the whole volume into cubic voxels, with zeros about it. (rows, cols) leave the planes open."""
        from skimage.transform import resize

        if tuple(shape) == self.image.shape[-len(shape) :]:
            return self
        lengths = np.multiply(self.image.shape, self.voxel_size or 1.0)
        voxel = float((lengths[-len(shape) :] / shape).max())
        inner = np.round(lengths / voxel).astype(int).clip(min=1)
        _check_fits(shape := (*inner[: 3 - len(shape)].tolist(), *shape))
        spare = np.subtract(shape, inner)
        image = np.pad(resize(self.image, inner), np.c_[spare // 2, spare - spare // 2])
        return replace(self, image=image, voxel_size=self.voxel_size and (voxel,) * 3)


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
        values, voxel = _read_nifti(existing_file(path))
    elif path.suffix.lower() == ".npy":
        values, voxel = _read_npy(existing_file(path)), None
    else:
        raise InputError(f"{path} is no volume; pass a .nii, .nii.gz or .npy file, or {VOLUMES[0]}")
    image = as_fractions(finite_array(f"the volume {path.name}", values))
    volume = Volume(stretched(image.astype(float)) if normalize else image, path.name, voxel_size=voxel)
    return volume if shape is None else volume._resized(shape)


def _read_npy(path: Path) -> np.ndarray:
    with decoding(path, "NPY file"):
        return np.array(np.load(path, mmap_mode="r"))


def _read_nifti(path: Path) -> tuple[np.ndarray, tuple[float, ...] | None]:
    try:
        import nibabel
    except ImportError:
        raise InputError("NIfTI files need the nibabel package; install simcam[nifti]") from None
    with decoding(path, "NIfTI file"):
        stored: Any = nibabel.load(path)
        if len(stored.shape) < 3 or np.prod(stored.shape[3:]) != 1:
            raise InputError(f"{path} has shape {stored.shape}, so it is not one volume; save just one")
        _check_fits(stored.shape[:3])
        upright = nibabel.as_closest_canonical(nibabel.squeeze_image(stored))
        millimetres = {"meter": 1000, "micron": 0.001}.get(upright.header.get_xyzt_units()[0], 1)
        voxel = tuple(millimetres * float(each) for each in upright.header.get_zooms()[2::-1])
        return np.array(upright.dataobj).T[:, ::-1, ::-1], voxel if min(voxel) > 0 else None


def _check_fits(shape: Sequence[int]) -> None:
    what = f"a volume of {'×'.join(map(str, shape))}"
    check_memory(what, BYTES_A_VOXEL * np.prod(shape, dtype=float), "use a smaller size")

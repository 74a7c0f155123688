"""What a reconstruction returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from scenes.errors import InputError, PathLike, as_text, existing_file
from simcam.acquisition import Acquisition, Coordinate
from simcam.mri.acquisition import Scan
from simcam.mri.geometry import Geometry

from ..solvers import Step, StopReason
from .as_array import AsArray
from .corrections import Corrections
from .residuals import Residuals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOSTLY_NOISE = 0.7  # of the signal, left as residual


class MisfitWarning(UserWarning):
    """The data do not fit the model, so the image is probably wrong."""


misfits_are_quiet = ContextVar("misfits_are_quiet", default=False)


@contextmanager
def quiet_misfits() -> Iterator[None]:
    """For a caller that reports a misfit itself. A warning filter would hold for other threads too."""
    token = misfits_are_quiet.set(True)
    try:
        yield
    finally:
        misfits_are_quiet.reset(token)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(AsArray):
    """A reconstructed image, how it was reached, and how well it fits.

    It can be indexed, plotted and computed with as its `image` can. `np.asarray` and `plt.imshow` take the
    magnitudes of a complex image.

    For several slices or channels, `history` and `stop_reason` are those of the solve that ran longest,
    and the three figures of fit are root mean squares over them.

    Attributes:
        image: in the data's units; float32 for a camera and complex64 for MRI.
        method: the method's name.
        weight: the weight used, one for each slice or channel if there are several, or None where the
            method has none. Passing it back reproduces the image.
        frame: the one in which `wavelet` found the image sparsest, or None for a method without frames.
            If several images took different ones, there is one for each.
        history: one `Step` for each iteration.
        stop_reason: "converged", "max_iterations", "callback", or "direct" where nothing iterates.
        seconds: time taken, with calibration and the choice of weight.
        notes: anything assumed on the user's behalf.
        corrections: the value of each correction that was applied. Passing it back repeats the image.
        spacing: millimetres between pixels along each axis, where known.
        axes: the name and size of each axis that the image has beside its rows and columns, slowest first.
            "channel" is its last axis, and the others together make up its first.
        coordinates: the times or wavelengths along those axes, with their units, where known.
        thickness: an MRI slice's, in millimetres, where known.
        geometry: where MRI slices lie in the patient, if the scanner's file or the scene's said.
        cfl_axes: for data from a cfl file, the axis of that file on which each of the image's axes came.
        residual: the RMS misfit to the measurements, where 1 is that of a flat image. None for MRI's
            `linear`, which fits no model.
        noise: the residual that noise alone would leave, or None if the noise is unknown.
        misfit: why the data seem not to fit the model, or None if they fit.
        residuals: what the test of fit looked at, in the order of acquisition, with the places that a
            warning names. None where no test was made.
        held_out_error: on request, the same measure on measurements left out of a second solve.
        uncertainty: on request, each pixel's estimated RMS error, in the image's units.
        source: the acquisition or the path that was reconstructed, for `show`. A pickle keeps only a path.
    """

    image: np.ndarray = field(repr=False)
    method: str
    weight: float | tuple[float, ...] | None = None
    frame: str | tuple[str, ...] | None = None
    history: tuple[Step, ...] = field(default=(), repr=False)
    stop_reason: StopReason = "direct"
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    corrections: Corrections = field(default_factory=Corrections, repr=False)
    spacing: tuple[float, ...] | None = None
    axes: dict[str, int] = field(default_factory=dict)
    coordinates: dict[str, Coordinate] = field(default_factory=dict, repr=False)
    thickness: float | None = None
    geometry: Geometry | None = field(default=None, repr=False)
    cfl_axes: dict[str, int] | None = field(default=None, repr=False)
    residual: float | None = None
    noise: float | None = None
    misfit: str | None = None
    residuals: Residuals | None = field(default=None, repr=False)
    held_out_error: float | None = None
    uncertainty: np.ndarray | None = field(default=None, repr=False)
    source: Acquisition | PathLike | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        # By the time of `show`, the working folder may be another, and the file may hold another run.
        if self.source is not None and not isinstance(self.source, Acquisition):
            path = Path(self.source).absolute()
            vars(self)["_file"] = path, _stamp(path)

    def __getstate__(self) -> dict[str, Any]:
        # An acquisition may be far larger than its image, and a stack's reader cannot be pickled at all.
        return vars(self) | ({"source": None} if isinstance(self.source, Acquisition) else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release lacks the newer fields.
        vars(self).update(vars(Result(image=state["image"], method=state["method"])) | state)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the image in the format that the suffix names, whole or not at all.

        .h5, .mat, .npy and .cfl keep it exactly. .tif, .nii, .nii.gz, .dcm (a DICOM series) and .hdr (an ENVI
        cube) hold magnitudes if it is complex. .png, and the animations .gif and .apng, are for viewing.
        """
        from ..output.image_files import write_result

        write_result(self, path, overwrite=overwrite)

    def show(self) -> "Figure":
        """Draw the image beside its measurements, residual, convergence and, with ground truth, error.

        Of several images, the middle one is drawn. The figure appears in a notebook or a window, and is
        returned, so that `result.show().savefig("overview.png")` also works with no screen.
        """
        from ..output.overview import show

        return show(self)

    def _repr_html_(self) -> str:
        from ..output.overview import result_card

        return result_card(self)

    def _source_name(self) -> str | None:
        """The name of the file that the data came from. Its folders may name a person, so are left out."""
        if self.source is None:
            return None
        name = self.source._file_name if isinstance(self.source, Acquisition) else Path(self.source).name
        return name and as_text(name)

    def _source_file(self) -> Path:
        path, stamp = vars(self)["_file"]
        if _stamp(existing_file(path)) != stamp:
            raise InputError(f"{path.name} has changed since the image was made")
        return path


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


def placement(whole: Acquisition) -> dict[str, Any]:
    """The fields of a result that say where and when its acquisition's images lie."""
    fields = {"spacing": whole.spacing, "axes": whole._image_axes, "coordinates": whole.coordinates}
    if not isinstance(whole, Scan):
        return fields
    voxel = whole.geometry.voxel if whole.geometry else whole.part(0).voxel_size
    return fields | {"thickness": voxel and voxel[0], "geometry": whole.geometry, "cfl_axes": whole.cfl_axes}


def combine(parts: list[Result], whole: Acquisition, notes: tuple[str, ...]) -> Result:
    """Make one result of those of an acquisition's images. The `notes` hold for all of them."""

    def known(name: str) -> list:
        return [value for part in parts if (value := getattr(part, name)) is not None]

    def pooled(name: str) -> float | None:
        return float(np.sqrt(np.mean(np.square(known(name))))) if known(name) else None

    longest = max(parts, key=lambda part: len(part.history))
    misfit, faulty = _misfit(parts)
    return replace(
        longest,
        image=whole.join(known("image")),
        frame=tuple(known("frame")) if len(set(known("frame"))) > 1 else longest.frame,
        weight=tuple(known("weight")) if len(known("weight")) > 1 else longest.weight,
        notes=tuple(dict.fromkeys([*whole.notes, *notes, *(note for part in parts for note in part.notes)])),
        **placement(whole),
        residual=pooled("residual"),
        noise=pooled("noise"),
        misfit=misfit,
        residuals=(faulty or parts[len(parts) // 2]).residuals,
        held_out_error=pooled("held_out_error"),
        uncertainty=whole.join(known("uncertainty")) if known("uncertainty") else None,
    )


def _misfit(parts: list[Result]) -> tuple[str | None, Result | None]:
    """Slices beyond the object hold only noise, which is no fault of the model unless most are like that."""
    faulty = [part for part in parts if part.misfit]
    if 2 * len(faulty) > len(parts):
        return faulty[0].misfit, faulty[0]
    faulty = [
        part for part in faulty if (part.residual or 0) < MOSTLY_NOISE or (part.noise or 1) < MOSTLY_NOISE / 2
    ]
    if not faulty:
        return None, None
    return f"in {len(faulty)} of the {len(parts)} images, {faulty[0].misfit}", faulty[0]

"""The XML header of ISMRMRD, which fastMRI files carry too."""

import math
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

import h5py
import numpy as np

from scenes.errors import InputError

from ..hdf5 import read_dataset

if TYPE_CHECKING:
    from ...mri.acquisition import MRIAcquisition

NAMESPACE = "http://www.ismrm.org/ISMRMRD"
UNITS_PARAMETER = "trajectory_units"
UNKNOWN_SIZE_PARAMETER = "field_of_view_is_nominal"
STEPS = ("kspace_encoding_step_1", "kspace_encoding_step_2")
LARMOR_HZ = 63_500_000  # the schema demands a field strength, which an acquisition does not record


class Space(NamedTuple):
    """A matrix and its field of view in millimetres, along (readout, phase, partition)."""

    matrix: tuple[int, ...]
    field_of_view: tuple[float, ...]


class Header(NamedTuple):
    """What we need of one encoding space. `limits` are (least, greatest, centre) of the two phase steps."""

    encoded: Space
    recon: Space
    limits: tuple[tuple[int, ...], ...]
    trajectory: str = "cartesian"
    separate_calibration: bool = False
    noise_bandwidth: float = 1.0
    trajectory_units: str | None = None
    has_size: bool = True

    def sizes(self) -> tuple[list[int], list[int]]:
        """Return the grid and the image's shape. The grid is zero-padded where the image is finer."""
        grid, shape = [], []
        for have, wide, want, narrow in zip(*self.encoded, *self.recon, strict=True):
            zoom = wide / narrow if wide and narrow else max(have / want, 1)
            padded = round(want * zoom)
            grid.append(padded if padded > 1.01 * have and have > 1 else have)
            shape.append(min(grid[-1], want if padded >= 0.99 * have else max(1, round(have / zoom))))
        return grid, shape

    def voxel(self, grid: list[int]) -> list[float] | None:
        """Millimetres along each axis of the grid, where the header knows them."""
        sizes = [wide / side for wide, side in zip(self.encoded.field_of_view, grid, strict=True)]
        return sizes if self.has_size and all(sizes) else None


def read_header(dataset: h5py.Dataset, space: int = 0) -> Header:
    """Parse the header that a dataset holds."""
    (text,) = np.ravel(read_dataset(dataset))
    return parse_header(bytes(text), space)


def parse_header(text: bytes, space: int = 0) -> Header:
    """Parse one encoding space of a header."""
    if b"<!DOCTYPE" in text.replace(b"\0", b""):
        raise InputError("the XML header declares entities, which ISMRMRD has no use for; remove its DOCTYPE")
    try:
        root = ElementTree.fromstring(text.strip(b"\0 \t\r\n"))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"the XML header is damaged ({error}); convert the raw data again") from None
    encodings = root.findall("{*}encoding")
    if space >= len(encodings):
        raise InputError(f"the XML header lacks encoding space {space}; convert the raw data again")
    encoding = encodings[space]
    encoded, recon = (
        Space(
            tuple(int(_number(encoding, f"{name}/matrixSize/{axis}", 1)) for axis in "xyz"),
            tuple(_number(encoding, f"{name}/fieldOfView_mm/{axis}", 0, 0) for axis in "xyz"),
        )
        for name in ("encodedSpace", "reconSpace")
    )
    limits = tuple(
        tuple(
            int(_number(encoding, f"encodingLimits/{step}/{name}", 0, default))
            for name, default in (("minimum", 0), ("maximum", side - 1), ("center", side // 2))
        )
        for step, side in zip(STEPS, encoded.matrix[1:], strict=True)
    )
    user = {_text(each, "name"): _text(each, "value") for each in root.iterfind("{*}userParameters/*")}
    return Header(
        encoded,
        recon,
        limits,
        trajectory=_text(encoding, "trajectory") or "cartesian",
        separate_calibration=_text(encoding, "parallelImaging/calibrationMode") in ("separate", "external"),
        noise_bandwidth=_number(root, "acquisitionSystemInformation/relativeReceiverNoiseBandwidth", 0, 1)
        or 1,
        trajectory_units=user.get(UNITS_PARAMETER),
        has_size=UNKNOWN_SIZE_PARAMETER not in user,
    )


def _text(node: ElementTree.Element, path: str) -> str:
    return node.findtext("/".join("{*}" + name for name in path.split("/")), "").strip()


def _number(node: ElementTree.Element, path: str, least: float, default: float | None = None) -> float:
    text = _text(node, path)
    if not text and default is not None:
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not least <= value <= 65535 or 0 < value < 1e-6:
        raise InputError(f"{path} in the XML header is {text or 'missing'!r}; convert the raw data again")
    return value


def describe(scan: "MRIAcquisition", *, volume: bool = False) -> Header:
    """The header for a slice. As a `volume` it has a readout of one sample and two phase directions."""
    order = (0, 1, 2) if volume else (1, 2, 0)
    voxel = scan.voxel_size or (1.0, 1.0, 1.0)
    encoded, recon = (
        Space(tuple(sides[i] for i in order), tuple(sides[i] * voxel[i] for i in order))
        for sides in ((1, *scan.grid), (1, *scan.shape))
    )
    return Header(
        encoded,
        recon,
        tuple((0, side - 1, side // 2) for side in encoded.matrix[1:]),
        trajectory="other" if scan.mask is None else "cartesian",
        separate_calibration=scan.calibration is not None,
        trajectory_units="cycles-per-fov" if scan.mask is None else None,
        has_size=scan.voxel_size is not None,
    )


def format_header(header: Header, n_coils: int, n_slices: int) -> bytes:
    """Write the XML, with its elements in the schema's order."""

    def space(of: Space) -> dict:
        matrix, wide = (dict(zip("xyz", values, strict=True)) for values in of)
        return {"matrixSize": matrix, "fieldOfView_mm": wide}

    limits = zip((*STEPS, "slice"), (*header.limits, (0, n_slices - 1, 0)), strict=True)
    encoding = {
        "encodedSpace": space(header.encoded),
        "reconSpace": space(header.recon),
        "encodingLimits": {
            name: dict(zip(("minimum", "maximum", "center"), values, strict=True)) for name, values in limits
        },
        "trajectory": header.trajectory,
    }
    if header.separate_calibration:
        factors = dict.fromkeys(STEPS, 1)
        encoding["parallelImaging"] = {"accelerationFactor": factors, "calibrationMode": "separate"}
    user: dict = {}
    if not header.has_size:
        user["userParameterLong"] = {"name": UNKNOWN_SIZE_PARAMETER, "value": 1}
    if header.trajectory_units:
        user["userParameterString"] = {"name": UNITS_PARAMETER, "value": header.trajectory_units}
    root = ElementTree.Element("ismrmrdHeader", xmlns=NAMESPACE)
    content = {
        "acquisitionSystemInformation": {"receiverChannels": n_coils},
        "experimentalConditions": {"H1resonanceFrequency_Hz": LARMOR_HZ},
        "encoding": encoding,
        "userParameters": user,
    }
    _add_elements(root, content)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _add_elements(parent: ElementTree.Element, content: dict) -> None:
    for name, value in content.items():
        element = ElementTree.SubElement(parent, name)
        if isinstance(value, dict):
            _add_elements(element, value)
        else:
            element.text = str(value)

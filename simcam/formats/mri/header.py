"""The XML header of ISMRMRD, which fastMRI files carry too."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

import h5py
import numpy as np

from scenes.errors import InputError

from ...mri.axes import STACKED
from ...mri.ramp_sampling import Trapezoid
from ..hdf5 import read_dataset
from .readouts import COUNTERS

if TYPE_CHECKING:
    from ...mri.acquisition import MRIAcquisition

NAMESPACE = "http://www.ismrm.org/ISMRMRD"
UNITS_PARAMETER = "trajectory_units"
UNKNOWN_SIZE_PARAMETER = "field_of_view_is_nominal"
OWN_PARAMETER = "simcam_stack"
TRAJECTORIES = ("cartesian", "epi", "radial", "goldenangle", "spiral")
STEPS = ("kspace_encoding_step_1", "kspace_encoding_step_2")
LARMOR_HZ = 63_500_000  # the schema demands a field strength, which an acquisition does not record


class Space(NamedTuple):
    """A matrix and its field of view in millimetres, along (readout, phase, partition)."""

    matrix: tuple[int, ...]
    field_of_view: tuple[float, ...]


class Own(NamedTuple):
    """What our exports add to the header.

    Attributes:
        axes: the name of the axis that each counter stands for, slowest first.
        times: the frames' times in seconds, if known.
        in_shots: whether each record of a trajectory is one shot.
    """

    axes: dict[str, str]
    times: tuple[float, ...] = ()
    in_shots: bool = True


@dataclass(frozen=True)
class Header:
    """What we need of one encoding space, from ISMRMRD's header, a Siemens protocol or a sequence.

    Attributes:
        limits: the (least, greatest, centre) of each of the two phase steps.
        echo_times: milliseconds for each value of the contrast counter.
        ramps: an echo-planar readout's gradient, if the header gives it.
        echo_spacing: seconds from one echo-planar line to the next, or 0 if unknown.
        readout_step: that of the grid, in the units of an echo-planar line's stored positions, if known.
        states_centre: whether `limits` has the file's own centre, or only the middle of the matrix.
        is_exact: whether the records' places are beyond doubt, so that the data need not be asked.
        is_adjustment: whether this is a measurement that the scanner makes to prepare a scan.
        signature: the MD5 sum of a Pulseq scan's sequence.
        notes: what was assumed in making this header.
    """

    encoded: Space
    recon: Space
    limits: tuple[tuple[int, ...], ...]
    trajectory: str = "cartesian"
    separate_calibration: bool = False
    noise_bandwidth: float = 1.0
    trajectory_units: str | None = None
    has_size: bool = True
    n_coils: int = 0
    coil_names: tuple[str, ...] = ()
    echo_times: tuple[float, ...] = ()
    ramps: Trapezoid | None = None
    echo_spacing: float = 0.0
    readout_step: float | None = None
    states_centre: bool = True
    is_exact: bool = False
    is_siemens: bool = False
    is_multiband: bool = False
    is_adjustment: bool = False
    is_pulseq: bool = False
    signature: str | None = None
    own: Own | None = None
    notes: tuple[str, ...] = ()

    def sizes(self) -> tuple[list[int], list[int]]:
        """Return the grid and the image's shape. The grid is zero-padded where the image is finer."""
        grid, shape = [], []
        for have, wide, want, narrow in zip(*self.encoded, *self.recon, strict=True):
            zoom = wide / narrow if wide and narrow else max(have / want, 1)
            padded = round(want * zoom)
            grid.append(padded if padded > 1.01 * have and have > 1 else have)
            shape.append(min(grid[-1], want if padded >= 0.99 * have else max(1, round(have / zoom))))
        return grid, shape

    def voxel(self, grid: Sequence[int], *, is_volume: bool = False) -> tuple[float, ...] | None:
        """Millimetres through a slice or plane, down its rows and along its columns, where they are known."""
        sizes = [wide / side for wide, side in zip(self.encoded.field_of_view, grid, strict=True)]
        if not is_volume:
            # The lesser depth is the slice's: fastMRI encodes 1.5 times it, and GE may add the gap.
            depths = [space.field_of_view[2] for space in (self.encoded, self.recon)]
            sizes = [min(filter(None, depths), default=0), *sizes[:2]]
        return tuple(sizes) if self.has_size and all(sizes) else None


def read_header(dataset: h5py.Dataset, space: int = 0) -> Header:
    """Parse the header that a dataset holds."""
    (text,) = np.ravel(read_dataset(dataset))
    return parse_header(text.encode() if isinstance(text, str) else bytes(text), space)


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
            # GE's converter may write a depth of 0 for a 2-D scan.
            tuple(int(_number(encoding, f"{name}/matrixSize/{axis}", axis != "z")) or 1 for axis in "xyz"),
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
    trajectory = _text(encoding, "trajectory").lower() or "cartesian"
    # Siemens's converter labels EPI as Cartesian, and names it only here.
    if re.search("EPI|^[Ee]pi", _text(encoding, "trajectoryDescription/identifier")):
        trajectory = "epi"
    ramps = _ramps(encoding) if trajectory == "epi" else None
    own = _parse_own(user[OWN_PARAMETER]) if OWN_PARAMETER in user else None
    multiband = encoding.find(".//{*}multiband")
    system = "acquisitionSystemInformation"
    bandwidth = _number(root, f"{system}/relativeReceiverNoiseBandwidth", 0, 1)
    return Header(
        encoded,
        recon,
        limits,
        trajectory=trajectory if trajectory in TRAJECTORIES else "other",
        separate_calibration=_text(encoding, "parallelImaging/calibrationMode") in ("separate", "external"),
        # GE's converter puts the bandwidth itself here, in kilohertz.
        noise_bandwidth=bandwidth if 0 < bandwidth <= 1 else 1.0,
        trajectory_units=user.get(UNITS_PARAMETER),
        has_size=UNKNOWN_SIZE_PARAMETER not in user,
        n_coils=int(_number(root, f"{system}/receiverChannels", 0, 0)),
        coil_names=tuple(_text(coil, "coilName") for coil in root.iterfind(f"{{*}}{system}/{{*}}coilLabel")),
        echo_times=_echo_times(root),
        ramps=ramps,
        echo_spacing=_number(root, "sequenceParameters/echo_spacing", 0, 0) / 1000
        or (sum(ramps[:3]) / 1e6 if ramps else 0),
        is_exact=own is not None,
        is_siemens="siemens" in _text(root, f"{system}/systemVendor").lower(),
        is_multiband=multiband is not None and _text(multiband, "multiband_factor") != "1",
        is_adjustment=_text(root, "measurementInformation/protocolName").startswith("Adj"),
        own=own,
    )


def _ramps(encoding: ElementTree.Element) -> Trapezoid | None:
    """Those of a ConventionalEPI description, in microseconds. Its readout is centred on the gradient."""
    stated = {_text(each, "name"): each for each in encoding.iterfind("{*}trajectoryDescription/*")}
    names = "rampUpTime", "flatTopTime", "rampDownTime", "numSamples", "dwellTime"
    if not stated.keys() >= set(names):
        return None
    rise, flat, fall, count, dwell = (_number(stated[name], "value", 0) for name in names)
    return Trapezoid(
        rise, flat, fall, max(0, rise + flat + fall - count * dwell) / 2, count * dwell
    ).checked()


def _echo_times(root: ElementTree.Element) -> tuple[float, ...]:
    try:
        times = tuple(float(each.text or "") for each in root.iterfind("{*}sequenceParameters/{*}TE"))
    except ValueError:
        return ()
    return times if all(map(math.isfinite, times)) else ()


def _parse_own(text: str) -> Own:
    try:
        axes, times, in_shots = json.loads(text)
        own = Own(dict(axes), tuple(map(float, times)), bool(in_shots))
        names = list(own.axes.values())
        if set(own.axes) <= set(COUNTERS) and len(set(names) & {*STACKED, *COUNTERS, "plane"}) == len(names):
            return own
    except (ValueError, TypeError, RecursionError):
        pass
    raise InputError(f"{OWN_PARAMETER} in the XML header is damaged; export the scan again")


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
        raise InputError(
            f"{path} in the XML header is {'out of range' if text else 'missing'}; convert the raw data again"
        )
    return value


def describe(scan: "MRIAcquisition", *, volume: bool = False, thickness: float | None = None) -> Header:
    """The header for a slice. As a `volume` it has a readout of one sample and two phase directions."""
    order = (0, 1, 2) if volume or len(scan.shape) == 3 else (1, 2, 0)
    voxel = scan.voxel_size or (1.0, 1.0, 1.0)
    voxel = (thickness or voxel[0], *voxel[1:])
    encoded, recon = (
        Space(tuple(sides[i] for i in order), tuple(sides[i] * voxel[i] for i in order))
        for sides in ((1, *scan.grid)[-3:], (1, *scan.shape)[-3:])
    )
    return Header(
        encoded,
        recon,
        tuple((0, side - 1, side // 2) for side in encoded.matrix[1:]),
        trajectory="other" if scan.mask is None else "epi" if scan.echo_train else "cartesian",
        separate_calibration=scan.calibration is not None,
        trajectory_units="cycles-per-fov" if scan.mask is None else None,
        has_size=scan.voxel_size is not None,
    )


def format_header(header: Header, n_coils: int, counts: dict[str, int]) -> bytes:
    """Write the XML, with its elements in the schema's order. `counts` has the size of each counter used."""

    def space(of: Space) -> dict:
        matrix, wide = (dict(zip("xyz", values, strict=True)) for values in of)
        return {"matrixSize": matrix, "fieldOfView_mm": wide}

    limits = list(zip(STEPS, header.limits, strict=True))
    limits += [
        (name, (0, counts.get(name, 1) - 1, 0))
        for name in ("slice", "contrast", "phase", "repetition", "set")
    ]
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
    texts = {UNITS_PARAMETER: header.trajectory_units, OWN_PARAMETER: header.own and json.dumps(header.own)}
    user["userParameterString"] = [{"name": name, "value": text} for name, text in texts.items() if text]
    root = ElementTree.Element("ismrmrdHeader", xmlns=NAMESPACE)
    timing = {
        "TE": list(header.echo_times),
        "echo_spacing": [1000 * header.echo_spacing] * bool(header.echo_spacing),
    }
    content = {
        "acquisitionSystemInformation": {"receiverChannels": n_coils},
        "experimentalConditions": {"H1resonanceFrequency_Hz": LARMOR_HZ},
        "encoding": encoding,
        "sequenceParameters": [timing] if any(timing.values()) else [],
        "userParameters": user,
    }
    _add_elements(root, content)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _add_elements(parent: ElementTree.Element, content: dict) -> None:
    for name, values in content.items():
        for value in values if isinstance(values, list) else [values]:
            element = ElementTree.SubElement(parent, name)
            if isinstance(value, dict):
                _add_elements(element, value)
            else:
                element.text = str(value)

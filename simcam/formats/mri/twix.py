"""Reading Siemens raw data (twix) of the VB, VD, VE and XA lines, with twixtools' definitions and parser.

The headers name the patient, so only numbers and yes-or-no answers are taken from them, and no error of the
parser is quoted.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np

from scenes.errors import InputError
from scenes.extras import optional_package

from ..hdf5 import unchanged
from .noise_records import Measurement
from .readouts import (
    CALIBRATION,
    CALIBRATION_AND_IMAGING,
    COUNTERS,
    HEAD,
    NAVIGATOR,
    NOISE,
    PHASE_CORRECTION,
    REVERSED,
    Readouts,
    Record,
    measure_power,
)
from .twix_protocol import is_adjustment, is_xa, protocol_dwell, protocol_header

DAMAGED = "the twix file is damaged or cut short; copy it from the scanner again"
FLAGS = {
    NOISE: ["NOISEADJSCAN"],
    CALIBRATION: ["PATREFSCAN"],
    CALIBRATION_AND_IMAGING: ["PATREFANDIMASCAN"],
    REVERSED: ["REFLECT"],
    PHASE_CORRECTION: ["PHASCOR"],
    NAVIGATOR: [
        *("RTFEEDBACK", "HPFEEDBACK", "PHASESTABSCAN", "REFPHASESTABSCAN", "RETRO_DUMMYSCAN"),
        "noname60",  # twixtools does not count it as image data
    ],
}
FIELDS = {
    "coils": "UsedChannels",
    "samples": "SamplesInScan",
    "centre_sample": "CenterCol",
    "centre_line": "CenterLin",
    "centre_partition": "CenterPar",
    "clock": "TimeStamp",
    "since_trigger": "PMUTimeStamp",
}
LOOPS = dict(
    zip(
        ("line", "partition", "average", *COUNTERS),
        ("Lin", "Par", "Ave", "Rep", "Set", "Phs", "Eco", "Sli"),
        strict=True,
    )
)
FREE_LOOPS = ("Ida", "Idb", "Idc", "Idd", "Ide")
BUFFER, LONGEST_NAME = re.compile(rb"(\w{4,})\x00(.{4})", re.DOTALL), 48  # a name, and the length of its text
LENGTH_BITS = 2**25 - 1
# Microseconds that a noise readout within a scan lasts, before and from VD on (siemens_to_ismrmrd).
NOISE_READOUT = {False: 1e6 / 130, True: 7680.0}
XA_NOISE_DWELL = 5.0  # microseconds, from the same source


def is_twix(path: Path) -> bool:
    """Whether a file starts as twix does: its first header is a buffer named Config."""
    with path.open("rb") as file:
        start = file.read(24)
        first, count = (int.from_bytes(start[at : at + 4], "little") for at in (0, 4))
        if first < 10000 and 0 < count <= 64:  # a table of measurements comes first
            file.seek(min(int.from_bytes(start[16:], "little"), path.stat().st_size))
            start = file.read(24)
    return start[8:].startswith((b"Config", b"Dicom", b"Meas", b"Phoenix"))


def _twixtools() -> ModuleType:
    return optional_package("twixtools", "siemens", "Siemens raw data")


def twix_measurements(path: Path) -> dict[str, Measurement]:
    """The readouts and the header of each measurement, numbered from 1. The scan itself is the last."""
    tools, size = _twixtools(), path.stat().st_size
    with _naming(path), path.open("rb") as file:
        is_ve, count = tools.helpers.idea_version_check(file)
        spans = [(0, size)]
        if is_ve:
            table = np.frombuffer(
                _exactly(file, tools.hdr_def.MultiRaidFileHeader.itemsize), tools.hdr_def.MultiRaidFileHeader
            )
            # Some writers leave the length at 0.
            spans = [
                (start, start + length if length else size)
                for _, _, start, length, *_ in table[0]["entry"][:count].tolist()
            ]
        found: dict[str, Measurement] = {}
        for number, (start, stop) in enumerate(spans, 1):
            protocol, first = _protocol(file, start, min(stop, size))
            readouts = TwixReadouts(path, file, (first, stop), bool(is_ve), protocol)
            found[str(number)] = readouts, protocol_header(protocol, readouts.notes)
    return found


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if path.name in str(error) else f"{path}: {error}") from None


def _exactly(file: BinaryIO, count: int) -> bytes:
    data = file.read(count)
    if len(data) < count:
        raise InputError(DAMAGED)
    return data


def _protocol(file: BinaryIO, start: int, stop: int) -> tuple[dict[str, Any], int]:
    """Return a measurement's parsed header, and where its records start."""
    parse = _twixtools().twixprot.parse_buffer
    file.seek(min(start, stop))
    length, n_buffers = np.frombuffer(_exactly(file, 8), "<u4").tolist()
    if start + length > stop or n_buffers > 64:
        raise InputError(DAMAGED)
    protocol, header, at = {}, _exactly(file, max(length - 8, 0)), 0
    for _ in range(n_buffers):
        if not (found := BUFFER.search(header, at, at + LONGEST_NAME)):
            raise InputError(DAMAGED)
        at = found.end() + int.from_bytes(found[2], "little")
        try:
            protocol[found[1].decode()] = parse(header[found.end() : at].decode("latin-1"))
        except Exception:  # the parser has many exceptions for a damaged header
            raise InputError(DAMAGED) from None
    return protocol, start + length


class TwixReadouts(Readouts):
    """The records of one measurement.

    twixtools' own reader keeps an object for each coil of each record, so the file is walked here.
    """

    def __init__(
        self, path: Path, file: BinaryIO, span: tuple[int, int], is_ve: bool, protocol: dict
    ) -> None:
        definitions = _twixtools().mdh_def
        self._path, self._same, self._bits = path, unchanged(path), definitions.mask_dict
        self._type = np.dtype(definitions.Scan_header if is_ve else definitions.VB17_header)
        # VB repeats the whole header before each coil's samples. Later lines have a short one there.
        self._before_record = self._type.itemsize if is_ve else 0
        self._before_coil = np.dtype(definitions.Channel_header).itemsize if is_ve else self._type.itemsize
        self.notes: list[str] = []
        stored, heads, self._offsets = bytearray(), bytearray(), []
        for offset, raw, mdh in self._walk(file, *span):
            head = np.zeros(1, HEAD)
            head["coils"], head["samples"] = mdh["UsedChannels"], mdh["SamplesInScan"]
            head["discard_pre"], head["discard_post"] = mdh["CutOff"].tolist()
            measure_power(head[0], self._samples(file, offset, head[0]))
            stored += raw
            heads += head.tobytes()
            self._offsets.append(offset)
        self.heads = np.frombuffer(heads, HEAD)
        self._describe(np.frombuffer(stored, self._type))
        self.heads["dwell"] = protocol_dwell(protocol)
        # An adjustment takes its noise at its protocol's dwell time, and a scan at one of its own.
        noise = self.flagged(NOISE)
        if is_xa(protocol):
            self.heads["dwell"][noise] = XA_NOISE_DWELL
        elif self.has_image().any() and not is_adjustment(protocol):
            self.heads["dwell"][noise] = NOISE_READOUT[is_ve] / self.heads["samples"][noise]

    def _walk(self, file: BinaryIO, offset: int, stop: int) -> Iterator[tuple[int, bytes, np.void]]:
        while offset + self._type.itemsize <= stop:
            file.seek(offset)
            raw = _exactly(file, self._type.itemsize)
            mdh = np.frombuffer(raw, self._type)[0]
            flags, coils, count = (
                int(mdh[name]) for name in ("EvalInfoMask", "UsedChannels", "SamplesInScan")
            )
            if flags >> self._bits["ACQEND"] & 1:
                return
            if flags >> self._bits["SYNCDATA"] & 1:
                length = int(mdh["FlagsAndDMALength"]) & LENGTH_BITS
            else:
                length = (self._before_record + coils * (self._before_coil + 8 * count)) * (coils * count > 0)
            if length < self._type.itemsize or offset + length > stop:
                raise InputError(DAMAGED)
            if not flags >> self._bits["SYNCDATA"] & 1:
                yield offset, raw, mdh
            offset += length
        self.notes.append("the measurement has no end mark, so it may have been cut short")

    def _describe(self, stored: np.ndarray) -> None:
        """Fill in the heads from Siemens's."""
        from scipy.spatial.transform import Rotation

        def has(names: list[str]) -> np.ndarray:
            return stored["EvalInfoMask"] & np.uint64(sum(1 << self._bits[name] for name in names)) != 0

        heads, loops = self.heads, stored["Counter"]
        for flag, names in FLAGS.items():
            heads["flags"][has(names)] |= np.uint64(flag)
        for ours, theirs in FIELDS.items():
            heads[ours] = stored[theirs]
        for ours, theirs in LOOPS.items():
            heads[ours] = loops[theirs]
        image = self.has_image()
        # A sequence may tell its images apart by counters of its own, which then count as sets.
        places = np.stack([loops[name][image] for name in (*LOOPS.values(), *FREE_LOOPS)], axis=1)
        if len(np.unique(places, axis=0)) > len(np.unique(places[:, : len(LOOPS)], axis=0)):
            sets = np.stack([loops[name] for name in ("Set", *FREE_LOOPS)], axis=1)
            heads["set"] = np.unique(sets, axis=0, return_inverse=True)[1].ravel()
        if (has(["RAWDATACORRECTION"]) & image).any():
            self.notes.append("some readouts ask for Siemens's raw data correction, which was not applied")

        place, turn = stored["SliceData"]["SlicePos"], stored["SliceData"]["Quaternion"]
        heads["position"] = np.stack([place[name] for name in ("Sag", "Cor", "Tra")], axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            known = np.abs(np.linalg.norm(turn, axis=1) - 1) < 0.01
        if known.any():
            # The quaternion has its scalar first. Its matrix's columns are phase, read and slice.
            matrices = Rotation.from_quat(turn[known][:, [1, 2, 3, 0]]).as_matrix()
            heads["directions"][known] = matrices.swapaxes(1, 2)[:, [1, 0, 2]]

    def _samples(self, file: BinaryIO, offset: int, head: np.void) -> np.ndarray:
        coil = np.dtype([("header", "u1", (self._before_coil,)), ("samples", "<c8", (int(head["samples"]),))])
        file.seek(offset + self._before_record)
        return np.frombuffer(_exactly(file, int(head["coils"]) * coil.itemsize), coil)["samples"]

    def naming(self) -> contextlib.AbstractContextManager:
        return _naming(self._path)

    def load(self, batch: np.ndarray) -> list[Record]:
        with self._same().open("rb") as file:
            records = [self._samples(file, self._offsets[index], self.heads[index]) for index in batch]
        return [(samples, np.zeros((samples.shape[1], 0))) for samples in records]

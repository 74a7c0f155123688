"""Real brains with few central lines beside BART's `nlinv`, and what joint maps would gain with many.

Usage: python -m benchmarks.coil_maps. It rewrites its tables in docs/quality.md.
"""

import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import recon
import simcam
from recon.corrections.mri import find_maps

from .pages import publish, table
from .peers import BartFolder
from .real_data import RealScan, body

THREADS = 2
NEWTON_STEPS = (9, 11, 13, 15)
SCANS = {"brain8": "brain8_vd4", "brain16": "brain16_eq3"}


class FewLines:
    """Every `step`th line and a `centre`. They are columns, unless the scan is `turned`."""

    def __init__(self, name: str, step: int, centre: int, turned: bool = False) -> None:
        scan = RealScan(SCANS[name])
        kspace, self.reference = scan.kspace, scan.reference
        if turned:
            kspace, self.reference = kspace.swapaxes(1, 2), scan.reference.T
        offset = np.arange(kspace.shape[2]) - kspace.shape[2] // 2
        self.kspace = kspace * ((offset % step == 0) | (abs(offset + 0.5) < centre / 2))
        self.label = [f"`{name}`" + ", by rows" * turned, f"{step}×, {centre}"]

    def score(self, image: np.ndarray) -> float:
        return recon.psnr(image, self.reference, mask=body(self.reference))

    def ours(self) -> tuple[float, float]:
        """The score, and the median seconds."""
        results = [recon.reconstruct(simcam.from_kspace(self.kspace), threads=THREADS) for _ in range(3)]
        return self.score(results[0].image), float(np.median([each.seconds for each in results]))

    def nlinv(self, bart: BartFolder, steps: int) -> tuple[float, float, int]:
        """The score after the best gain, the seconds and the steps."""
        bart.write("kspace", self.kspace.transpose(1, 2, 0)[:, :, None])
        started = time.perf_counter()
        bart.call(f"nlinv -i {steps} kspace image")
        seconds, image, inside = time.perf_counter() - started, abs(bart.read("image")), body(self.reference)
        gain = image[inside] @ self.reference[inside] / (image[inside] @ image[inside])
        return self.score(gain * image), seconds, steps


def beside_nlinv(case: FewLines, bart: BartFolder) -> list[str]:
    theirs, their_seconds, steps = max(case.nlinv(bart, each) for each in NEWTON_STEPS)
    ours, seconds = case.ours()
    times = f"{seconds:.2f}", f"{their_seconds:.1f}", f"{their_seconds / seconds:.0f}×"
    return [*case.label, f"{ours:.1f}", f"{theirs:.1f} ({steps})", *times]


def with_joint_maps(case: FewLines) -> list[str]:
    usual, seconds = case.ours()
    with mock.patch.object(find_maps, "AMPLE_CENTRE", 10**6):
        joint, longer = case.ours()
    return [*case.label, f"{usual:.2f}", f"{joint - usual:+.2f}", f"{longer / seconds:.1f}×"]


def main() -> None:
    cases = [FewLines(name, *mask) for name in SCANS for mask in ((2, 2), (3, 4), (4, 8))]
    cases += [FewLines(name, 3, 4, turned=True) for name in SCANS]
    with tempfile.TemporaryDirectory() as folder:
        rows = [beside_nlinv(case, BartFolder(Path(folder), THREADS)) for case in cases]
    first = ["Scan", "Acceleration, central lines"]
    header = [*first, "simcam (dB)", "`nlinv` (steps)", "simcam (s)", "`nlinv` (s)", "Our lead in time"]
    publish("quality.md", "few-lines", table(header, rows))
    rows = [with_joint_maps(FewLines(name, 3, centre)) for name in SCANS for centre in (12, 24)]
    header = [*first, "ESPIRiT (dB)", "Gain with joint maps", "Time with joint maps"]
    publish("quality.md", "ample", table(header, rows))


if __name__ == "__main__":
    main()

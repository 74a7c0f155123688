"""Peak memory and time to read all of a twix file: 64 slices of 16 coils and 512 × 256 samples, or 1 GB.

python -m benchmarks.twix_reading
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.simcam.formats.mri.raw_files import block, object_kspace, protocol, write_twix

SLICES, COILS, SIDE = 64, 16, 256


def main() -> None:
    kspace = object_kspace((2 * SIDE, SIDE), COILS)
    blocks = (block(kspace[..., line], Lin=line, Sli=each) for line in range(SIDE) for each in range(SLICES))
    with tempfile.TemporaryDirectory() as folder:
        path = write_twix(Path(folder, "meas.dat"), (protocol(SIDE, SIDE, 2), blocks))
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "simcam", "info", path], stdout=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            sys.exit("simcam info failed")
        peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        seconds = time.perf_counter() - started
        print(f"{path.stat().st_size / 1e6:.0f} MB read in {seconds:.0f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    main()

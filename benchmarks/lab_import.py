"""Time and peak memory of importing large lab files, and of refusing oversize requests. Needs Linux.

The inputs take about 3 GB of the temporary folder.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

CAP = 4 * 2**30
N_SAMPLES, N_ROWS = 10**8, 2 * 10**6
IMPORTS = {
    "10⁸ doubles in NPY, with a trigger": "scope.npy --trace --column 1 --trigger 2 --patterns frames",
    "The same, timed by the signal": "scope.npy --trace --column 1 --patterns frames",
    "10⁸ samples, WAV": "scope.wav --trace --patterns frames",
    "10⁸ samples, MAT of doubles": "scope.mat --trace --patterns frames",
    "2×10⁶ CSV rows, one a frame": "rows.csv --patterns million",
    "2×10⁶ CSV rows, as a trace": "scope.csv --trace --patterns frames",
    "A 268 MB stack of 0 and 1": "singles.npy --patterns binary.npy",
    "A 268 MB stack of 0 and 255, in pairs": "pairs.npy --patterns bytes.npy --complementary",
    "A 268 MB stack of grey bytes": "singles.npy --patterns grey.npy",
}
OVERSIZE = [
    "simcam info declared.h5",
    "simcam spc camera --size 16000 --device none -o out.h5",
    "simcam spc shepp-logan --size 16000 -o out.h5",
    "simcam mri brain --size 16000 -o out.h5",
    "simcam patterns --size 16000 --device none -o out",
    "simcam import pairs.npy --patterns hadamard --shape 16384 -o out.h5",
    "recon demo --size 16000",
    "recon evaluate --scenes camera --size 16000",
]


def write_inputs(folder: Path) -> None:
    import h5py
    import numpy as np
    import scipy.io.wavfile

    import scenes
    import simcam
    from simcam.formats.hdf5 import write_tree
    from simcam.formats.spc import pattern_folder

    def export(name: str, side: int, ratio: float, references: int) -> np.ndarray:
        """Write only the sequence, which is all that importing reads, and return its readings."""
        camera = simcam.SinglePixelCamera.ideal(ratio=ratio, reference_interval=references)
        shot = camera.acquire(scenes.load("camera", side))
        header = {"format": pattern_folder.FORMAT, "format_version": pattern_folder.FORMAT_VERSION}
        (folder / name).mkdir()
        tree = {**header, "patterns": shot.sequence.to_tree()}
        write_tree(folder / name / pattern_folder.SEQUENCE, tree, overwrite=False)
        return shot.readings / shot.readings.max()

    def record(count: int) -> np.ndarray:
        clock = np.linspace(-50, len(light) + 50, count)
        running = (clock >= 0) & (clock < len(light))
        signal = running * light[clock.astype(np.int32).clip(0, len(light) - 1)]
        signal += 1e-4 * rng.standard_normal(count, np.float32)
        return np.column_stack([signal, running & (clock % 1 < 0.5)])

    def write_csv(name: str, values: np.ndarray) -> None:
        table = np.column_stack([1e-6 * np.arange(len(values)), values])
        np.savetxt(folder / name, table, "%.7e", ",", header="time,diode", comments="")

    rng, light = np.random.default_rng(0), export("frames", 128, 0.5, 64)
    write_csv("rows.csv", export("million", 1000, 1, 0))
    write_csv("scope.csv", record(N_ROWS)[:, 0])
    scope = record(N_SAMPLES)
    np.save(folder / "scope.npy", scope)
    scipy.io.savemat(folder / "scope.mat", {"diode": scope[:, 0]})
    scipy.io.wavfile.write(folder / "scope.wav", 192_000, (30_000 * scope[:, 0]).astype(np.int16))

    stack = rng.integers(0, 256, (16384, 128, 128), np.uint8)
    for name, values in (("grey", stack), ("binary", stack & 1), ("bytes", 255 * (stack & 1))):
        np.save(folder / f"{name}.npy", values)
    np.save(folder / "singles.npy", rng.random(len(stack)))
    np.save(folder / "pairs.npy", rng.random(2 * len(stack)))

    simcam.SinglePixelCamera.ideal().acquire(np.ones((8, 8))).save(folder / "declared.h5")
    with h5py.File(folder / "declared.h5", "r+") as file:
        del file["readings/values"]
        file.create_dataset("readings/values", (4 * 10**8,), "f8", compression="gzip")


def run(line: str, folder: str, *, oversize: bool = False) -> str:
    """Run a command in a process of its own, and return its cells of the table."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", *line.split()],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=(lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))) if oversize else None,
    )
    said = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if bool(status) != oversize or "out of memory" in said or "Traceback" in said:
        return f"failed | {said.strip()[-200:]}"
    return f"{time.perf_counter() - started:.1f} | {usage.ru_maxrss / 976.6:.0f}"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # A child inherits its parent's peak memory, so the parent must stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_inputs, Path(folder)).result()
        print("| Import | Seconds | Peak MB |\n|---|---|---|")
        for title, words in IMPORTS.items():
            print(f"| {title} | {run(f'simcam import {words} --force -o shot.h5', folder)} |", flush=True)
        print("\n| Refused under a 4 GB cap | Seconds | Peak MB |\n|---|---|---|")
        for line in OVERSIZE:
            print(f"| `{line.split(' -o')[0]}` | {run(line, folder, oversize=True)} |", flush=True)


if __name__ == "__main__":
    main()

"""How often `recon watch` refreshes a 128 × 128 Hadamard scan, and how far its picture lags the readings.

python -m benchmarks.watch

A full scan with complements is recorded in about ten seconds. A second is cut short by killing its writer.
"""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import recon
import scenes
import simcam
from recon.output.image_files import read_image

SIDE, SECONDS, TICK = 128, 10.0, 0.01
PATIENCE = 3


def record(folder: Path, name: str, readings: np.ndarray, gain: float, started) -> None:
    with simcam.ReadingsWriter(folder / name, folder / "frames", gain=gain, overwrite=True) as writer:
        started.value = time.time()
        cuts = np.linspace(0, len(readings), round(SECONDS / TICK) + 1).astype(int)[1:-1]
        for tick, batch in enumerate(np.split(readings, cuts), 1):
            time.sleep(max(0, started.value + tick * TICK - time.time()))
            writer.append(batch)


def watch(folder: Path, name: str, shot: simcam.CameraAcquisition, kill_after: float) -> None:
    started, picture = multiprocessing.Value("d"), folder / f"{name}.png"
    writer = multiprocessing.Process(target=record, args=(folder, name, shot.readings, shot.gain, started))
    command = [sys.executable, "-m", "recon", "watch", folder / name, "-o", picture, f"--patience={PATIENCE}"]
    times, frames = [], []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watcher:
        writer.start()
        for line in watcher.stdout:
            if "sharpness" in line:
                times.append(time.time() - started.value)
                frames.append(int(line.split()[0].replace(",", "")))
                if times[-1] > kill_after:
                    writer.kill()
    writer.join()
    if watcher.returncode:
        sys.exit("recon watch failed")
    gaps, lags = np.diff(times), np.array(times) - SECONDS * np.array(frames) / len(shot.readings)
    print(
        f"{name}: {len(times)} pictures, the first after {times[0]:.1f} s, "
        f"then {1 / gaps.mean():.1f} a second. Longest gap {gaps.max():.2f} s, "
        f"median lag {np.median(lags):.2f} s, "
        f"last picture {recon.psnr(read_image(picture), shot.truth.image):.1f} dB.\n  {line.strip()}"
    )


def main() -> None:
    camera = simcam.SinglePixelCamera("hadamard", 1.0, device=None, binning=1)
    shot = camera.acquire(scenes.load("camera", SIDE))
    recon.reconstruct(shot)  # compiles the kernels, which is done once for a machine
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        camera.export_patterns(folder / "frames", SIDE, "npy")
        watch(folder, "whole.h5", shot, np.inf)
        watch(folder, "killed.h5", shot, SECONDS / 2)


if __name__ == "__main__":
    main()

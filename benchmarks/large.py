"""Four MRI jobs of a real size: time beside BART, the floor, threads, memory, length and Ctrl-C.

Usage: python -m benchmarks.large [peers] [others] [threads] [commands], for some parts or else all. It
rewrites their tables in the README, docs/benchmarks.md and benchmarks/README.md.
"""

import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import recon

from . import large_jobs
from .large_bart import PEERS
from .large_floors import transform_seconds
from .large_jobs import JOBS, Job
from .large_threads import threads_beside_processes
from .pages import DETAILS, README, publish, table
from .processes import watch
from .real_data import ABSENT, FOLDER

THREADS, REPEATS = 2, 5
MACAQUE = Path("/usr/share/mricron/templates/inia19-t1-brain.nii.gz")  # from Debian's mricron-data
OTHERS: dict[str, tuple[str, Callable[[], Job]]] = {
    "Cartesian volume": ("96×224×176", partial(large_jobs.cartesian_volume, (96, 224, 176), MACAQUE)),
    "Stack of stars": ("40×192², 42 spokes", partial(large_jobs.stack_of_stars, 40, 192, 42, MACAQUE)),
    "Radial film": ("40×128², 11 spokes", partial(large_jobs.radial_film, 128, 40, 11)),
    "Kooshball": ("80³, 1,100 spokes", partial(large_jobs.kooshball, 80, 1100, MACAQUE)),
}
LENGTHS: dict[str, tuple[int, Callable[[int], Job]]] = {
    "Cartesian volume": (48, lambda count: large_jobs.cartesian_volume((count, 192, 160))),
    "Stack of stars": (32, lambda count: large_jobs.stack_of_stars(planes=count)),
    "Radial film": (30, lambda count: large_jobs.radial_film(frames=count)),
}


class Timed(NamedTuple):
    seconds: float
    psnr: float
    iterations: int


def ours(job: Job) -> Timed:
    started = time.perf_counter()
    result = recon.reconstruct(job.scan(), threads=THREADS)
    return Timed(time.perf_counter() - started, job.psnr(result.image), len(result.history))


def beside_bart(name: str, job: Job) -> tuple[Timed, Timed]:
    """Our median of runs before and after BART's. The first, which loads the kernels, is left out."""
    runs = [ours(job) for _ in range(1 + REPEATS // 2)][1:]
    with tempfile.TemporaryDirectory() as folder:
        image, seconds = PEERS[name](job, Path(folder), THREADS)
    runs += [ours(job) for _ in range(REPEATS - len(runs))]
    return statistics.median_low(runs), Timed(seconds, job.psnr(image), 0)


def compared(own: Timed, bart: Timed) -> list[str]:
    cells = [f"{each.seconds:.1f} s, {each.psnr:.1f} dB" for each in (own, bart)]
    return [*cells, f"{bart.seconds / own.seconds:.1f}× faster"]


def peers() -> None:
    rows = []
    for name, make in JOBS.items():
        own, bart = beside_bart(name, job := make())
        floors = [f"{own.iterations * each:.1f} s" for each in transform_seconds(job, THREADS)]
        rows.append([name, *compared(own, bart), *floors])
    header = ["Job", "simcam", "BART", "Speed", "Floor", "The same in SciPy or FINUFFT"]
    publish("benchmarks.md", "large", table(header, rows))
    publish(README, "large", table(header[:-1], [row[:-1] for row in rows]))


def others() -> None:
    if not MACAQUE.exists():
        sys.exit("the second head is missing; install Debian's mricron-data")
    rows = [
        [f"{name}, {size}", *compared(*beside_bart(name, make()))] for name, (size, make) in OTHERS.items()
    ]
    publish("benchmarks.md", "other sizes", table(["Job", "simcam", "BART", "Speed"], rows))


def threads() -> None:
    rows = []
    for name, make in JOBS.items():
        found = threads_beside_processes(make())
        rows.append([name, *(f"{each:.2f}" for each in (*found, found.ratio))])
    header = ["Job", "Two threads (s)", "Each of two processes (s)", "Threads busy", "Ratio"]
    publish(DETAILS, "large threads", table(header, rows))


def command(job: Job, folder: Path) -> list:
    job.scan().save(folder / "scan.h5", overwrite=True)
    return [sys.executable, "-m", "recon", "run", folder / "scan.h5", "-o", folder / "image.npy", "--force"]


def seconds_to_stop(line: list, after: float) -> float:
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    time.sleep(after)
    process.send_signal(signal.SIGINT)
    sent = time.perf_counter()
    if not process.wait():
        sys.exit("the command finished before Ctrl-C could stop it")
    return time.perf_counter() - sent


def commands() -> None:
    rows, lengths = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, make in JOBS.items():
            line = command(make(), Path(folder))
            run = min(watch(line) for _ in range(2))
            stop = max(seconds_to_stop(line, run.seconds * tenths / 10) for tenths in range(2, 7))
            rows.append([name, f"{run.seconds:.1f}", f"{run.parent / 1e9:.2f}", f"{stop:.1f}"])
        publish("benchmarks.md", "large commands", table(["Job", "Seconds", "Peak GB", "Ctrl-C (s)"], rows))
        for name, (count, make) in LENGTHS.items():
            short, long = (watch(command(make(each), Path(folder))) for each in (count, 10 * count))
            times, peaks = (
                f"{short.seconds:.1f}, {long.seconds:.1f}",
                f"{short.parent / 1e9:.2f}, {long.parent / 1e9:.2f}",
            )
            lengths.append([name, f"{count}, {10 * count}", times, peaks])
    publish(DETAILS, "large lengths", table(["Job", "Planes or frames", "Seconds", "Peak GB"], lengths))


def main() -> None:
    parts = {part.__name__: part for part in (peers, others, threads, commands)}
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()

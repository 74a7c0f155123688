"""Our default call beside BART, SigPy and PyLops, on the same data and threads.

Usage: python -m benchmarks.speed [SECTION ...], on an otherwise idle machine. Each of the SECTIONS below
rewrites its marked table in docs/benchmarks.md or benchmarks/README.md. `peers` also redraws
docs/images/speed.png, and rewrites the README's table of speeds.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy.fft
from matplotlib.figure import Figure

import recon
import scenes
import simcam
from recon.problems import build_problem
from simcam.runtime.threads import limit_threads, map_in_order, thread_count
from simcam.spc.patterns.walsh import BLOCK, walsh_hadamard

from .mri_cases import RadialScan, cardiac_spiral, radial_phantom
from .pages import DETAILS, DOCS, README, publish, table
from .peers import Bart, BartSeries, PyLops, SigPy
from .real_data import ABSENT, FOLDER, RealScan
from .series_cases import RealSeries

THREADS = thread_count()
GOOD_ENOUGH = 0.1  # dB below its best at which a peer is stopped
COLOURS = {"BART": "C0", "SigPy": "C1", "PyLops": "C2"}
PICTURE = DOCS / "images" / "speed.png"

Row = tuple[str, str, str]


def fastest(work: Callable[[], object], repeats: int = 15) -> float:
    """The least of several timings, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times[1:])


def camera_case(side: int = 256) -> tuple[np.ndarray, simcam.CameraAcquisition]:
    scene = scenes.load("camera", side)
    return scene.image, simcam.SinglePixelCamera.ideal("scrambled-hadamard", 0.25).acquire(scene)


def frontier(peer, score, weights, counts) -> list[tuple[float, float, int, float]]:
    """Return (seconds, PSNR, iterations, weight), with the best weight for each number of iterations."""
    points = []
    for count in counts:
        runs = {weight: peer.run(weight, count) for weight in weights}
        best = max(runs, key=lambda weight: score(runs[weight][0]))
        points.append((min(seconds for _, seconds in runs.values()), score(runs[best][0]), count, best))
    return points


def peers(folder: Path) -> None:
    brain, radial, (scene, shot) = RealScan("brain8_vd4"), RadialScan(delay=RadialScan.DELAY), camera_case()
    series, kspace = RealSeries("abdomen_kt4"), brain.kspace * brain.mask
    # BART is told the gradient delay, which we have to find.
    spokes = Bart(folder / "radial", THREADS, radial.samples[None], radial.true_trajectory, 384)
    frames = BartSeries(folder / "series", THREADS, series.kspace * series.mask[:, None])
    cases = {
        "Real brain, 8 coils, 4×": (brain.acquisition, brain.score),
        "Real radial abdomen": (radial.acquisition, radial.score),
        "Real abdominal series, 4×": (series.acquisition, series.score),
        "Camera, 256², 25 %": (lambda: shot, lambda image: recon.psnr(image, scene)),
    }
    rivals = [
        {
            "BART": (Bart(folder / "brain", THREADS, kspace), (0.004, 0.008, 0.016), (5, 10, 15, 20, 30, 60)),
            "SigPy": (SigPy(kspace), (0.15, 0.3), (5, 10, 20)),
        },
        {"BART": (spokes, (0.0003, 0.001), (25, 50, 100, 200))},
        {"BART": (frames, (0.005, 0.01), (10, 15, 20, 25, 50, 100))},
        {"PyLops": (PyLops(shot), (0.01, 0.02, 0.04, 0.08), (20, 30, 40, 60, 100))},
    ]
    figure = Figure(figsize=(14, 4.6), layout="constrained")
    rows, headlines, stopped = [], [], {}
    for axis, (title, (acquire, score)), others in zip(
        figure.subplots(1, 4), cases.items(), rivals, strict=True
    ):
        ours = fastest(lambda acquire=acquire: recon.reconstruct(acquire()), 8)
        quality = score(recon.reconstruct(acquire()).image)
        rows.append([title, "simcam", f"{ours:.3f}", f"{quality:.2f}", ""])
        axis.plot(ours, quality, "k*", markersize=14, label="simcam, defaults")
        for name, (peer, weights, counts) in others.items():
            points = frontier(peer, score, weights, counts)
            top = max(point[1] for point in points)
            seconds, psnr, count, weight = next(point for point in points if point[1] >= top - GOOD_ENOUGH)
            tool, lead = f"{name}, {count} iterations, λ = {weight}", f"{seconds / ours:.1f}"
            rows.append(["", tool, f"{seconds:.3f}", f"{psnr:.2f}", lead])
            if title not in stopped:
                stopped[title] = seconds
                headlines.append([title, f"{quality:.2f} dB", f"{name} {psnr:.2f} dB", f"{lead}× faster"])
            axis.plot(*np.array(points).T[:2], "o-", color=COLOURS[name], label=f"{name}, best weight")
        axis.set(xscale="log", xlim=(0.01, 20), xlabel="Seconds", ylabel="PSNR (dB)", title=title)
        axis.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))
    figure.savefig(PICTURE)

    whole = python(*run_command(folder), slice_file(folder))
    loss = f"{whole / next(iter(stopped.values())):.1f}"
    rows.insert(
        1,
        [
            "",
            "simcam, as the whole command `recon run`",
            f"{whole:.3f}",
            rows[0][3],
            f"{whole / float(rows[0][2]):.1f}",
        ],
    )
    headlines.insert(1, ["The same, as a whole command", "", "", f"{loss}× slower"])
    publish("benchmarks.md", "peers", table(["Case", "Tool", "Seconds", "PSNR (dB)", "Time over ours"], rows))
    publish(README, "speed", table(["Case", "simcam", "Peer", "Speed"], headlines))


def python(*words: object, repeats: int = 5) -> float:
    command = [sys.executable, *map(str, words)]
    return fastest(lambda: subprocess.run(command, check=True, capture_output=True), repeats)


def run_command(folder: Path) -> list[str]:
    return ["-m", "recon", "run", "--force", "-o", str(folder / "image.npy")]


def slice_file(folder: Path) -> Path:
    RealScan("brain8_vd4").acquisition().save(folder / "slice.h5")
    return folder / "slice.h5"


def unscored(folder: Path) -> Iterator[Row]:
    """Scans with no reference, on which BART runs a usual 100 iterations."""
    for name, ours, theirs in (
        ("Spiral, 8 coils, 320²", cardiac_spiral(), cardiac_spiral()),
        ("`radial16`, 16 coils, 384²", radial_phantom(), radial_phantom(published_delays=True)),
    ):
        shots = (
            theirs.samples.reshape(theirs.n_coils, theirs.shots, -1),
            theirs.positions().reshape(theirs.shots, -1, 2),
        )
        seconds = Bart(folder / str(theirs.n_coils), THREADS, *shots, theirs.shape[0]).run(0.001, 100)[1]
        own = fastest(partial(recon.reconstruct, ours), 2)
        yield (f"BART over ours: {name}", f"{seconds:.2f} / {own:.2f} s", f"{seconds / own:.1f}")


def operators(_: Path) -> Iterator[Row]:
    """Each normal operator beside the bare transforms of its images, forward and back, on one thread."""
    scans = {
        "Cartesian points, 8 coils": RealScan("brain8_vd4").acquisition(),
        "Cartesian lines, 8 coils": RealScan("brain8_lines3").acquisition(),
        "Cartesian points, 1 coil": RealScan("head1_vd4").acquisition(),
        "Spiral, 8 coils": cardiac_spiral(),
        "Radial, 1 coil": RadialScan().acquisition(),
    }
    with limit_threads(1):
        for name, scan in scans.items():
            problem, coils = build_problem(scan), np.ones((scan.n_coils, *scan.shape), np.complex64)
            ours = fastest(partial(problem.operator.normal, problem.start), 30)
            bare = fastest(lambda coils=coils: scipy.fft.ifft2(scipy.fft.fft2(coils)), 30)
            yield (
                f"{name}, over SciPy's FFTs",
                f"{1e3 * ours:.2f} / {1e3 * bare:.2f} ms",
                f"{ours / bare:.2f}",
            )
        problem, values, scratch = (
            build_problem(camera_case()[1]),
            np.zeros(256**2, "f4"),
            np.empty(BLOCK, "f4"),
        )
        ours = fastest(partial(problem.operator.normal, problem.start), 100)
        bare = 2 * fastest(partial(walsh_hadamard, values, scratch), 100)
        yield (
            "Scrambled Hadamard, over two Walsh transforms",
            f"{1e3 * ours:.2f} / {1e3 * bare:.2f} ms",
            f"{ours / bare:.2f}",
        )


def iterations(_: Path) -> Iterator[Row]:
    _, shot = camera_case()
    ours = fastest(lambda: recon.reconstruct(shot, "l1", max_iterations=100, tolerance=1e-9), 5)
    default = fastest(lambda: recon.reconstruct(shot))
    for name, peer in (
        ("PyLops", PyLops(shot)),
        ("PyLops lent our Hadamard kernel", PyLops(shot, lend_kernel=True)),
    ):
        theirs = min(peer.run(0.01, 100)[1] for _ in range(3))
        yield (
            f"An iteration of {name}, over one of `l1`",
            f"{10 * theirs:.2f} / {10 * ours:.2f} ms",
            f"{theirs / ours:.1f}",
        )
    patches = fastest(lambda: recon.reconstruct(shot, "nonlocal"), 2)
    theirs = min(PyLops(shot).run(0.01, 100)[1] for _ in range(3))
    yield (
        "100 iterations of PyLops over our default",
        f"{theirs:.2f} / {default:.3f} s",
        f"{theirs / default:.1f}",
    )
    yield (
        "`nonlocal` over 100 iterations of PyLops",
        f"{patches:.2f} / {theirs:.2f} s",
        f"{patches / theirs:.1f}",
    )


def threads(folder: Path) -> Iterator[Row]:
    brain = RealScan("brain8_vd4").acquisition()
    values, scratch = np.zeros((2, 2**16), "f4"), np.empty((2, BLOCK), "f4")

    def transforms(index: int) -> None:
        for _ in range(1000):
            walsh_hadamard(values[index], scratch[index])

    one, two = 2 * fastest(partial(transforms, 0), 5), fastest(partial(map_in_order, transforms, 2), 5)
    yield (
        "One thread over two, independent work",
        f"{one:.3f} / {two:.3f} s",
        f"{one / two:.2f}",
    )
    series = RealSeries("abdomen_kt4").acquisition()
    for name, source, repeats in (
        ("one slice", brain, 15),
        ("a series", series, 4),
        ("32 slices", volume_file(folder), 1),
    ):
        one, two = (
            fastest(lambda n=n, source=source: recon.reconstruct(source, threads=n), repeats) for n in (1, 2)
        )
        yield (f"One thread over two, {name}", f"{one:.3f} / {two:.3f} s", f"{one / two:.2f}")


def volume_file(folder: Path, slices: int = 32) -> Path:
    brain, path = RealScan("brain8_vd4"), folder / "volume.h5"
    np.save(folder / "volume.npy", np.stack([brain.kspace * brain.mask] * slices))
    words = "import", folder / "volume.npy", "--axes", "slice,coil,row,col", "--force", "-o", path
    subprocess.run([sys.executable, "-m", "simcam", *map(str, words)], check=True, capture_output=True)
    return path


def processes(folder: Path) -> Iterator[Row]:
    brain, run, one_slice = RealScan("brain8_vd4"), run_command(folder), slice_file(folder)

    def first_run(*more: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            started, words = time.perf_counter(), [sys.executable, *run, one_slice, *more]
            subprocess.run(
                words, check=True, capture_output=True, env=os.environ | {"NUMBA_CACHE_DIR": cache}
            )
            return time.perf_counter() - started

    alone, helped = first_run("--threads", "1"), first_run()
    yield (
        "The first run ever, on one core over two",
        f"{alone:.1f} / {helped:.1f} s",
        f"{alone / helped:.2f}",
    )

    # BART is fastest on a volume with one single-threaded process on each core.
    workers = [Bart(folder / f"core{i}", 1, brain.kspace * brain.mask) for i in range(THREADS)]
    with limit_threads(THREADS):
        theirs = fastest(
            lambda: map_in_order(
                lambda i: [workers[i].run(0.008, 15) for _ in range(i, 32, THREADS)], THREADS
            ),
            1,
        )
    ours = python(*run, volume_file(folder), repeats=2)
    yield ("BART over `recon run`, 32 slices", f"{theirs:.1f} / {ours:.1f} s", f"{theirs / ours:.1f}")
    ours, theirs = python("-m", "recon", "--help"), python("-c", "import numpy")
    yield ("`recon --help` over `import numpy`", f"{ours:.2f} / {theirs:.2f} s", f"{ours / theirs:.1f}")


def peak_bytes(path: Path) -> tuple[int, float]:
    seconds = recon.reconstruct(path).seconds
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, seconds


def save_large(path: Path) -> None:
    camera_case(4096)[1].save(path)


def scaling(folder: Path) -> Iterator[Row]:
    small, large = (fastest(partial(recon.reconstruct, camera_case(side)[1]), 4) for side in (256, 1024))
    yield ("1024² over 256²", f"{large:.2f} / {small:.3f} s", f"{large / small:.1f}")
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        pool.submit(save_large, folder / "large.h5").result()
        peak, seconds = pool.submit(peak_bytes, folder / "large.h5").result()
    yield ("Peak memory of a 4096² camera image", f"{peak / 1e9:.2f} GB, in {seconds:.0f} s", "")


def compared(page: str, measure: Callable[[Path], Iterator[Row]], folder: Path) -> None:
    rows = [list(row) for row in measure(folder)]
    publish(page, measure.__name__, table(["Comparison", "Measured", "Ratio"], rows))


SECTIONS = {
    "peers": peers,
    **{each.__name__: partial(compared, "benchmarks.md", each) for each in (unscored, processes)},
    **{each.__name__: partial(compared, DETAILS, each) for each in (operators, iterations, threads, scaling)},
}


def main() -> None:
    if not FOLDER.is_dir():
        sys.exit(ABSENT)
    for name in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory() as folder:
            SECTIONS[name](Path(folder))


if __name__ == "__main__":
    main()

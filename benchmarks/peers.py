"""BART, SigPy and PyLops behind one shape: `run(weight, iterations)` returns the image and the seconds."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np

import simcam
from simcam.mri.fourier import to_image

Run = tuple[np.ndarray, float]


class BartFolder:
    """A folder of BART's files, and its commands there as whole processes."""

    def __init__(self, folder: Path, threads: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.environment = folder, os.environ | {"OMP_NUM_THREADS": str(threads)}

    def write(self, name: str, array: np.ndarray) -> None:
        (self.folder / f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
        array.astype("<c8").ravel("F").tofile(self.folder / f"{name}.cfl")

    def read(self, name: str) -> np.ndarray:
        shape = [int(side) for side in (self.folder / f"{name}.hdr").read_text().splitlines()[1].split()]
        return np.fromfile(self.folder / f"{name}.cfl", "<c8").reshape(shape, order="F").squeeze()

    def call(self, *lines: str) -> None:
        for line in lines:
            subprocess.run(
                ["bart", *line.split()],
                cwd=self.folder,
                env=self.environment,
                check=True,
                capture_output=True,
            )


class Bart(BartFolder):
    """`ecalib -m1` where there are several coils, then ℓ1-wavelet `pics`, as whole processes."""

    def __init__(
        self,
        folder: Path,
        threads: int,
        kspace: np.ndarray,
        trajectory: np.ndarray | None = None,
        side: int = 0,
    ) -> None:
        """`kspace` is (coils, rows, cols), or (coils, shots, samples) on a `trajectory` for `side`²."""
        super().__init__(folder, threads)
        if trajectory is None:
            self.options, self.calibration = "-S -R W:3:0:{}", ["ecalib -m1 kspace maps"]
            self.write("kspace", kspace.transpose(1, 2, 0)[:, :, None])
            self.write("maps", np.ones(kspace.shape[1:]))
        else:
            self.options = "-S -e -t trajectory -R W:3:0:{}"
            self.calibration = [
                "nufft -i -d32:32:1 trajectory kspace coarse",
                "fft -u 3 coarse centre",
                f"resize -c 0 {side} 1 {side} centre padded",
                "ecalib -m1 padded maps",
            ]
            self.write("kspace", kspace.T[None])
            self.write("trajectory", np.pad(trajectory.T, ((0, 1), (0, 0), (0, 0))))
            self.write("maps", np.ones((side, side)))
        self.calibration *= len(kspace) > 1

    def run(self, weight: float, iterations: int) -> Run:
        started = time.perf_counter()
        self.call(*self.calibration, f"pics {self.options.format(weight)} -i {iterations} kspace maps image")
        seconds = time.perf_counter() - started
        return self.read("image"), seconds


class BartSeries(Bart):
    """Total variation over time and space for one coil's (frames, rows, cols), scaled to about 1."""

    def __init__(self, folder: Path, threads: int, kspace: np.ndarray) -> None:
        super().__init__(folder, threads, kspace[:1])
        self.scale = float(np.percentile(np.abs(to_image(kspace)), 99))
        self.options = "-w1 -u0.05 -R T:1024:0:{} -R T:3:0:0.002"
        self.write("kspace", np.expand_dims(np.moveaxis(kspace, 0, -1) / self.scale, tuple(range(2, 10))))

    def run(self, weight: float, iterations: int) -> Run:
        film, seconds = super().run(weight, iterations)
        return np.moveaxis(film, -1, 0) * self.scale, seconds


class SigPy:
    """`EspiritCalib`, then `L1WaveletRecon`."""

    def __init__(self, kspace: np.ndarray) -> None:
        self.kspace = np.ascontiguousarray(kspace, np.complex64)

    def run(self, weight: float, iterations: int) -> Run:
        from sigpy.mri import app

        started = time.perf_counter()
        maps = app.EspiritCalib(self.kspace, show_pbar=False).run()
        image = app.L1WaveletRecon(self.kspace, maps, weight, max_iter=iterations, show_pbar=False).run()
        return image, time.perf_counter() - started


class PyLops:
    """FISTA on four levels of db4 in single precision, with its step given so that no norm is estimated.

    PyLops has no Hadamard operator. It gets the fastest that NumPy offers at this size, two BLAS products,
    or with `lend_kernel` our own.
    """

    def __init__(self, shot: simcam.CameraAcquisition, *, lend_kernel: bool = False) -> None:
        import pylops
        from scipy.linalg import hadamard

        side = shot.shape[0]
        matrix, ours = (hadamard(side) / side**0.5).astype(np.float32), shot.patterns.signed_operator()
        rows, columns = shot.patterns.rows.astype(np.intp), shot.patterns.columns.astype(np.intp)

        def transform(values: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
            grid = np.zeros(side**2, np.float32)
            grid[source] = values
            return (matrix @ grid.reshape(side, side) @ matrix).ravel()[target]

        def forward(x: np.ndarray) -> np.ndarray:
            return (
                ours.forward(x.reshape(1, side, side)) / side if lend_kernel else transform(x, columns, rows)
            )

        def adjoint(y: np.ndarray) -> np.ndarray:
            return ours.adjoint(y).ravel() / side if lend_kernel else transform(y, rows, columns)

        self.shape = shot.shape
        self.wavelets = pylops.signalprocessing.DWT2D(shot.shape, wavelet="db4", level=4, dtype=np.float32)
        self.patterns = pylops.FunctionOperator(forward, adjoint, rows.size, side**2, dtype="f4")
        self.operator = self.patterns @ self.wavelets.H
        self.data = ((shot.readings[::2] - shot.readings[1::2]) / (shot.gain * side)).astype(np.float32)

    def run(self, weight: float, iterations: int) -> Run:
        from pylops.optimization.sparsity import fista

        started = time.perf_counter()
        coefficients = fista(self.operator, self.data, niter=iterations, eps=weight, alpha=1.0, tol=0)[0]
        return (self.wavelets.H @ coefficients).reshape(self.shape), time.perf_counter() - started

"""One gradient, Aᴴ·A·x, through the operator that `recon.prepare` returns, beside the peers' own.

python -m benchmarks.prepared_operator
"""

import numpy as np
import sigpy.mri

import recon
from simcam.runtime.blas import single_threaded_blas
from simcam.runtime.threads import limit_threads

from .pages import DETAILS, publish, table
from .peers import PyLops
from .real_data import RealScan
from .speed import camera_case, fastest


def row(case: str, problem: recon.InverseProblem, peer: str, operator, x: np.ndarray) -> list[str]:
    A, single = problem.operator, problem.start
    double = single.astype(np.result_type(single, float))
    ours, slower = (fastest(lambda x=each: A.H @ (A @ x), 50) for each in (single, double))
    theirs = fastest(lambda: operator.H * (operator * x), 50)
    return [
        case,
        f"{1e3 * ours:.2f}",
        f"{1e3 * slower:.2f}",
        f"{1e3 * theirs:.2f}, {peer}",
        f"{theirs / ours:.1f}",
    ]


def main() -> None:
    scan, shot = RealScan("brain8_vd4").acquisition(), camera_case()[1]
    maps = np.asarray(recon.prepare(scan).corrections["coil_maps"])
    sense = sigpy.mri.linop.Sense(maps.reshape(-1, scan.n_coils, *scan.shape)[0])
    masked = sigpy.linop.Multiply(sense.oshape, scan.mask.astype(np.float32)) * sense
    with limit_threads(1), single_threaded_blas():
        brain, camera = recon.prepare(scan), recon.prepare(shot)
        rows = [
            row("Brain, 8 coils, 4×", brain, "SigPy", masked, brain.start.reshape(brain.shape)),
            row("Camera, 256², 25 %", camera, "PyLops", PyLops(shot).patterns, camera.start),
        ]
    header = ["Case", "Ours (ms)", "In double precision (ms)", "Peer (ms)", "Time over ours"]
    publish(DETAILS, "prepared operator", table(header, rows))


if __name__ == "__main__":
    main()

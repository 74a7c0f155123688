"""`recon evaluate` as a user runs it: two workers beside one, and memory at ten times the cases."""

import sys
import tempfile

from .processes import watch

SWEEP = "--scenes camera,coins,moon,text,shepp-logan --patterns scrambled-hadamard --ratios 0.1,0.15,0.2,0.3"
CASES_A_SEED = 20


def run(n_cases: int, size: int, workers: int) -> tuple[float, float, float]:
    """Return the seconds for the whole command, and the peak MiB of it and of its largest worker."""
    seeds = ",".join(map(str, range(n_cases // CASES_A_SEED)))
    flags = f"{SWEEP} --methods wavelet --seeds {seeds} --size {size} --workers {workers}".split()
    with tempfile.TemporaryDirectory() as folder:
        seconds, parent, worker, _ = watch([sys.executable, "-m", "recon", "evaluate", *flags, "-o", folder])
    return seconds, parent / 2**20, worker / 2**20


def main() -> None:
    run(CASES_A_SEED, 32, 1)  # so that no timed run compiles kernels
    print("| Cases | Size | Workers | Seconds | Speed-up | Main process (MiB) | A worker (MiB) |")
    print("|---|---|---|---|---|---|---|")
    alone = {}
    for n_cases, size, workers in ((200, 256, 1), (200, 256, 2), (200, 32, 2), (2000, 32, 2)):
        seconds, parent, worker = run(n_cases, size, workers)
        if workers == 1:
            alone[n_cases, size] = seconds
        gain = f"{alone[n_cases, size] / seconds:.2f}" if (n_cases, size) in alone else ""
        memory = f"{parent:.0f} | {f'{worker:.0f}' if workers > 1 else ''}"
        print(f"| {n_cases} | {size}² | {workers} | {seconds:.1f} | {gain} | {memory} |", flush=True)


if __name__ == "__main__":
    main()

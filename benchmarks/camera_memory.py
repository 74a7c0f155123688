"""Peak memory and time of whole commands, each in a process of its own. Needs Linux."""

import os
import subprocess
import sys
import tempfile
import time

COMMANDS = [
    "simcam spc camera --size 1024 --patterns hadamard --ratio 0.1 -o {}/large.h5",
    "simcam spc camera --size 256 --patterns bernoulli --ratio 0.1 -o {}/random.h5",
    "recon run {0}/random.h5 -o {0}/random.npy",
    "simcam patterns --size 64 --ratio 0.02 --device dlp7000 --format vialux-packed -o {}/few",
    "simcam patterns --size 64 --ratio 0.25 --device dlp7000 --format vialux-packed -o {}/many",
]


def main() -> None:
    print("| Command | Peak MB | Seconds |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS:
            started = time.perf_counter()
            words = [word.format(folder) for word in command.split()]
            process = subprocess.Popen([sys.executable, "-m", *words], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"{command} failed")
            seconds = time.perf_counter() - started
            print(
                f"| {command.split(' -o')[0].format('.')} | {usage.ru_maxrss / 976.6:.0f} | {seconds:.1f} |"
            )


if __name__ == "__main__":
    main()

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def bytecode_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("bytecode")


@pytest.fixture(scope="module", autouse=True)
def shared_bytecode(bytecode_folder):
    """Where the libraries were installed without bytecode, every new process would compile them again."""
    with pytest.MonkeyPatch.context() as patch:
        if not Path(np.__spec__.cached).exists():
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(bytecode_folder))
        yield


@pytest.fixture
def read_rows():
    """Read a study's results.csv, but for the one column that differs from run to run."""

    def read(folder):
        with (Path(folder) / "results.csv").open(encoding="utf-8", newline="") as file:
            return [{name: row[name] for name in row if name != "seconds"} for row in csv.DictReader(file)]

    return read


@pytest.fixture
def start(tmp_path):
    """Start Python in a session of its own, and see that it ends with the test."""
    started = []

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        options = {
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "text": True,
            "start_new_session": True,
        }
        started.append(subprocess.Popen([sys.executable, *words], cwd=tmp_path, env=environment, **options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    return wait

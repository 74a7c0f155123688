import shutil
import sys

import numpy as np
import pytest
from hypothesis import settings

from benchmarks import real_data

FLAGS = "gpu quic background-networking component-update sync"  # of Chromium, to switch off

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    config.addinivalue_line("markers", "real_data: needs the measurements in SIMCAM_DATA")


def pytest_runtest_setup(item):
    if item.get_closest_marker("real_data") and not real_data.FOLDER.is_dir():
        pytest.skip(real_data.ABSENT)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def shell(monkeypatch, tmp_path, capsys):
    """Run a `simcam` or `recon` command line in an empty folder, and return (status, output and errors)."""
    import recon.cli
    import simcam.cli

    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        words = [*line.split(), *map(str, more)]
        monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as ended:
            {"simcam": simcam.cli, "recon": recon.cli}[words[0]].main()
        captured, code = capsys.readouterr(), ended.value.code
        text = captured.out + captured.err
        return (1, text + code) if isinstance(code, str) else (code or 0, text)

    return run


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{flag}" for flag in FLAGS.split())]
        yield driver.chromium.launch(executable_path=chromium, args=flags)

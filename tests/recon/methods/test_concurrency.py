import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import recon
import scenes
import simcam
from simcam.runtime import threads
from simcam.runtime.team import Job

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def scan():
    return simcam.MRIScanner(coils=4).acquire(scenes.load("brain", 160))


@pytest.fixture(scope="module")
def expected(scan):
    return recon.reconstruct(scan, threads=1).image


@pytest.mark.parametrize("count", [2, 5])
def test_the_thread_count_changes_no_pixel(scan, expected, count):
    assert np.array_equal(recon.reconstruct(scan, threads=count).image, expected)


@pytest.mark.parametrize("method", ["wavelet", "nonlocal"])
@pytest.mark.parametrize("count", [1, 2])
def test_the_thread_limit_is_obeyed(scan, method, count, monkeypatch):
    working, drain = set(), Job.drain
    monkeypatch.setattr(Job, "drain", lambda *job: working.add(threading.get_ident()) or drain(*job))
    blas = set()

    def watch(*_):
        blas.update(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")
        return True

    recon.reconstruct(scan, method, threads=count, callback=watch)
    assert len(working | {threading.get_ident()}) == count and blas == {1}


@pytest.mark.parametrize("sampling", ["lines", "radial"])
def test_nor_any_pixel_of_a_film(sampling):
    film = simcam.MRIScanner(sampling, coils=4).film(scenes.load_video("beating-heart", 48, frames=15))
    one, three = (recon.reconstruct(film, threads=count).image for count in (1, 3))
    assert np.array_equal(one, three)


def test_several_python_threads_at_once(scan, expected):
    before, together = threadpool_info(), threading.Barrier(4)

    def reconstruct(_):
        together.wait()
        return recon.reconstruct(scan, threads=2).image

    with ThreadPoolExecutor(4) as pool:
        # BLAS may get its threads back while some still run, which changes its rounding.
        assert max(recon.nmse(image, expected) for image in pool.map(reconstruct, range(4))) < 1e-9
    assert threadpool_info() == before


def image_of(acquisition):
    return recon.reconstruct(acquisition, threads=2).image


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_fork(scan, expected):
    image_of(scan)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(image_of, (scan,)).get(60), expected)


def test_an_error_in_one_thread_stops_the_rest():
    started = []

    def work(index):
        started.append(index)
        raise KeyError(index)

    with threads.limit_threads(2), pytest.raises(KeyError):
        threads.map_in_order(work, 50)
    assert len(started) <= 2


def test_from_an_install_where_no_cache_can_be_written(tmp_path):
    """A file stands where each cache folder would go, which stops even the superuser."""
    for package in ("scenes", "simcam", "recon"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(tmp_path.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    script = (
        "import numpy as np, recon, simcam\n"
        "image = np.arange(64).reshape(8, 8) / 64\n"
        "shot = simcam.SinglePixelCamera.ideal('hadamard', 1).acquire(image)\n"
        "print(recon.__file__, abs(recon.reconstruct(shot, 'linear').image - image).max() < 1e-5)"
    )
    environment = os.environ | blocked | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.stdout.split() == [str(tmp_path / "recon" / "__init__.py"), "True"], run.stderr
    assert not list(tmp_path.rglob("*.nbi"))

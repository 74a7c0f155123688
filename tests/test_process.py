"""We leave the user's process as we found it, and work whatever it is like."""

import os
import shutil
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import recon
import scenes
from simcam import MRIScanner, SinglePixelCamera
from simcam.formats.atomic import hidden_beside
from simcam.runtime.threads import limit_threads, map_in_order

pytestmark = pytest.mark.usefixtures("shell")
BRAIN = scenes.load("brain", 32).image


def run(script, **variables):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_no_export_changes_the_warning_filters():
    run("""
import warnings, numpy as np, recon, simcam
scanner = simcam.MRIScanner.ideal("equispaced", 1)
result = recon.reconstruct(scan := scanner.acquire(np.ones((8, 8))), "linear")
warnings.simplefilter("error", recon.MisfitWarning)
scan.export("a.mrd"), scanner.export_sequence("a.seq", 8), result.save("a.dcm"), result.save("a.nii")
recon.compare({"a": result}).savefig("a.pdf")
try:
    warnings.warn("test", recon.MisfitWarning)
except recon.MisfitWarning:
    raise SystemExit(0)
raise SystemExit("the filter was lost")
""")


def test_a_study_silences_misfits_in_its_own_thread_only():
    seen = []

    def method(acquisition):
        seen.append(list(warnings.filters))
        return np.zeros(acquisition.shape)

    recon.evaluate("coins", ratios=0.5, size=8, methods=method, workers=1, progress=False)
    assert ("ignore", None, recon.MisfitWarning, None, 0) not in seen[0]


def test_blas_keeps_one_thread_until_the_last_call_ends():
    run(
        """
import threading
from threadpoolctl import threadpool_info
from simcam.runtime.blas import single_threaded_blas
def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}
before, began, may_end = counts(), threading.Event(), threading.Event()
def short():
    with single_threaded_blas():
        began.set(), may_end.wait()
(first := threading.Thread(target=short)).start(), began.wait()
with single_threaded_blas():
    may_end.set(), first.join()
    assert counts() <= {1}
assert counts() == before
""",
        OPENBLAS_NUM_THREADS="2",
    )


def test_threads_do_not_pile_up():
    before = threading.active_count()
    for count in [*range(2, 20), 2]:
        with limit_threads(count):
            assert map_in_order(lambda index: index, 40) == list(range(40))
    for _ in range(500):
        if threading.active_count() <= before + 1:
            break
        time.sleep(0.01)
    assert threading.active_count() <= before + 1


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("option", ["callback", "progress", "method"])
def test_stop_iteration_comes_out_of_any_function_of_the_users(option, threads):
    def stop(*_):
        raise StopIteration("enough")

    with pytest.raises(StopIteration, match="enough"):
        recon.reconstruct(
            MRIScanner("lines", 2, 2, slices=3).acquire(BRAIN), threads=threads, **{option: stop}
        )


@pytest.mark.parametrize(
    "measure",
    [
        lambda: MRIScanner("radial", 2, coils=2, motion=1, off_resonance=30).acquire(BRAIN),
        lambda: MRIScanner("epi", 2, coils=2).acquire(BRAIN),
        lambda: MRIScanner("lines", 2, coils=2).film(scenes.load_video("beating-heart", 32, frames=3)),
        lambda: SinglePixelCamera(beam_radius=0.05).acquire(scenes.load("spectral-cube", 16)),
        lambda: SinglePixelCamera("speckle", 0.5).film(scenes.load_video("moving-objects", 16, frames=2)),
    ],
)
def test_numpy_may_be_set_to_raise_every_error(measure):
    with np.errstate(all="raise"):
        result = recon.reconstruct(acquisition := measure())
        problem = recon.prepare(acquisition)
        assert problem.image(problem.start).shape == result.shape
        result.save("a.png")
    np.testing.assert_array_equal(result.image, recon.reconstruct(measure()).image)


@pytest.mark.parametrize("sampling", ["radial", "spiral", "lines"])
@pytest.mark.parametrize("method", ["wavelet", "tv", "nonlocal", "linear"])
def test_an_empty_slice_gives_zeros(sampling, method):
    scan = MRIScanner.ideal(sampling, 1, coils=2).acquire(np.stack([BRAIN, 0 * BRAIN]))
    peaks = abs(recon.reconstruct(scan, method).image).max(axis=(1, 2))
    assert peaks[0] > 0.5 and peaks[1] == 0


@pytest.mark.parametrize("program", ["", None, "MATLAB.exe"])
def test_inside_another_program_no_process_is_started(program, monkeypatch):
    import openpyxl

    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr("loky.ProcessPoolExecutor", None)
    monkeypatch.setattr(subprocess, "Popen", None)
    (book := openpyxl.Workbook()).active.append([1.5]), book.active.append([2.5]), book.save("y.xlsx")
    from simcam.formats.spc.readings import read_readings

    assert read_readings(Path("y.xlsx")).values.tolist() == [1.5, 2.5]
    recon.reconstruct(MRIScanner(slices=2).acquire(BRAIN), "linear").save("a.dcm")
    assert len(list(Path().glob("*.dcm"))) == 2
    assert len(recon.evaluate("coins", ratios=[0.2, 0.5], size=8, methods="linear", progress=False)) == 2


def test_what_a_killed_run_left_is_removed_but_not_what_a_live_one_writes():
    script = "import pathlib, simcam.formats.atomic as a; a.hidden_beside(pathlib.Path({!r})).touch()"
    run(script.format("a.npy")), run(script.format("b.npy"))
    (live := hidden_beside(Path("b.npy"))).touch()
    for name in "a.npy", "b.npy":
        recon.Result(image=BRAIN, method="tv").save(name)
    assert list(Path().glob(".*")) == [live]


@pytest.mark.parametrize(
    ("repeats", "free", "said"), [(10**9, 10**11, "18.4 TB"), (600, 4 * 10**6, "11.1 MB")]
)
def test_a_set_that_cannot_fit_is_refused_at_once(repeats, free, said, monkeypatch):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free))
    with pytest.raises(OSError, match=said):
        recon.make_dataset("coins", "camera", "a.h5", size=32, repeats=repeats, progress=False)
    assert not any(Path().iterdir())


def test_endless_seeds_are_refused_at_once():
    with pytest.raises(scenes.InputError, match="more than 1,000,000"):
        recon.evaluate("coins", seeds=range(10**12))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_under_a_pdf_is_one_line():
    np.save("a.npy", BRAIN)
    script = """
import resource, sys, recon.cli, recon.output.comparison
resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900))
sys.argv = "recon compare a.npy -o a.pdf".split()
recon.cli.main()
"""
    said = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True).stderr
    assert said.startswith("error: cannot write a.pdf") and os.listdir() == ["a.npy"]  # noqa: PTH208


def test_a_label_and_a_file_may_both_hold_an_equals_sign():
    from simcam.cli.simulate import split_label

    Path("r=4.npy").touch()
    assert split_label("r=4.npy") == (None, "r=4.npy")
    assert split_label("R=4=r=4.npy") == ("R=4", "r=4.npy")
    assert split_label("R=4=poisson") == ("R=4", "poisson")

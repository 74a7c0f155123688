"""Real processes: local workers, Dask workers on loopback, and kills."""

import functools
import os
import signal
import threading
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import recon
import scenes
import simcam
from recon.evaluation import evaluate
from recon.evaluation.workers import open_workers

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

SWEEP = {"scenes": ["camera", "brain"], "ratios": [0.2, 0.5], "accelerations": 2, "coils": 2, "size": 32}
# No main guard, and a class and a lambda that exist only in the script.
# It runs in several new processes, so it needs no compiled kernel and draws no report.
SCRIPT = """
import os, sys, time, numpy
from recon.evaluation import evaluate, study, tables

study.Study.write = lambda self, folder: tables.write_csv(folder / "results.csv", self.rows)

class Logged:
    def __call__(self, shot):
        with open("calls", "a") as log:
            print(shot.seed, file=log)
        while shot.seed >= 8 and os.path.exists("hold"):
            time.sleep(0.01)
        return numpy.resize(shot.readings, shot.shape)

method = Logged()
evaluate(numpy.eye(16), patterns="fourier", ratios=0.3, size=None, seeds=range(16),
         methods={"mine": lambda shot: method(shot)}, workers=int(sys.argv[1]), output="study")
"""


def untimed(rows):
    return [row | {"seconds": None} for row in rows]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # any free port
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_serial_local_and_dask_runs_agree_exactly(client, shell, read_rows):
    serial = untimed(evaluate(**SWEEP, workers=1, output="serial"))
    assert len(serial) == 12
    flags = "--scenes camera,brain --ratios 0.2,0.5 --accelerations 2 --set coils=2 --size 32"
    assert shell(f"recon evaluate {flags} --workers 2 -o local")[0] == 0
    assert read_rows("local") == read_rows("serial")
    assert untimed(evaluate(**SWEEP, scheduler=client.scheduler.address)) == serial


def test_dask_runs_a_batch(client, shell):
    shots = [simcam.SinglePixelCamera().acquire(scenes.load("coins", 16), seed) for seed in range(2)]
    for shot in shots:
        shot.save(f"{shot.seed}.h5")
    Path("bad.h5").write_text("not HDF5")
    status, text = shell("recon run . --method linear -o images --scheduler", client.scheduler.address)
    assert status == 1 and "failed: bad.h5" in text
    for shot in shots:
        assert np.array_equal(np.load(f"images/{shot.seed}.npy"), recon.reconstruct(shot, "linear").image)


def test_dask_makes_the_same_training_set_and_runs_a_method_from_a_file(client, shell):
    line, remote = (
        "recon dataset coins moon --size 16 --repeats 70 -o",
        f"--scheduler {client.scheduler.address}",
    )
    assert shell(f"{line} here.h5 --workers 1")[0] == shell(f"{line} there.h5 {remote}")[0] == 0
    assert Path("here.h5").read_bytes() == Path("there.h5").read_bytes()
    Path("mine.py").write_text("import numpy\ndef flat(shot): return numpy.ones(shot.shape)")
    assert shell(f"recon evaluate --size 16 --ratios 0.5 --methods mine.py:flat {remote}")[0] == 0


def test_dask_loses_no_case_when_a_worker_is_killed(client, tmp_path):
    victim, home = tmp_path / "victim", os.getpid()

    def fatal_once(shot):
        if shot.seed == 5 and os.getpid() != home and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return recon.reconstruct(shot, "linear")

    run = functools.partial(evaluate, "coins", ratios=0.3, size=16, seeds=range(12), methods=fatal_once)
    workers = client.run(os.getpid).values()
    assert untimed(run(scheduler=client)) == untimed(run(workers=1))
    assert int(victim.read_text()) in workers and not psutil.pid_exists(int(victim.read_text()))


def test_local_workers_have_one_thread_and_a_crash_fails_only_its_own_task():
    def task(index):
        from threadpoolctl import threadpool_info

        from simcam.runtime.threads import thread_count

        if index == 2:
            os._exit(1)
        return {thread_count(), *(pool["num_threads"] for pool in threadpool_info())}

    with open_workers(2, None, 7) as pool:
        outcomes = {
            each.args[0]: value for each, value in pool.run(functools.partial(task, i) for i in range(7))
        }
    assert "crashed" in str(outcomes.pop(2)) and outcomes == {i: {1} for i in (0, 1, 3, 4, 5, 6)}


@pytest.mark.parametrize(
    ("workers", "stop"), [(2, signal.SIGKILL), (1, signal.SIGINT)], ids=["kill", "ctrl-c"]
)
def test_a_stopped_sweep_resumes_to_equal_a_whole_one(tmp_path, start, wait_until, read_rows, workers, stop):
    (tmp_path / "script.py").write_text(SCRIPT)
    calls, hold = tmp_path / "calls", tmp_path / "hold"
    calls.touch(), hold.touch()
    process = start("script.py", str(workers))
    wait_until(lambda: len(calls.read_text().split()) == 8 + workers or process.poll())
    process.send_signal(stop)
    process.communicate(timeout=60)  # the pipes close only once the workers have gone too
    assert process.returncode and not (tmp_path / "study" / "results.csv").exists()

    hold.unlink()
    _, errors = start("script.py", "1").communicate()
    kept = int(errors.split(" of 16 cases are already done")[0].split()[-1])
    # Only cases that were with the workers at that moment may run twice.
    repeated = [seed for seed, count in Counter(calls.read_text().split()).items() if count > 1]
    assert kept >= 8 - 2 * (workers - 1) and len(repeated) == 8 + workers - kept
    options = {"patterns": "fourier", "ratios": 0.3, "size": None, "seeds": range(16), "workers": 1}
    methods = {"mine": lambda shot: np.resize(shot.readings, shot.shape)}
    evaluate(np.eye(16), **options, methods=methods, output=tmp_path / "whole")
    assert read_rows(tmp_path / "study") == read_rows(tmp_path / "whole")


def test_ctrl_c_while_workers_start_prints_no_traceback(start, wait_until):
    process = start("-m", "recon", "evaluate", "--workers", "2")

    def workers():
        return [
            each for each in psutil.Process(process.pid).children() if "popen_loky" in str(each.cmdline())
        ]

    wait_until(workers)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does; the group is this command's own
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and errors.startswith("Interrupted") and errors.count("\n") == 1


def test_a_method_that_cannot_travel_gets_advice():
    lock = threading.Lock()
    with pytest.raises(simcam.InputError, match="workers=1"):
        evaluate("coins", size=16, methods=lambda shot: lock, workers=2)


def test_a_bug_in_a_method_names_its_case_and_keeps_its_cause():
    with pytest.raises(
        simcam.InputError, match=r"coins, <lambda>, ratio 0\.3, seed 0: ZeroDivision"
    ) as caught:
        evaluate("coins", size=16, ratios=0.3, methods=lambda shot: 1 / 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_worker_with_other_code_is_refused(client, monkeypatch):
    monkeypatch.setattr("recon.evaluation.workers.source_digest", lambda: "another release")
    with pytest.raises(simcam.InputError, match="different version"):
        evaluate("coins", size=16, ratios=0.3, methods="linear", scheduler=client)

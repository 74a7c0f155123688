import functools
import importlib
import itertools
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import metrics

import recon
import scenes
import simcam
from recon.evaluation import evaluate as evaluate_anywhere
from recon.evaluation.case import Case
from recon.evaluation.store import open_store

evaluate = functools.partial(evaluate_anywhere, workers=1, size=16, methods="linear")


@pytest.fixture
def ran(monkeypatch):
    """The cases that really ran."""
    cases, call = [], Case.__call__
    monkeypatch.setattr(Case, "__call__", lambda case: cases.append(case) or call(case))
    return cases


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("recon.evaluation.study.Study.write", lambda *_: None)


def test_the_command_scores_every_combination_as_scikit_image_does(shell, read_rows):
    status, text = shell(
        "recon evaluate --scenes camera,shepp-logan --ratios 0.1,0.25 --methods linear,tv:0.02 --size 32",
        *("--set", "read-noise=5e4", "--seeds", 3, "--workers", 1, "-o", "study"),
    )
    rows = read_rows("study")
    wanted = list(itertools.product(["camera", "shepp-logan"], [0.1, 0.25], ["linear", "tv:0.02"]))
    assert status == 0 and [(row["scene"], float(row["ratio"]), row["method"]) for row in rows] == wanted
    for row, (name, ratio, method) in zip(rows, wanted, strict=True):
        truth = scenes.load(name, 32).image
        shot = simcam.SinglePixelCamera(ratio=ratio, read_noise=5e4).acquire(truth, seed=3)
        image = (
            recon.reconstruct(shot, method) if method == "linear" else recon.reconstruct(shot, "tv", 0.02)
        ).image
        pair, peak = (truth.astype(float), image.astype(float)), float(truth.max())
        assert [float(row[score]) for score in ("psnr", "ssim", "nmse")] == pytest.approx(
            [
                metrics.peak_signal_noise_ratio(*pair, data_range=peak),
                metrics.structural_similarity(*pair, data_range=peak),
                metrics.normalized_root_mse(*pair) ** 2,
            ],
            rel=1e-5,
        )
        assert row.keys() >= vars(simcam.SinglePixelCamera()).keys()
    psnrs = [float(row["psnr"]) for row in rows[::4]]
    assert f"{np.mean(psnrs):.2f} ± {np.std(psnrs, ddof=1):.2f}" in text


def test_settings_pick_their_instruments():
    rows = evaluate("brain", ratios=0.5, accelerations=[2, 4], noise=[0, 0.1], coils=2, size=32)
    found = [(row["instrument"], row["ratio"], row.get("noise")) for row in rows]
    assert found == [
        ("camera", 0.5, None),
        *(("mri", *each) for each in itertools.product([0.5, 0.25], [0, 0.1])),
    ]
    scan = simcam.MRIScanner(acceleration=4, coils=2, noise=0.1).acquire(scenes.load("brain", 32))
    assert rows[-1]["psnr"] == pytest.approx(
        recon.psnr(recon.reconstruct(scan, "linear").image, scan.truth.image)
    )


def test_a_bench_is_varied_and_otherwise_kept():
    bench = simcam.SinglePixelCamera("bernoulli", 0.3, read_noise=7.0)
    rows = evaluate("coins", instruments=bench, exposure=np.array([1e-3, 1e-2]))
    found = [(row["patterns"], row["ratio"], row["read_noise"], row["exposure"]) for row in rows]
    assert found == [("bernoulli", 0.3, 7, 1e-3), ("bernoulli", 0.3, 7, 1e-2)]


def test_equal_time_trades_frames_for_exposure():
    few, many = evaluate("coins", ratios=[0.25, 1], times=2)
    assert [few["acquisition_time"], many["acquisition_time"]] == pytest.approx([2, 2], rel=1e-9)
    assert few["exposure"] / many["exposure"] == pytest.approx(many["frames"] / few["frames"], rel=0.02)
    (again,) = evaluate("coins", ratios=1, exposure=many["exposure"])
    assert again["psnr"] == many["psnr"]
    # Grey frames wait for the mirrors during their short bit planes.
    (grey,) = evaluate("coins", patterns="fourier", ratios=0.5, times=0.4)
    assert grey["acquisition_time"] == pytest.approx(0.4) and grey["exposure"] * grey["frames"] < 0.35


def test_a_callable_is_scored_and_never_sees_the_truth():
    def grey(acquisition):
        assert acquisition.truth is None
        return np.full(acquisition.shape, 0.4)

    (row,) = evaluate(np.full((16, 16), 0.5), ratios=0.1, methods=grey, peak=1)
    assert (row["method"], row["psnr"]) == ("grey", pytest.approx(20))


def test_folders_and_stored_acquisitions(tmp_path, rng):
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
        Image.fromarray(rng.integers(0, 255, (16, 16), np.uint8)).save(tmp_path / folder / "é x.PNG")
        (tmp_path / folder / "._é x.png").write_text("left by a Mac")
    rows = evaluate([tmp_path / "a", tmp_path / "b"], ratios=0.5)
    assert [Path(row["scene"]).parts[-2:] for row in rows] == [("a", "é x.PNG"), ("b", "é x.PNG")]
    shot = simcam.SinglePixelCamera(ratio=0.5).acquire(scenes.load(tmp_path / "b" / "é x.PNG"))
    shot.save(tmp_path / "a" / "shot.h5")
    stored = evaluate(acquisitions=[tmp_path / "a", shot])
    assert [(row["psnr"], row["ratio"]) for row in stored] == [(rows[1]["psnr"], 0.5)] * 2


def test_only_what_changed_runs_again(tmp_path, ran, rng, no_report, monkeypatch):
    scene = tmp_path / "scene.npy"
    np.save(scene, rng.random((16, 16)))
    options = {"scenes": scene, "ratios": 0.25, "output": tmp_path / "study"}
    first = evaluate(**options)
    assert evaluate(**options) == first and len(ran) == 1
    assert evaluate(**options | {"ratios": [0.25, 0.5]})[0] == first[0] and len(ran) == 2
    changes = [{"read_noise": 1e6}, {"seeds": 1}, {"size": 8}, {"peak": 2}, {"ideal": True}, {"times": 1}]
    for change in [*changes, {"methods": {"linear": "tv"}}]:
        assert evaluate(**options | change)[0]["psnr"] != first[0]["psnr"]
    np.save(scene, rng.random((16, 16)))
    assert evaluate(**options)[0]["psnr"] != first[0]["psnr"]
    ran.clear()
    monkeypatch.setattr("recon.evaluation.sweep.software_digest", lambda: "a later release")
    assert evaluate(**options) and len(ran) == 1


def test_a_changed_callable_runs_again(tmp_path, monkeypatch, ran, no_report):
    def score(method):
        rows = evaluate(np.ones((16, 16)), ratios=0.1, methods={"mine": method}, output=tmp_path / "study")
        return rows[0]["nmse"]

    def flat(level):
        return lambda shot: np.full(shot.shape, level)

    assert [score(flat(0.5)), score(flat(0.5)), score(flat(0.75))] == [0.25, 0.25, 0.0625] and len(ran) == 2
    assert [score(lambda shot: np.zeros(shot.shape)), score(lambda shot: np.ones(shot.shape))] == [1, 0]

    monkeypatch.syspath_prepend(tmp_path)
    source = "import numpy\nLEVEL = 0\ndef helper(): return LEVEL{}\n"
    source += "def mine(s): return numpy.full(s.shape, helper())"
    (tmp_path / "my_method.py").write_text(source.format(""))
    module = importlib.import_module("my_method")
    assert score(module.mine) == 1
    module.LEVEL = 3
    assert score(module.mine) == 4
    (tmp_path / "my_method.py").write_text(source.format(" + 4"))
    assert score(importlib.reload(module).mine) == 9

    lock, level = threading.Lock(), 0  # what cannot be pickled cannot be vouched for

    def locked(shot):
        with lock:
            return np.full(shot.shape, level)

    assert score(locked) == 1
    level = 1
    assert score(locked) == 0


def test_a_failed_case_spares_the_rest_and_is_tried_again(shell, read_rows, ran):
    for name, truth in (("a", "--truth"), ("b", "--no-truth"), ("c", "--truth")):
        shell(f"simcam spc camera --size 16 {truth} -o {name}.h5")
    line = "recon evaluate --acquisitions . --methods linear --workers 1"
    status, text = shell(line)
    assert status == 1 and "1 of 3 cases failed" in text and "b.h5 holds no reference" in text
    assert [row["scene"] for row in read_rows("study")] == ["a.h5", "c.h5"]
    assert "b.h5 holds no reference" in Path("study/report.html").read_text(encoding="utf-8")
    shell("simcam spc camera --size 16 --force -o b.h5")
    assert shell(line)[0] == 0 and len(read_rows("study")) == 3 and len(ran) == 4


def test_a_file_gives_what_flags_give_and_yields_to_them(shell, read_rows, rng):
    Path("plans").mkdir()
    np.save("plans/mine.npy", rng.random((16, 16)))
    plan = 'scenes = ["mine.npy", "coins"]\r\nratio = [0.1, 0.2]\r\nsize = 16\r\n'
    plan += 'methods = "linear"\r\nideal = true'
    Path("plans/plan.toml").write_bytes(plan.encode("utf-16"))
    assert shell("recon evaluate --settings plans/plan.toml --ratios 0.5 --workers 1 -o a")[0] == 0
    flags = "--scenes plans/mine.npy --scenes coins --ratios 0.5 --size 16 --methods linear --ideal"
    assert shell(f"recon evaluate {flags} --workers 1 -o b")[0] == 0
    assert read_rows("a") == read_rows("b") and len(read_rows("a")) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ratios 0,25", "(0, 1]"),
        ("--ratios 10%", "must be a number"),
        ("--ratios 0.1,,0.2", "empty value"),
        ("--ratios 0.1,0.10", "twice"),
        ("--methods wavlet", "did you mean 'wavelet'"),
        ("--methods linear:0.1", "takes no weight"),
        ("--scenes camra", "did you mean 'camera'"),
        ("--scenes .", "holds no"),
        ("--set photon_flx=1", "did you mean 'photon_flux'"),
        ("--set shot_noise=no", "true or false"),
        ("--set exposure", "NAME=VALUE"),
        ("--instruments camera --noise 0.1", "photon_flux"),
        ("--times 1 --set exposure=1e-3", "only one"),
        ("--times 1 --instruments mri", "for the camera"),
        ("--size 64,128", "one size"),
        ("--seeds 1.5", "whole number"),
        ("--frames some --workers 2", "whole number"),
        ("--workers 0", "whole number"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "only one"),
        ("--acquisitions absent.h5", "absent.h5 does not exist"),
        ("--acquisitions absent.h5 --photon-flux 1e9", "only undersampled"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(shell, flags, message, monkeypatch):
    monkeypatch.setattr("recon.evaluation.workers.thread_count", lambda: 1)  # no worker is started in vain
    status, text = shell(f"recon evaluate {flags}")
    assert status == 1 and message in text and "\n" not in text and not list(Path().iterdir())


def test_a_sweep_over_the_limit_is_refused_with_its_size():
    with pytest.raises(simcam.InputError, match="2,000,000 cases"):
        evaluate("coins", ratios=np.linspace(0.1, 1, 1000), seeds=range(2000))
    with pytest.raises(simcam.InputError, match="1,000,000,000 combinations"):
        evaluate("coins", **dict.fromkeys(["ratios", "exposure", "read_noise"], np.linspace(0.1, 1, 1000)))


def test_other_peoples_files_are_left_alone(tmp_path, no_report):
    run = functools.partial(evaluate, "coins", ratios=0.1, output=tmp_path)
    (tmp_path / "results.csv").write_text("a year's work")
    for _ in range(2):
        with pytest.raises(FileExistsError, match="--force"):
            run()
    with closing(sqlite3.connect(tmp_path / "cases.sqlite")) as foreign:
        foreign.execute("CREATE TABLE patients (name)")
    with pytest.raises(simcam.InputError, match="another program"):
        run()
    (tmp_path / "cases.sqlite").write_bytes(b"damaged" * 100)
    with pytest.raises(simcam.InputError, match=r"cases\.sqlite is damaged"):
        run()
    (tmp_path / "cases.sqlite").unlink()
    assert run(overwrite=True)
    with open_store(tmp_path / "cases.sqlite"), pytest.raises(simcam.InputError, match="another run"):
        run()


def test_a_familys_option_goes_only_to_that_family():
    rows = evaluate("coins", patterns=["hadamard", "fourier"], order=["zig-zag", "natural"], ratios=0.25)
    found = [(row["patterns"], row["order"]) for row in rows]
    assert found == [("hadamard", "zig-zag"), ("hadamard", "natural"), ("fourier", None)]
    with pytest.raises(simcam.InputError, match="order is for"):
        evaluate("coins", patterns="fourier", order="zig-zag")


def test_pattern_stacks_are_told_apart(rng, tmp_path):
    cameras = [simcam.SinglePixelCamera.ideal(rng.random((32, 8, 8)) < 0.5) for _ in range(2)]
    first, second = evaluate("coins", instruments=cameras, size=8, output=tmp_path)
    assert (
        first["patterns"] != second["patterns"] and first["psnr"] != second["psnr"] and first["ratio"] == 0.5
    )


def test_a_time_too_short_for_the_mirrors_is_refused():
    with pytest.raises(simcam.InputError, match="cannot show"):
        evaluate("coins", ratios=1, times=0.01, frame_rate=1000)


def test_measured_data_stand_apart_in_a_narrow_table(shell):
    scan = simcam.MRIScanner(acceleration=2, coils=2).acquire(scenes.load("brain", 32))
    scan.save("simulated.h5")
    replace(scan, settings={}).save("measured.h5")
    status, text = shell("recon evaluate --acquisitions . --methods linear --workers 1")
    header, *lines = (line.split()[:3] for line in text.splitlines()[:3])
    assert status == 0 and header == ["Sampling", "Acceleration", "Method"]
    assert [line[0] for line in lines] == ["measured", "poisson"]

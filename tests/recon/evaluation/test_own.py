"""A user's own methods and samplings in a study, and the tables and figures of a paper."""

import sqlite3
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import recon
import scenes
import simcam
from recon.evaluation.study import LATER_OUTPUTS
from simcam import InputError

SWEEP = "recon evaluate --scenes camera,coins --size 16 --ratios 0.25,0.5"
MINE = """
import recon
from neighbour import GAIN

class Odd(Exception):
    def __init__(self, first, second):
        super().__init__(first + second)

def back(shot):
    assert shot.truth is None
    problem = recon.prepare(shot)
    return problem.image(GAIN * problem.operator.H @ problem.data)

def raises(shot):
    raise Odd("no ", "good")

def flat(shot):
    return recon.prepare(shot).data

def nothing(shot):
    pass

def leaves(shot):
    raise SystemExit(3)

linear = back
"""
THIRDS = np.tile(abs(np.arange(16) - 8) < 3, (16, 1))
DOTS = np.random.default_rng(0).integers(0, 2, (100, 16, 16))


@pytest.fixture
def mine(shell, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("code").mkdir()
    Path("code/mine.py").write_text(MINE)
    Path("code/neighbour.py").write_text("GAIN = 1")


def tables(path):
    blocks = Path(path).read_text("utf-8").split("## ")[1:]
    return [[line[2:-2].split(" | ") for line in block.splitlines() if line[:2] == "| "] for block in blocks]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_method_from_a_file_is_scored_on_equal_terms(shell, mine, read_rows, workers):
    methods = "linear,code/mine.py:back,Mine=code/mine.py:back,code/mine.py:linear"
    assert shell(f"{SWEEP} --methods {methods} --workers {workers}")[0] == 0
    rows = read_rows("study")[:4]
    assert [row["method"] for row in rows] == ["linear", "back", "Mine", "code/mine.py:linear"]
    assert np.ptp([float(row["psnr"]) for row in rows]) < 1e-3


def test_a_changed_file_runs_again_and_an_unchanged_one_does_not(shell, mine, read_rows):
    line = f"{SWEEP} --methods linear,code/mine.py:back --workers 1"
    shell(line)
    before = read_rows("study")
    assert "8 of 8 cases are already done" in shell(line)[1]
    Path("code/mine.py").write_text(MINE.replace("GAIN *", "0.5 *"))
    assert "4 of 8 cases are already done" in shell(line)[1]
    assert float(read_rows("study")[1]["psnr"]) < float(before[1]["psnr"]) - 3


def test_code_runs_only_when_it_is_typed(shell):
    Path("mine.py").write_text("open('ran', 'w')\ndef solve(shot): pass")
    files = {
        "evaluate": 'methods = ["linear", "x=mine.py:solve"]',
        "design": 'method = "mine.py:solve"\ntarget_psnr = 9',
    }
    for command, text in files.items():
        Path("study.toml").write_text(text)
        status, said = shell(f"recon {command} --settings study.toml")
        assert status == 1 and "only if it is typed on the command line" in said
    with pytest.raises(InputError, match="pass the function itself"):
        recon.evaluate("coins", methods="mine.py:solve")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("function", "workers", "words"),
    [
        ("raises", 1, "Odd: no good (at line 15 of mine.py)"),
        ("raises", 2, "Odd: no good (at line 15 of mine.py)"),
        ("flat", 1, "flat returned an array of (64,), but the image is (16, 16)"),
        ("nothing", 1, "nothing returned nothing"),
        ("leaves", 1, "SystemExit: 3"),
    ],
)
def test_a_bad_method_gets_one_line_and_the_rest_is_kept(shell, mine, read_rows, function, workers, words):
    status, text = shell(f"{SWEEP} --methods code/mine.py:{function},linear --workers {workers}")
    (line,) = [line for line in text.splitlines() if function in line]
    assert status == 1 and words in line and "4 of 8 cases failed" in line and len(read_rows("study")) == 4


@pytest.mark.parametrize(
    ("source", "method", "words"),
    [
        ("def f(:", "mine.py:f", "SyntaxError"),
        ("import absent_library", "mine.py:f", "No module named 'absent_library' (at line 1 of mine.py)"),
        ("def solve(shot): pass", "mine.py:solv", "did you mean 'solve'"),
        ("x = 1", "mine.py:x", "has no function"),
        ("", "mine.py", "names no function"),
        ("", "other.py:f", "does not exist"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_before_any_work(shell, source, method, words):
    Path("mine.py").write_text(source)
    status, text = shell(f"{SWEEP} --methods {method} --workers 1")
    assert status == 1 and words in text and len(text.splitlines()) == 1 and not Path("study").exists()


def test_a_users_sampling_stands_once_beside_ours_under_its_label(tmp_path):
    for folder, mask in (("a", THIRDS), ("b", THIRDS.T)):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "mask.npy", mask)
    options = {"size": 16, "methods": "linear", "workers": 1}
    files = [tmp_path / "a/mask.npy", tmp_path / "b/mask.npy"]
    rows = recon.evaluate(
        "brain", sampling=[{"ours": "lines", "thirds": THIRDS}, THIRDS[0], *files], **options
    )
    labels = ["ours"] * 3 + ["thirds", rows[4]["sampling"], *(path.as_posix() for path in files)]
    assert [row["sampling"] for row in rows] == labels and labels[4].startswith("mask ")
    assert [row["acceleration"] for row in rows] == [2, 4, 8, 3.2, 3.2, 3.2, 3.2]
    assert rows[3]["psnr"] == rows[4]["psnr"] == rows[5]["psnr"] != rows[6]["psnr"]

    whole = recon.evaluate("coins", patterns={"dots": DOTS}, **options)
    first = recon.evaluate(
        "coins", patterns={"dots": DOTS, "z": "hadamard"}, order="zig-zag", ratios=0.25, **options
    )
    found = [(row["patterns"], row["measurements"], row["order"]) for row in whole + first]
    assert found == [("dots", 100, None), ("dots", 64, None), ("z", 64, "zig-zag")]


def test_a_mask_of_the_wrong_size_gets_one_line_and_a_mended_one_runs(shell, read_rows):
    Path("lab").mkdir()
    Path("lab/study.toml").write_text('sampling = ["lines", "mine=mask.npy"]\naccelerations = 2\nsize = 16')
    line = "recon evaluate --settings lab/study.toml --workers 1"
    np.save("lab/mask.npy", THIRDS[:8])
    status, text = shell(line)
    (told,) = [each for each in text.splitlines() if "mine" in each]
    assert (
        status == 1 and "the mask mine is 8×16, but k-space is 16×16" in told and len(read_rows("study")) == 4
    )
    for mask in (THIRDS, THIRDS.T):  # the second has the same name and size
        np.save("lab/mask.npy", mask)
        status, text = shell(line)
        assert status == 0 and "4 of 8 cases are already done" in text


def test_a_design_of_the_users_own_can_be_simulated_again(shell):
    options = {"size": 16, "workers": 1}
    whole = recon.evaluate("coins", patterns=DOTS, methods="wavelet", **options)[0]["psnr"]
    found = recon.design(
        whole, "coins", instrument=simcam.SinglePixelCamera(DOTS), output="camera.toml", **options
    )
    assert 0.2 < found.instrument.ratio <= 100 / 256
    masks = {"thirds": THIRDS, "all": THIRDS | True, "line": np.arange(16) == 8}
    scanner = recon.design(20, "brain", sampling=masks, output="mri.toml", **options)
    assert [trial["acceleration"] for trial in scanner.trials] == [3.2, 1, 16]
    assert shell("simcam spc coins --settings camera.toml -o shot.h5")[0] == 0
    assert shell("simcam mri brain --settings mri.toml -o scan.h5")[0] == 0
    expected = found.instrument.acquire(scenes.load("coins", 16))
    np.testing.assert_array_equal(simcam.load("shot.h5").readings, expected.readings)
    assert (simcam.load("scan.h5").mask == THIRDS).all() and simcam.load("scan.h5").settings[
        "sampling"
    ] == "thirds"


def test_the_table_of_scenes_marks_each_rows_best_and_gives_no_unfair_mean(tmp_path):
    def flat(level):
        return lambda shot: np.full(shot.shape, level)

    def fussy(shot):
        return (
            np.full(shot.shape, 0.3)
            if shot.settings["scene"] == "array" and shot.readings.mean() < 2e4
            else None
        )

    greys = {"dark": np.full((16, 16), 0.2), "light": np.full((16, 16), 0.8)}
    methods = {"low": flat(0.3), "high": flat(0.79), "fussy|": fussy}
    with pytest.raises(InputError, match="2 of 12 cases failed"):
        recon.evaluate(
            greys, ratios=0.5, seeds=[0, 1], size=None, peak=1, methods=methods, workers=1, output=tmp_path
        )
    psnr, ssim = tables(tmp_path / "scenes.md")
    assert [cells[2:] for cells in psnr[:1] + psnr[2:]] == [
        ["Scene", "low", "high", r"fussy\|"],
        ["dark", "**20.00**", "4.58", "**20.00**"],
        ["light", "6.02", "**40.00**", "none"],
        ["Mean", "13.01", "**22.29**", "none"],
    ]
    assert ssim[3][4] == "**1.000**"
    assert r"light & 6.02 & \textbf{40.00} & none \\" in (tmp_path / "scenes.tex").read_text("utf-8")
    for stem in ("curves", "comparison"):
        pdf = (tmp_path / f"{stem}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
        with Image.open(tmp_path / f"{stem}.png") as picture:
            assert picture.info["dpi"][0] == pytest.approx(300, abs=0.1)


def test_a_study_whose_pictured_cases_all_failed_still_has_its_tables(tmp_path):
    def late(shot):
        return np.ones(shot.shape) if shot.seed else None

    with pytest.raises(InputError, match="1 of 2 cases failed"):
        recon.evaluate("coins", ratios=0.5, seeds=[0, 1], size=8, methods=late, workers=1, output=tmp_path)
    assert "late" in (tmp_path / "scenes.md").read_text("utf-8") and not list(tmp_path.glob("comparison.*"))


def test_an_older_studys_folder_keeps_the_users_own_figure(shell):
    line = f"{SWEEP} --methods linear --workers 1"
    shell(line)
    with sqlite3.connect("study/cases.sqlite") as store:
        store.execute("DELETE FROM done WHERE key = 'outputs'")
    store.close()
    for name in LATER_OUTPUTS:
        Path("study", name).unlink()
    Path("study/curves.pdf").write_text("drawn by hand")
    assert shell(line)[0] == 1 and Path("study/curves.pdf").read_text() == "drawn by hand"
    assert shell(f"{line} --force")[0] == shell(line)[0] == 0

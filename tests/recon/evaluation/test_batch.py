from pathlib import Path

import numpy as np
import pytest

import recon
import scenes
import simcam
from recon.evaluation.batch import Job, run_batch
from recon.output.image_files import read_image

LINE = "recon run shots --method linear --workers 1 -o images"


@pytest.fixture
def shots(shell):
    Path("shots").mkdir()
    for seed in range(3):
        # Fringes need no compiled kernels, so workers start sooner.
        simcam.SinglePixelCamera("fourier").acquire(scenes.load("coins", 16), seed).save(f"shots/{seed}.h5")


def check_images(method="linear"):
    for seed in range(3):
        expected = recon.reconstruct(f"shots/{seed}.h5", method, threads=1).image
        assert np.array_equal(np.load(f"images/{seed}.npy"), expected)


def test_bad_files_are_listed_last_and_stop_nothing(shell, shots):
    Path("shots/00.h5").write_bytes(Path("shots/0.h5").read_bytes()[:900])
    status, text = shell("recon run absent.h5 shots --method linear --workers 2 -o images")
    check_images()
    first, second, last = text.splitlines()[-3:]
    assert status == 1 and "absent.h5" in first and "00.h5" in second and "2 of 5 files failed" in last
    assert len(list(Path("images").glob("*.npy"))) == 3


@pytest.mark.parametrize("moment", ["before writing", "after writing"])
def test_an_interrupted_batch_resumes_without_repeats(shell, shots, monkeypatch, moment):
    done, call, stops = [], Job.__call__, ["1.h5"]

    def interrupted(job):
        if job.source.name not in stops or moment == "after writing":
            call(job)
            done.append(job.source.name)
        if job.source.name in stops:
            stops.clear()
            raise KeyboardInterrupt
        return ()

    monkeypatch.setattr(Job, "__call__", interrupted)
    status, text = shell(LINE)
    assert status == 130 and "resume" in text
    assert shell(LINE)[0] == 0 and done == ["0.h5", "1.h5", "2.h5"]
    check_images()


def test_an_image_of_other_settings_or_data_is_neither_reused_nor_lost(shell, shots):
    shell(LINE)
    status, text = shell(LINE, "--method", "tv")
    assert status == 1 and text.count("--force") == 3
    check_images()
    assert shell(LINE, "--method", "tv", "--force")[0] == 0
    check_images("tv")
    shell("simcam spc moon --size 16 --force -o shots/0.h5")
    np.save("images/1.npy", np.zeros(3))
    status, text = shell(LINE, "--method", "tv", "--force")
    assert status == 0 and "Wrote 2 image(s) in images; 1 were already" in text
    check_images("tv")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("shots --format h5 --force -o shots", "replace the input"),
        ("shots other/0.h5 -o images", "both become"),
        ("shots -o image.png", "a folder"),
        ("shots -o shots/0.h5", "a folder"),
        ("shots --format bmp -o images", ".npy"),
        ("shots --method magic -o images", "wavelet"),
        ("shots --threads 0 -o images", "whole number"),
        ("shots/0.h5 --workers 2 -o image.npy", "for batches"),
    ],
)
def test_a_bad_batch_is_refused_whole(shell, shots, flags, message):
    status, text = shell(f"recon run {flags}")
    assert status == 1 and message in text and "\n" not in text
    assert sorted(path.name for path in Path().rglob("*")) == ["0.h5", "1.h5", "2.h5", "shots"]


def test_a_misfit_is_reported_with_its_file(shell, rng):
    patterns = rng.random((500, 32, 32)) < 0.5
    readings = np.tensordot(patterns, scenes.load("coins", 32).image)
    simcam.from_readings(rng.permutation(readings), patterns).save("shuffled.h5")
    with pytest.warns(UserWarning):
        misfit = recon.reconstruct("shuffled.h5").misfit
    status, text = shell("recon run shuffled.h5 --format npy -o images")
    assert status == 0 and f"note: shuffled.h5: {misfit}" in text


def test_subfolders_keep_their_tree_and_the_output_is_not_searched(shots):
    for name in ("a/0.h5", "a/b/0.h5", ".hidden/0.h5"):
        (Path("shots") / name).parent.mkdir(parents=True, exist_ok=True)
        (Path("shots") / name).write_bytes(Path(f"shots/{name.count('/')}.h5").read_bytes())
    options = {"overwrite": False, "workers": 1, "scheduler": None, "threads": 1, "recursive": True}
    tallies = [
        run_batch([Path("shots")], Path("shots/out"), ".h5", {"method": "linear"}, **options) for _ in "12"
    ]
    assert [(each.written, each.kept, each.failures) for each in tallies] == [(5, 0, {}), (0, 5, {})]
    first, second, deep = (read_image(f"shots/out/{name}.h5") for name in ("1", "2", "a/b/0"))
    assert np.array_equal(deep, second) and not np.array_equal(deep, first)
    with pytest.raises(simcam.InputError, match="holds the input"):
        run_batch([Path("shots")], Path("shots/a"), ".npy", {}, **options)

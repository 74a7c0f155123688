import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import recon
import scenes
from recon.datasets import making, tasks
from simcam import InputError, MRIScanner, SinglePixelCamera
from simcam.mri.sampling import SAMPLINGS
from simcam.spc.patterns import FAMILIES

NAMES, SIZE = ["camera", "coins"], (24, 20)
SHARP = {"defocus": 0, "vignetting": 0, "stuck_mirrors": 0, "photon_flux": 2e12, "drift": 0.1}
RANDOM = np.random.default_rng(0).random((150, *SIZE))
INSTRUMENTS = {
    **{family: SinglePixelCamera(family, **SHARP) for family in FAMILIES},
    "speckle": SinglePixelCamera("speckle", reference_interval=8, **SHARP),
    "single frames": SinglePixelCamera("bernoulli", complementary=False, reference_interval=8, **SHARP),
    "own stack": SinglePixelCamera(RANDOM, **SHARP),
    **{name: MRIScanner(name, 2, 3, fineness=1) for name in SAMPLINGS},
    "own mask": MRIScanner(RANDOM[0] < 0.5, fineness=1),
    "oversampled": MRIScanner("poisson", 2, 3, fineness=1, oversampling=2),
    "late lines": MRIScanner("lines", 2, 3, fineness=1, gradient_delay=0.4),
    "late spokes": MRIScanner("radial", 2, 3, fineness=1, gradient_delay=0.4),
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def made(monkeypatch):
    """The scenes that were measured in this process."""
    names, make = [], tasks.Task._make
    monkeypatch.setattr(
        tasks.Task, "_make", lambda *given: names.append(given[2].source.name) or make(*given)
    )
    return names


def read(path="train.h5"):
    with h5py.File(path) as file:
        return {name: file[name][:] for name in ("data", "linear", "truth", "scenes")}


def assert_same(one, other):
    for name, values in one.items():
        np.testing.assert_array_equal(values, other[name])


def pictures(count, side=12, channels=()):
    Path("photos").mkdir()
    values = np.random.default_rng(0).integers(0, 256, (count, side, side, *channels), np.uint8)
    for index, each in enumerate(values):
        Image.fromarray(each).save(f"photos/{index:03}.png")
    return values


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_one_operator_predicts_every_example_to_within_its_noise(name):
    recon.make_dataset(NAMES, INSTRUMENTS[name], "train.h5", size=SIZE, repeats=2)
    stored, problem = read(), recon.prepare("train.h5", example=3)
    data, truth = stored["data"], stored["truth"]
    np.testing.assert_allclose(
        abs(truth), [scenes.load(each, SIZE) for each in np.repeat(NAMES, 2)], atol=1e-5
    )
    np.testing.assert_array_equal(problem.data, data[3])
    errors = data - (problem.operator @ truth.reshape(4, -1).T).T
    assert 0.7 < rms(errors) / problem.noise < 1.4
    assert [each.decode() for each in stored["scenes"]] == NAMES and problem.shape == SIZE


@pytest.mark.parametrize("name", ["hadamard", "bernoulli", "fourier", "own stack", "poisson", "spiral"])
def test_a_set_is_what_its_instrument_gives_one_scene_at_a_time(name):
    usual = INSTRUMENTS[name]
    instrument = usual.ideal(getattr(usual, "patterns", name))
    recon.make_dataset("coins", instrument, "train.h5", size=SIZE, seed=7)
    stored, alone = read(), instrument.acquire(scenes.load("coins", SIZE), 7)
    linear = recon.reconstruct(alone, "linear", corrections=False).image
    np.testing.assert_allclose(abs(stored["linear"][0]), abs(linear), atol=1e-3)
    if alone.kind == "camera":
        np.testing.assert_allclose(stored["data"][0], recon.prepare(alone).data, atol=1e-5)
    elif alone.mask is not None:
        np.testing.assert_allclose(stored["data"][0], alone.samples.ravel(), atol=1e-5)


@pytest.mark.parametrize(
    "instrument", [SinglePixelCamera.ideal(read_noise=1e5), MRIScanner.ideal(noise=0.01)]
)
def test_no_two_examples_share_their_noise(instrument):
    recon.make_dataset(NAMES, instrument, "train.h5", repeats=3)
    stored = read()
    errors = stored["data"] - (recon.prepare("train.h5").operator @ stored["truth"].reshape(6, -1).T).T
    assert abs(np.corrcoef(errors) - np.eye(6)).max() < 0.15


def test_each_scene_has_its_own_phase_and_its_repeats_share_it():
    recon.make_dataset({"a": "brain", "b": "brain"}, "mri", "train.h5", size=16, repeats=2)
    truth = read()["truth"]
    assert (truth[0] == truth[1]).all() and rms(truth[0] - truth[2]) > 0.2 * rms(truth)


def test_folders_stacks_and_colours(shell):
    values = pictures(3, channels=(3,))
    Path("photos/more").mkdir()
    Image.fromarray(values[0, ..., 1]).save("photos/more/grey.png")
    np.save("stack.npy", values[..., 0])
    assert shell("recon dataset photos --colour -r --size 12 -o colour.h5") == (
        0,
        "Wrote colour.h5: 4 example(s) of 12×12×3 from 108 measurements.\n",
    )
    colour, problem = read("colour.h5"), recon.prepare("colour.h5")
    np.testing.assert_allclose(255 * colour["truth"], [*values, values[0][..., [1, 1, 1]]], atol=1e-4)
    assert colour["scenes"][-1] == b"more/grey.png"
    np.testing.assert_allclose(problem.operator @ colour["linear"][0].ravel(), problem.data, atol=1e-3)
    assert shell("recon dataset stack.npy --size 12 --sampling lines --set coils=2 -o mri.h5")[0] == 0
    recon.make_dataset(values[..., 0], "camera", "array.h5", size=12)
    for path in ("mri.h5", "array.h5"):
        np.testing.assert_allclose(255 * abs(read(path)["truth"]), values[..., 0], atol=1e-3)


def test_the_size_is_that_of_the_users_own_patterns(shell):
    Path("lab").mkdir()
    np.save("lab/dots.npy", RANDOM < 0.5)
    Path("lab/set.toml").write_text(
        'scenes = ["coins"]\npatterns = "dots.npy"\nrepeats = 3\noutput = "set.h5"'
    )
    assert shell("recon dataset --settings lab/set.toml")[0] == 0
    assert read("lab/set.h5")["data"].shape == (3, 150) and recon.prepare("lab/set.h5").shape == SIZE


def test_an_unreadable_picture_costs_only_itself_and_is_added_when_mended(shell, made):
    pictures(4)
    good, line = Path("photos/000.png").read_bytes(), "recon dataset photos --size 12 --repeats 2"
    assert shell(f"{line} -o whole.h5")[0] == 0
    Path("photos/000.png").write_bytes(good[:60])
    status, text = shell(line)
    wrote, error = text.splitlines()
    assert status == 1 and "6 example(s)" in wrote and "000.png is not a readable picture" in error
    assert_same({"data": read("whole.h5")["data"][2:]}, read())

    Path("photos/000.png").write_bytes(good)
    made.clear()
    assert shell(line)[0] == 0 and made == ["000.png"]
    assert_same(read("whole.h5"), read())
    assert "up to date" in shell(line)[1] and made == ["000.png"]
    assert sorted(path.name for path in Path().iterdir()) == ["photos", "train.h5", "whole.h5"]


def test_a_damaged_tiff_gets_one_line_and_a_dim_picture_can_be_stretched(shell, caplog):
    Path("photos").mkdir()
    Path("photos/bad.tif").write_bytes(b"II*\0" + bytes(range(60)))
    Image.fromarray(np.arange(100, 1700, 100, dtype=np.uint16).reshape(4, 4)).save("photos/dim.png")
    status, text = shell("recon dataset photos --size 4 --normalize")
    assert status == 1 and len(text.splitlines()) == 2 and not caplog.records
    np.testing.assert_allclose(read()["truth"].ravel(), np.linspace(0, 1, 16), atol=1e-6)


def test_another_set_is_replaced_only_on_request():
    recon.make_dataset("coins", "camera", "train.h5", size=8)
    before = read()
    with pytest.raises(FileExistsError):
        recon.make_dataset("coins", "camera", "train.h5", size=8, seed=1)
    assert_same(before, read())
    recon.make_dataset("coins", "camera", "train.h5", size=8, seed=1, overwrite=True)
    assert (read()["data"] != before["data"]).any()


def test_clipping_is_told_of():
    with pytest.warns(UserWarning, match="in 1 of 1 scenes, some readings were clipped"):
        recon.make_dataset("coins", SinglePixelCamera(full_scale=4e8), "train.h5", size=16)
    assert "clipped" in recon.prepare("train.h5").notes[0]


def test_any_workers_give_the_same_set():
    pictures(70)
    options = {"size": 12, "repeats": 3}
    recon.make_dataset("photos", "camera", "one.h5", workers=1, **options)
    recon.make_dataset("photos", "camera", "two.h5", workers=2, **options)
    assert len(np.unique(read("one.h5")["data"], axis=0)) == 210
    assert_same(read("one.h5"), read("two.h5"))


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_killed_run_leaves_no_set_and_resumes(shell):
    line = "recon dataset coins moon --size 32 --repeats 300 --workers 1"
    log = Path(".train.h5.sqlite-wal")
    with subprocess.Popen([sys.executable, "-m", *line.split()]) as process:
        while not (log.exists() and log.stat().st_size > 1.3e6) and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGKILL)
    assert not Path("train.h5").exists()
    status, text = shell(line)
    assert status == 0 and "of 600 examples are already done" in text
    assert shell(f"{line} -o whole.h5")[0] == 0
    assert_same(read("whole.h5"), read())


def test_a_damaged_example_is_refused():
    recon.make_dataset("coins", "camera", "train.h5", size=16)
    whole = Path("train.h5").read_bytes()
    Path("train.h5").write_bytes(whole.replace(read()["data"].tobytes()[:8], bytes(8)))
    with pytest.raises(InputError, match="damaged"):
        recon.prepare("train.h5")


def test_too_little_disk_is_refused_at_once(monkeypatch, made):
    monkeypatch.setattr(making.shutil, "disk_usage", lambda _: type("Usage", (), {"free": 10**9}))
    with pytest.raises(OSError, match=r"needs 7\.4 GB"):
        recon.make_dataset("coins", "camera", "train.h5", repeats=100_000)
    assert made == [] and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("source", "instrument", "options", "words"),
    [
        ("coinz", "camera", {}, "did you mean 'coins'"),
        ("beating-heart", "mri", {}, "is a video"),
        (np.ones((9, 9, 3)), "camera", {}, "like one picture in colour"),
        (np.full((2, 9, 9), 7.0), "camera", {}, "no scene can be used: scene array 0 has values"),
        ("coins", "mri", {"colour": True}, "grey scenes"),
        ("coins", MRIScanner(slices=2), {}, "leave out slices"),
        ("coins", MRIScanner(RANDOM[0] < 0.5), {"size": 16}, "the mask is 24×20, but k-space is 16×16"),
        ("coins", "telescope", {}, "unknown instrument"),
        ("coins", "camera", {"repeats": 0}, "repeats"),
    ],
)
def test_refusals_leave_nothing(source, instrument, options, words):
    with pytest.raises(InputError, match=words):
        recon.make_dataset(source, instrument, "train.h5", **options)
    assert not list(Path().iterdir())

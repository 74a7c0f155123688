"""`simcam import` on readings and patterns as labs keep them."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from PIL import Image

import recon
import simcam

STACK = np.random.default_rng(1).integers(0, 2, (14, 3, 5), np.uint8)
READINGS = np.random.default_rng(2).normal(5, 1, 14)
BY_COLUMNS = STACK.transpose(0, 2, 1).reshape(14, -1)


def save(name, array, **more):
    return np.save(name, array) if name.endswith(".npy") else scipy.io.savemat(name, {"a": array, **more})


def pictures(folder, frames, suffix="png"):
    Path(folder).mkdir()
    for index, frame in enumerate(frames, 1):
        Image.fromarray(frame).save(f"{folder}/Pattern é{index}.{suffix}")


@pytest.fixture
def imported(shell):
    np.savetxt("y.csv", READINGS)
    np.save("p.npy", STACK)

    def run(words):
        status, text = shell(f"simcam import {words} -o a.h5")
        assert Path("a.h5").exists() == (status == 0)
        return simcam.load("a.h5") if status == 0 else text

    return run


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda: save("q.npy", np.asfortranarray(STACK, ">f4")[:, None]), "q.npy"),
        (lambda: save("q.npy", STACK.reshape(14, -1) == 1), "q.npy --shape 3x5"),
        (lambda: save("q.npy", BY_COLUMNS.T), "q.npy --shape 3x5 --order F"),
        (lambda: save("q.mat", BY_COLUMNS, b=[1]), "q.mat --shape 3x5 --order F --patterns-variable a"),
        (lambda: save("q.mat", STACK.transpose(1, 2, 0)), "q.mat --shape 3x5"),
        (lambda: pictures("q", STACK == 1, "BMP"), "q"),
        (
            lambda: pictures("q", np.pad(STACK.repeat(2, 1).repeat(3, 2) * 255, [(0, 0), (2, 1), (4, 4)])),
            "q --shape 3x5",
        ),
    ],
)
def test_every_form_of_the_patterns_gives_the_same_stack(imported, write, words):
    write()
    np.testing.assert_array_equal(list(imported(f"y.csv --patterns {words}").sequence.frames()), STACK)


@pytest.mark.parametrize("stack", [2.0 * STACK - 1, 255 * STACK])
def test_signs_and_bytes_in_pairs_are_mirror_states(imported, stack):
    save("q.npy", stack[:7])
    frames = list(imported("y.csv --patterns q.npy --complementary").sequence.frames())
    np.testing.assert_array_equal([frames[::2], frames[1::2]], [STACK[:7], 1 - STACK[:7]])


def test_grey_pictures_keep_their_levels(imported, rng):
    levels = rng.integers(0, 256, STACK.shape, np.uint8)
    pictures("q", levels)
    np.testing.assert_allclose(imported("y.csv --patterns q").patterns.values, levels / 255, atol=1e-7)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda: save("y.npy", READINGS.astype(">f8")[None, :, None]), "y.npy"),
        (lambda: save("y.npy", [np.arange(14), READINGS]), "y.npy"),
        (lambda: save("y.mat", READINGS, other=[1]), "y.mat --variable a"),
        (
            lambda: np.savetxt("y.txt", np.c_[-READINGS, READINGS], header="a B", comments=""),
            "y.txt --column b",
        ),
        (lambda: np.savetxt("y.txt", [9, 9, *READINGS, 9]), "y.txt --rows 3:16"),
    ],
)
def test_every_form_of_the_readings_gives_the_same_values(imported, write, words):
    write()
    np.testing.assert_array_equal(imported(f"{words} --patterns p.npy").readings, READINGS)


def test_listed_columns_become_channels(imported):
    np.savetxt("y.txt", np.c_[np.arange(14), READINGS, -READINGS])
    shot = imported("y.txt --patterns p.npy --column 3,2")
    np.testing.assert_array_equal(shot.readings, np.c_[-READINGS, READINGS])


@pytest.mark.parametrize(
    ("write", "words", "message"),
    [
        (lambda: None, "y.csv", "pass --patterns"),
        (lambda: None, "y.csv --patterns p.npy --rows 1:9", "9 readings for 14 frames; if the run ended"),
        (lambda: None, "y.csv --patterns p.npy --rows 0:9", "within 1:14"),
        (lambda: None, "y.csv --patterns p.npy --complementary", "--differential"),
        (lambda: None, "y.csv --patterns p.npy --column 2", "has numbers in 1"),
        (lambda: None, "y.csv --walsh --partial", "--partial does not apply"),
        (lambda: save("q.npy", STACK[:7]), "y.csv --patterns q.npy", "14 readings for 7 frames; if each"),
        (lambda: save("q.npy", STACK[:9]), "y.csv --patterns q.npy", "--rows"),
        (lambda: save("q.npy", BY_COLUMNS), "y.csv --patterns q.npy", "14×15 matrix; pass --shape"),
        (lambda: save("q.mat", BY_COLUMNS), "y.csv --patterns q.mat --shape 3x5", "--order F"),
        (lambda: save("q.mat", STACK), "y.csv --patterns q.mat", "which axis"),
        (lambda: save("q.npy", STACK * np.nan), "y.csv --patterns q.npy", "q.npy: the pattern stack holds"),
        (lambda: save("q.npy", STACK[:7] * 200), "y.csv --patterns q.npy --complementary", "to [0, 1]"),
        (lambda: save("y.npy", np.c_[READINGS, READINGS]), "y.npy --patterns p.npy", "--column"),
        (lambda: Path("q").mkdir(), "y.csv --patterns q", "no pictures"),
        (lambda: pictures("q", [STACK[0], STACK[1].T.copy()]), "y.csv --patterns q", "é2.png is not"),
        (lambda: Path("q.json").write_text("{}"), "y.csv --patterns q.json", "sequence.h5 is missing"),
    ],
)
def test_what_is_unclear_is_refused_with_the_option_that_settles_it(imported, write, words, message):
    write()
    assert message in imported(words)


def test_a_walsh_table_is_the_transform_in_sequency_order(imported, rng):
    down, across = (
        np.array(sorted(scipy.linalg.hadamard(n), key=lambda row: abs(np.diff(row)).sum())) for n in (8, 16)
    )
    table = rng.normal(size=(4, 6))
    np.savetxt("table.txt", table)
    shot = imported("table.txt --walsh --shape 8x16 --offset 0")
    expected = down[:4].T @ table @ across[:6] / 128
    np.testing.assert_allclose(recon.reconstruct(shot, "linear").image, expected, atol=1e-6)
    assert simcam.from_walsh(np.pad(table, [(0, 4), (0, 10)])).info()["measurements"] == 24


def test_the_simulator_command_takes_every_setting(shell):
    line = "simcam spc astronaut --size 6 --colour --oversampling 2 --device none --adc-bits 0 --lag 1e-4"
    np.save("p.npy", np.eye(36).reshape(-1, 6, 6))
    assert shell(f"{line} --mirror-contrast inf --no-complementary --patterns p.npy -o a.h5")[0] == 0
    shot = simcam.load("a.h5")
    assert (shot.truth.image.shape, shot.ratio, shot.complementary) == ((6, 6, 3), 1, False)
    assert [shot.settings[name] for name in ("device", "adc_bits", "mirror_contrast")] == [None] * 3
    flags = shell("simcam spc --help")[1]
    assert all(f"--{name.replace('_', '-')}" in flags for name in shot.settings if name != "scene")

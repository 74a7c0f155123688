"""`simcam import` on readings and patterns as labs keep them."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.linalg
from PIL import Image

import recon
import simcam
from benchmarks.real_data import FOLDER
from simcam.formats.arrays import read_array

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


def workbook(name, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)


def tdms(name, **channels):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(name) as writer:
        for part in (slice(5), slice(5, None)):
            writer.write_segment([nptdms.ChannelObject("Run", n, v[part]) for n, v in channels.items()])


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (
            lambda: workbook("y.xlsx", a=[["Bench"], [], ["n", "U"], *enumerate(READINGS)], b=[["x"]]),
            "y.xlsx",
        ),
        (lambda: workbook("y.xlsx", a=[[1], [2]], b=[[f"{v} V"] for v in READINGS]), "y.xlsx --variable b"),
        (lambda: tdms("y.tdms", sync=-READINGS, diode=READINGS, rate=np.ones(6)), "y.tdms --column diode"),
        (lambda: scipy.io.wavfile.write("y.wav", 8000, np.c_[-READINGS, READINGS]), "y.wav --column 2"),
        (lambda: np.savez("y.npz", t=np.arange(14), y=READINGS), "y.npz --variable y"),
        (lambda: np.save("y.npy", np.rec.fromarrays([-READINGS, READINGS], names="a,b")), "y.npy --column b"),
        (lambda: scipy.io.savemat("y.mat", {"run": {"y": READINGS, "by": "me"}}), "y.mat"),
    ],
)
def test_workbooks_and_instruments_files(imported, write, words):
    write()
    np.testing.assert_allclose(imported(f"{words} --patterns p.npy").readings, READINGS, rtol=1e-14)


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("time,400 nm,410.5 nm,421 nm,431 nm,442 nm", "all"),
        ("time,400,410.5,421,431,442", "400:442"),
        (",400,410.5,421,431,442", "2:"),
        ("0,400,410.5,421,431,442", "all"),
        ("time,0.4um,0.4105um,0.421um,0.431um,0.442um", "2-6"),
    ],
)
def test_a_spectrometers_columns_keep_their_wavelengths(imported, rng, header, column):
    spectra = rng.uniform(200, 900, (14, 5))
    np.savetxt("y.csv", np.c_[np.arange(1, 15), spectra], delimiter=",", header=header, comments="")
    shot = imported(f"y.csv --patterns p.npy --column {column}")
    np.testing.assert_array_equal(shot.readings, spectra)
    assert shot.coordinates["channel"] == (pytest.approx((400, 410.5, 421, 431, 442)), "nm")


def test_no_advice_would_shift_the_readings(imported):
    np.savetxt("y.csv", READINGS.repeat(10))
    said = imported("y.csv --patterns p.npy")
    assert "--trace" in said and "--rows" not in said
    Path("y.csv").write_text("\n".join("" if index == 4 else str(v) for index, v in enumerate(READINGS)))
    said = imported("y.csv --patterns p.npy")
    assert "1 blank or comment line" in said and "--partial" not in said


@pytest.mark.real_data
def test_a_real_mat_file_that_also_holds_an_object():
    path = FOLDER / "spc/jaszczak/Jaszczak_Haar_4_128x128.mat"
    np.testing.assert_array_equal(read_array(path, "W"), scipy.io.loadmat(path, variable_names="W")["W"])

"""Runs with no pattern file. The patterns here are built as a lab would, without the product."""

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter, label
from scipy.signal import max_len_seq

import recon
import scenes
import simcam
from benchmarks.real_data import FOLDER

SCENE = scenes.load("astronaut", 32).image.astype(float)
ROWS = hadamard(1024, "i1").reshape(-1, 32, 32)
U, V = (np.count_nonzero(np.diff(line), axis=1) for line in (ROWS[:, :, 0], ROWS[:, 0]))
ORDERS = {
    "natural": np.arange(1024),
    "sequency": np.argsort(np.count_nonzero(np.diff(ROWS.reshape(1024, -1)), axis=1)),
    "dyadic": np.array([int(f"{row:010b}"[::-1], 2) for row in range(1024)]),
    "zig-zag:rows": np.lexsort((U, U + V)),
    "zig-zag:alternating": np.lexsort((np.where((U + V) % 2, U, V), U + V)),
    "cake-cutting:natural": np.argsort([label(r > 0)[1] + label(r < 0)[1] for r in ROWS], kind="stable"),
}
LAYOUTS = {
    "pairs": lambda on, off: np.c_[on, off].ravel(),
    "halves": lambda on, off: np.r_[on, off],
    "columns": lambda on, off: np.c_[on, off],
    "single": lambda on, off: on,
    "differences": lambda on, off: on - off,
}


def measure(order, layout="pairs"):
    noise = np.random.default_rng(0).normal(40, 0.3, (2, len(order)))
    return LAYOUTS[layout](*(np.tensordot([ROWS[order] > 0, ROWS[order] < 0], SCENE) + noise))


def shown(shot):
    return np.array(list(shot.sequence.frames()), float)


@pytest.mark.parametrize(
    ("order", "layout", "count"),
    [
        ("natural", "halves", 1024),
        ("natural", "single", 700),
        ("sequency", "differences", 512),
        ("dyadic", "columns", 1024),
        ("zig-zag:rows", "single", 1024),
        ("zig-zag:alternating", "pairs", 300),
        ("cake-cutting:natural", "halves", 512),
    ],
)
def test_the_data_choose_the_order_and_the_layout(order, layout, count):
    shot = simcam.from_readings(measure(ORDERS[order][:count], layout), "hadamard", shape=32)
    assert f"--order {order} --layout {layout}" in shot.notes[0]
    patterns = shown(shot)[:: 1 + shot.complementary]
    np.testing.assert_array_equal(patterns, ROWS[ORDERS[order][:count]] > 0)
    light = np.tensordot(2 * shown(shot) - 1 if shot.differential else shown(shot), SCENE)
    assert (shot.readings - light).std() < 0.5


@pytest.mark.parametrize(
    "order",
    [
        np.r_[0, 1 + np.random.default_rng(1).permutation(1023)],
        np.lexsort((np.random.default_rng(2).random(1024), (U + 1) * (V + 1))),
        ORDERS["sequency"][1:],
        np.roll(ORDERS["natural"], 1),
    ],
    ids=["scrambled", "unknown tie-break", "first missing", "one too early"],
)
def test_an_order_that_is_not_among_the_usual_is_refused(order):
    with pytest.raises(simcam.InputError, match="--order"):
        simcam.from_readings(measure(order), "hadamard", shape=32)


def test_a_wrong_shape_and_too_many_readings_are_refused():
    with pytest.raises(simcam.InputError, match="32×32 better than of 16×64"):
        simcam.from_readings(measure(ORDERS["natural"]), "hadamard", shape=(16, 64))
    with pytest.raises(simcam.InputError, match="--trace"):
        simcam.from_readings(measure(ORDERS["natural"]), "hadamard", shape=16)


def test_a_stated_order_is_taken_and_doubted_if_it_makes_no_picture():
    readings = measure(ORDERS["zig-zag:rows"])
    for order, doubted in (("zig-zag:rows", False), ("cake-cutting:natural", True)):
        shot = simcam.from_readings(readings, "hadamard", shape=32, order=order, layout="pairs")
        np.testing.assert_array_equal(shown(shot)[::2], ROWS[ORDERS[order]] > 0)
        assert ("do not confirm" in shot.notes[-1]) == doubted


def test_two_channels_are_not_taken_for_a_pair(shell):
    readings = measure(ORDERS["natural"], "single")
    np.savetxt("y.txt", np.c_[readings, 0.5 * readings])
    line = "simcam import y.txt --patterns hadamard --shape 32 -o a.h5"
    assert "--column all" in shell(line)[1]
    assert shell(f"{line} --column all")[0] == 0 and simcam.load("a.h5").axes == {"channel": 2}


HALF_PLANE = [(u, v) for u in range(-16, 16) for v in range(17)]


@pytest.mark.parametrize(
    ("frequencies", "steps", "arrange"),
    [
        (list(np.ndindex(32, 32)), 4, np.ravel),
        (HALF_PLANE, 3, np.array),
        (sorted(HALF_PLANE, key=lambda f: f[0] ** 2 + f[1] ** 2)[:250], 4, lambda table: table.T.ravel()),
        (sorted(HALF_PLANE, key=lambda f: (abs(f[0]) + f[1], f[1]))[:300], 3, np.ravel),
    ],
)
def test_fourier_scans(rng, frequencies, steps, arrange):
    turns = (
        np.tensordot(frequencies, np.indices((32, 32)), 1)[:, None] / 32
        + np.arange(steps)[:, None, None] / steps
    )
    table = np.tensordot(0.5 + 0.5 * np.cos(2 * np.pi * turns), SCENE) + rng.normal(9, 0.05, turns.shape[:2])
    shot = simcam.from_readings(arrange(table), "fourier", shape=32)
    assert len(shot.readings) == table.size
    views = SCENE, np.roll(SCENE[::-1], 1, axis=0)  # the sign of a frequency is a convention
    assert min((shot.readings - np.tensordot(shown(shot), view)).std() for view in views) < 0.06


def twin_prime(p, q):
    squares = [{k * k % prime for k in range(1, prime)} for prime in (p, q)]
    differ = [(k % p in squares[0]) != (k % q in squares[1]) for k in range(p * q)]
    return np.array([k % q != 0 and (k % p == 0 or differ[k]) for k in range(p * q)], int)


@pytest.mark.parametrize(
    ("sequence", "shape", "step", "fold"),
    [
        (max_len_seq(10)[0], (31, 33), 1, "C"),
        (max_len_seq(10, taps=[9, 8, 5])[0], (31, 33), -1, "F"),
        (twin_prime(29, 31), (29, 31), -1, "C"),
    ],
)
def test_a_cyclic_s_matrix_of_unknown_start(rng, sequence, shape, step, fold):
    scene = scenes.load("camera", shape).image.astype(float)
    rows = np.array([np.roll(sequence, 333 + step * index) for index in range(sequence.size)])
    np.testing.assert_array_equal(np.unique(rows[1:] @ rows[0].astype(int)), (sequence.size + 1) // 4)
    shot = simcam.from_readings(
        rows @ scene.ravel(fold) + rng.normal(7, 0.05, len(rows)), "s-matrix", shape=shape
    )
    assert (
        min((shot.readings - np.tensordot(shown(shot), view)).std() for view in (scene, scene[::-1, ::-1]))
        < 0.06
    )
    with pytest.raises(simcam.InputError, match="do not show which"):
        simcam.from_readings(rng.permutation(shot.readings), "s-matrix", shape=shape)


@pytest.mark.real_data
@pytest.mark.parametrize(
    "name", ["240321_13_1024_20000_150_0", "240321_13_1024_80000_150_0", "240324_12_1024_10000_0"]
)
def test_real_photon_counts(shell, name):
    path = FOLDER / f"spc/photon_counts/{name}.npy"
    assert shell("simcam import --patterns hadamard --shape 32 -o a.h5", path)[0] == 0
    direct = np.tensordot(np.load(path).reshape(-1, 2) @ [1, -1], ROWS, 1)
    images = [gaussian_filter(image, 1).ravel() for image in (direct, recon.reconstruct("a.h5").image)]
    assert np.corrcoef(images)[0, 1] > 0.9

"""Traces made here from known readings, as a detector and an oscilloscope would record them."""

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import recon
import scenes
import simcam
from benchmarks.real_data import FOLDER
from simcam.runtime import mapped
from simcam.spc.traces import cutting, samples

NOISE, DARK = 0.1, 20
TRIGGERS = {
    "short pulses": lambda clock, running: running & (clock % 1 < 0.12),
    "idles high": lambda clock, running: ~(running & (clock % 1 < 0.5)),
    "toggles": lambda clock, running: running & (clock % 2 < 1),
    "misses some": lambda clock, running: running & (clock % 1 < 0.5) & (clock // 1 % 90 != 40),
    "marks the end": lambda clock, running: np.roll(running, 12) & (clock % 1 < 0.3),
}


def bench(family="hadamard", side=16, **options):
    shot = simcam.SinglePixelCamera.ideal(family, 0.5, **options).acquire(scenes.load("camera", side))
    return shot.sequence, shot.readings / shot.gain


def record(light, period=12.3, wander=0.01, gap=0.0, idle=0.0, lead=30.4, seed=0):
    """Return the trace, the frame clock at each sample, and whether the run was on."""
    count = int(period * (len(light) + 2 * lead))
    clock = np.cumsum(1 + wander * np.sin(np.linspace(0, 4 * np.pi, count))) / period - lead
    running = (clock >= 0) & (clock < len(light))
    level = np.where(running, light[clock.astype(int).clip(0, len(light) - 1)] * (clock % 1 < 1 - gap), idle)
    kept = np.exp(-25 / period)
    settled = lfilter([1 - kept], [1, -kept], level - level[0]) + level[0]
    return settled + np.random.default_rng(seed).normal(DARK, NOISE, count), clock, running


def assert_reads(shot, light):
    error = shot.readings - DARK - light
    assert np.sqrt(np.mean(error**2)) < NOISE + 1e-3 * np.ptp(light)


@settings(max_examples=10, phases=[Phase.generate])
@given(
    family=st.sampled_from(["hadamard", "bernoulli"]),
    references=st.sampled_from([0, 32]),
    period=st.floats(9, 70),
    gap=st.sampled_from([0, 0.3]),
    lead=st.floats(10, 200),
    seed=st.integers(0, 99),
)
def test_the_signal_alone_times_the_frames(family, references, period, gap, lead, seed):
    sequence, light = bench(family, reference_interval=references)
    assert_reads(simcam.from_trace(record(light, period, gap=gap, lead=lead, seed=seed)[0], sequence), light)


@pytest.mark.parametrize("kind", TRIGGERS)
def test_a_trigger_times_the_frames(rng, kind):
    sequence, light = bench(reference_interval=32)
    trace, clock, running = record(light, wander=0.05)
    assert_reads(simcam.from_trace(trace, sequence, rng.normal(TRIGGERS[kind](clock, running), 0.03)), light)


def test_a_trigger_carries_the_run_over_pauses_between_batches():
    sequence, light = bench()
    shown = np.insert(np.ones(len(light), bool), [100] * 37 + [200] * 51, False)
    trace, clock, running = record(np.where(shown, light[np.cumsum(shown) - 1], 0))
    pulses = running & (clock % 1 < 0.5) & shown[clock.astype(int).clip(0, len(shown) - 1)]
    assert_reads(simcam.from_trace(trace, sequence, pulses), light)


def test_the_noise_is_that_of_the_readings():
    sequence, light = bench("bernoulli", 32)
    shot = simcam.from_trace(record(light, 40)[0], sequence)
    assert shot.noise == pytest.approx((shot.readings - light).std(), rel=0.15)


def test_an_inverted_detector_with_dark_gaps_and_no_idle_time():
    sequence, light = bench()
    shot = simcam.from_trace(2 * DARK - record(light, gap=0.4, lead=0)[0], sequence)
    assert_reads(shot, -light)


def test_channels_clipping_and_a_run_cut_short():
    sequence, light = bench(reference_interval=32)
    trace = record(light)[0][:2500]
    shot = simcam.from_trace(np.c_[trace.clip(max=130), trace / 2], sequence, partial=True, saturation=130)
    count = len(shot.readings)
    assert 165 < count < 175 and shot.planned_frames == len(light)
    np.testing.assert_allclose(2 * shot.readings[:, 1] - DARK, light[:count], atol=0.5)
    np.testing.assert_array_equal(shot.clipped[:, 0], light[:count] + DARK > 130)


def test_a_trace_needs_no_pattern_file_either():
    sequence, light = bench(side=32, order="cake-cutting")
    shot = simcam.from_trace(record(light)[0], "hadamard", shape=32)
    assert_reads(shot, light)
    np.testing.assert_array_equal(shot.patterns.rows, sequence.patterns.rows)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda light: record(light[:150])[0], "150 frames.*--partial"),
        (lambda light: record(np.tile(light, 3))[0], "768 frames"),
        (lambda light: record(np.delete(light, 100))[0], "255 frames"),
        (lambda light: record(0 * light)[0], "no frame clock"),
        (lambda light: np.insert(record(light)[0], 900, np.nan), "NaN.*900"),
    ],
)
def test_a_trace_that_does_not_hold_the_frames_is_refused(spoil, message):
    sequence, light = bench("bernoulli")
    with pytest.raises(simcam.InputError, match=message):
        simcam.from_trace(spoil(light), sequence)


def test_forgotten_complements_are_not_averaged_away():
    sequence, light = bench("bernoulli")
    trace, clock, running = record(light)
    stack = np.array(list(sequence.frames()))[::2]
    for trigger in (None, running & (clock % 2 < 0.5)):
        with pytest.raises(simcam.InputError, match="--complementary"):
            simcam.from_trace(trace, stack, trigger)


def test_a_long_trace_is_read_in_blocks_and_drawn(shell, monkeypatch):
    monkeypatch.setattr(cutting, "LONGEST_HELD", 9000)
    for module in (mapped, samples):
        monkeypatch.setattr(module, "BLOCK_VALUES", 5000)
    sequence, light = bench()
    trace, clock, running = record(light, 300)
    np.save("p.npy", list(sequence.frames()))
    np.savez("scope.npz", A=trace, B=running & (clock % 1 < 0.01))
    for trigger in ("", "--trigger B"):
        line = f"simcam import scope.npz --variable A --trace {trigger} --patterns p.npy --plot cuts.png"
        status, text = shell(f"{line} -o a.h5 --force")
        assert status == 0 and "cut 256 frames" in text
        assert_reads(simcam.load("a.h5"), light)
    with Image.open("cuts.png") as picture:
        assert (np.asarray(picture)[..., :3] == (255, 127, 14)).all(axis=2).sum() > 500


@pytest.mark.real_data
@pytest.mark.parametrize("has_file", [True, False])
def test_a_tablets_light_sensor_shows_the_hand(shell, has_file):
    folder = FOLDER / "spc/lux_trace"
    own = [folder / "patterns.mat", "--patterns-variable=csdata.sensmat", "--order=F", "--complementary"]
    line = "simcam import --trace --shape 32 -o a.h5"
    assert shell(line, folder / "trace.csv", "--patterns", *(own if has_file else ["hadamard"]))[0] == 0
    with h5py.File(folder / "patterns.mat") as file:
        theirs = file["csdata/sensmat"][()] @ scipy.io.loadmat(folder / "authors.mat")["meas"].ravel()
    theirs = theirs.reshape(32, 32, order="F" if has_file else "C")  # with no file, it comes out transposed
    images = [gaussian_filter(image, 1).ravel() for image in (theirs, recon.reconstruct("a.h5").image)]
    assert np.corrcoef(images)[0, 1] >= 0.95


@pytest.mark.parametrize("side", [4, 6])
@pytest.mark.parametrize("family", ["hadamard", "scrambled-hadamard"])
def test_the_light_expected_of_a_flat_scene_counts_the_lit_mirrors(family, side):
    sequence, _ = bench(family, side, reference_interval=4)
    np.testing.assert_allclose(sequence.light(np.ones((side, side))), [f.sum() for f in sequence.frames()])

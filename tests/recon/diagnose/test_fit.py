"""The test of fit and the general terms, on faults of known size and place."""

import gc
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter, uniform_filter1d
from scipy.signal import lfilter

import recon
import scenes
import simcam
from benchmarks import mri_mishaps
from benchmarks.real_runs import REAL, resolution_target
from benchmarks.sound_runs import camera_run, lab_run, scanner_run
from benchmarks.trust import score, solve
from recon.corrections.camera.terms import find_terms
from recon.diagnose.signs import marking, unmarked
from recon.model.camera.problem import CameraProblem
from recon.model.statistics import departures, running_mean
from recon.output.result_file import read_result
from recon.problems import build_problem

SCENE = scenes.load("camera", 32).image.astype(float)
WALSH = hadamard(1024).reshape(-1, 32, 32) > 0
COINS = np.random.default_rng(1).random((700, 32, 32)) < 0.5
BRAIN = np.pad(scenes.load("brain", 80).image, 8)
DARK = 20


def readings(frames, paired=False, scene=SCENE):
    light = np.tensordot(frames, scene, 2)
    light = np.c_[light, scene.sum() - light].ravel() if paired else light
    return light + DARK + np.random.default_rng(0).normal(0, 0.05, light.size)


def solved(values, frames):
    return solve(simcam.from_readings(values, frames, complementary=len(values) > len(frames)))


@given(st.integers(0, 1000), st.integers(12, 60))
def test_departures_and_running_means_match_plain_definitions(seed, size):
    values = np.random.default_rng(seed).normal(size=size)
    padded = np.pad(values, 5, "reflect")
    levels = np.array(
        [[np.median(padded[i : i + 5]), np.median(padded[i + 6 : i + 11])] for i in range(size)]
    )
    nearest = np.abs(values[:, None] - np.c_[levels, levels.mean(axis=1)]).min(axis=1)
    np.testing.assert_allclose(np.abs(departures(values)), nearest, atol=1e-12)
    width = 1 + seed % 11
    np.testing.assert_allclose(
        running_mean(values, width), uniform_filter1d(values, width, mode="mirror"), atol=1e-12
    )


def test_places_are_named_as_runs():
    trace = unmarked("Residual", "reading", 2 * np.arange(50), np.zeros(50))
    assert marking(trace, np.isin(np.arange(50), [3, 4, 5, 20]), 2)[0] == "readings 6 to 11 and 40 to 41"
    assert marking(trace, np.arange(50) == 7)[0] == "reading 14"
    assert marking(trace, np.arange(50) % 10 == 0)[0] == "readings 0, 20, 40 and 2 more"


def test_a_step_and_a_tone_are_found_where_they_are_and_noise_has_none(rng):
    frames, noise = np.arange(2000), rng.normal(size=2000)
    terms = dict(
        find_terms(noise + 6 * (frames >= 777) + 2 * np.sin(2 * np.pi * 0.1234 * frames), frames, 2000)
    )
    assert terms == {"step": 777, "tone": pytest.approx(0.1234, abs=3e-5)}
    assert find_terms(noise, frames, 2000) == []


TERMS = {
    "false_readings": lambda values, time: np.where(time == 201, 0, values),
    "hum": lambda values, time: values + 2.5 * np.sin(2 * np.pi * time / 7.7),
    "lag": lambda values, time: lfilter([0.7], [1, -0.3], values - values[0]) + values[0],
    "offset_drift": lambda values, time: values + 8 * (time > 400),
    "drift": lambda values, time: DARK + (values - DARK) * np.where(time > 401, 0.8, 1),
}


@pytest.mark.parametrize(
    ("name", "frames", "paired"),
    [
        *((name, COINS, False) for name in TERMS),
        *((name, COINS, True) for name in ("false_readings", "hum", "lag", "drift")),
        *((name, WALSH, True) for name in ("false_readings", "hum", "lag")),
    ],
    ids=lambda value: value if isinstance(value, str) else str(np.size(value) // 1024 or value),
)
def test_each_term_is_mended_and_can_be_passed_back(name, frames, paired):
    values = readings(frames, paired)
    spoilt = simcam.from_readings(TERMS[name](values, np.arange(values.size)), frames, complementary=paired)
    result = solve(spoilt)
    assert name in result.corrections and result.misfit is None
    assert score(result.image, SCENE) > score(solved(values, frames).image, SCENE) - 3.5
    np.testing.assert_array_equal(solve(spoilt, corrections=result.corrections).image, result.image)


def test_a_gain_that_the_image_cannot_prove_is_warned_of():
    values = readings(WALSH, paired=True)
    assert "the gain may step" in solved(TERMS["drift"](values, np.arange(2048)), WALSH).misfit


def test_a_false_reading_is_found_in_a_late_frame_of_a_film_and_in_a_spectrum():
    camera = simcam.SinglePixelCamera.ideal("scrambled-hadamard", 0.4, complementary=False, read_noise=1e4)
    for run in camera.film([SCENE] * 10), camera.acquire(SCENE[..., None] * np.linspace(1, 0.5, 6)):
        values, at = run.readings.copy(), len(run.readings) - 40
        values[at] = 0
        assert at in solve(replace(run, readings=values)).corrections["false_readings"]


@pytest.mark.parametrize("name", ["moon", "clock"])
def test_one_zero_that_outweighs_a_faint_scene_is_no_chart(name):
    values = readings(COINS, scene=scenes.load(name, 32).image)
    values[300] = 0
    assert solved(values, COINS).corrections["false_readings"].tolist() == [300]


@pytest.mark.parametrize("name", ["coins", "astronaut", "moon"])
def test_halves_that_are_taken_for_pairs_are_warned_of(name):
    values = readings(WALSH, paired=True, scene=scenes.load(name, 32).image)
    assert "layout of the readings" in solved(np.r_[values[::2], values[1::2]], WALSH).misfit


@pytest.mark.parametrize("name", ["moon", "rocket"])
def test_sequency_order_that_is_taken_for_natural_is_warned_of(name):
    shown = WALSH[np.argsort(np.diff(WALSH.reshape(1024, -1)).sum(axis=1))]
    values = readings(shown, paired=True, scene=scenes.load(name, 32).image)
    assert "not those of the coarsest" in solved(values, WALSH).misfit


@pytest.mark.parametrize("seed", range(4))
def test_values_that_mostly_round_to_zero_are_not_taken_for_noise(seed):
    rows, scene = 2.0 * WALSH - 1, gaussian_filter(SCENE, 1)
    values = np.tensordot(rows, scene, 2) * 60 / scene.sum()
    values = np.round(values + np.random.default_rng(seed).normal(0, 0.1, 1024))
    image = solve(simcam.from_readings(values, rows, differential=True)).image
    assert score(image, scene) > score(np.tensordot(values, rows, 1), scene) - 0.2


@pytest.mark.parametrize("patterns", ["hadamard", "fourier", "block-hadamard"])
@pytest.mark.parametrize("make", [simcam.SinglePixelCamera, simcam.SinglePixelCamera.ideal])
def test_a_disc_and_stars_of_an_odd_size_do_not_warn(make, patterns):
    disc = np.hypot(*(np.indices((36, 68)) - [[[18]], [[34]]])) < 14
    for scene in 0.1 + 0.8 * disc, 1.0 * (np.random.default_rng(0).random(disc.shape) < 0.005):
        assert solve(make(patterns, 0.5).acquire(scene)).misfit is None


def test_references_that_differ_by_one_count_are_not_false():
    shot = simcam.SinglePixelCamera().acquire(scenes.load("sparse-pixels", 64), 70195)
    assert "false_readings" not in solve(shot).corrections


def test_a_tested_problem_is_freed_without_the_garbage_collector():
    def problems():
        return sum(type(each) is CameraProblem for each in gc.get_objects())

    gc.disable()
    try:
        before = problems()
        solved(readings(COINS), COINS)
        assert problems() == before
    finally:
        gc.enable()


def test_an_overload_code_is_left_out():
    values = readings(COINS)
    values[5] = 9.9e37
    assert score(solved(values, COINS).image, SCENE) > 38


def test_an_absurd_estimate_is_never_applied():
    values = readings(COINS, paired=True)
    result = solved(lfilter([0.03], [1, -0.97], values - values[0]) + values[0], COINS)
    assert "lag" not in result.corrections and result.misfit


@pytest.mark.parametrize(("period", "floor"), [(2, 0), (2, 0.1), (4, 0), (8, 0.1)])
@pytest.mark.parametrize("references", [0, 64])
def test_bars_that_are_one_pattern_are_no_false_reading(period, floor, references):
    bars = floor + 0.8 * (np.indices((32, 32))[1] // period % 2)
    camera = simcam.SinglePixelCamera(
        ratio=1, complementary=False, reference_interval=references, defocus=0, drift=0, flicker=0
    )
    result = solve(camera.acquire(bars))
    assert "false_readings" not in result.corrections
    assert not references or score(result.image, bars) > 30  # without them the noise level is misjudged


@pytest.fixture(scope="module")
def stalled():
    values = readings(COINS)
    values[300:380] = values[300]
    return simcam.from_readings(values, COINS)


def test_the_warning_says_where_and_the_plot_and_the_file_mark_it(stalled, tmp_path):
    result = solve(stalled, corrections=False)
    places = result.residuals.places[result.residuals.marked]
    assert result.misfit.startswith(f"readings {places[0]} to {places[-1]} repeat the value before them; ")
    assert (places[0], places[-1]) == (pytest.approx(300, abs=2), pytest.approx(379, abs=2))
    np.testing.assert_array_equal(result.show().axes[2].lines[1].get_xdata(), places)
    result.save(tmp_path / "image.h5")
    for stored, own in zip(read_result(tmp_path / "image.h5").residuals, result.residuals, strict=True):
        np.testing.assert_array_equal(stored, own)


PATHS = [{}, {"method": "tv"}, {"method": "l1"}, {"weight": 0.02}, {"constraint": "noise"}]


@pytest.mark.parametrize("options", PATHS, ids=str)
def test_every_path_is_tested(options, rng):
    scan = simcam.MRIScanner("lines", 2, 4, noise=0.005).acquire(BRAIN)
    assert solve(scan, **options).misfit is None
    assert solve(mri_mishaps.odd_shots_reversed(scan, rng), **options).misfit


def test_a_weight_that_leaves_everything_is_no_misfit():
    assert solve(simcam.from_readings(readings(COINS), COINS, noise=0.05), weight=100).misfit is None


def test_a_users_own_solver_is_warned_too(rng):
    scan = mri_mishaps.phase_jitter(simcam.MRIScanner("lines", 1, 4, noise=0.005).acquire(BRAIN), rng)
    with pytest.warns(recon.MisfitWarning, match="ghosts"):
        recon.prepare(scan)


@pytest.mark.parametrize(
    ("sampling", "mishap"),
    [*product(["lines", "golden-angle"], ["phase_jitter", "odd_shots_reversed"]), ("lines", "zipper")],
)
def test_shots_that_disagree_are_warned_of(sampling, mishap, rng):
    scan = simcam.MRIScanner(sampling, 1, 4, noise=0.005).acquire(BRAIN)
    assert solve(getattr(mri_mishaps, mishap)(scan, rng)).misfit


def test_shots_are_tested_whichever_way_they_run(rng):
    scan = mri_mishaps.phase_jitter(simcam.MRIScanner("lines", 1, 1, noise=0.005).acquire(BRAIN), rng)
    assert "row" in solve(simcam.from_kspace(scan.kspace().swapaxes(1, 2))).misfit


def test_empty_lines_are_left_out():
    scan = simcam.MRIScanner("lines", 1, 4, noise=0.005).acquire(BRAIN)
    kspace = scan.kspace()
    kspace[..., [20, 70]] = 0
    result = solve(simcam.from_kspace(kspace, scan.mask))
    assert set(result.corrections["spikes"][:, 2]) == {20, 70}
    assert score(result.image, BRAIN) > score(solve(scan).image, BRAIN) - 1


@pytest.mark.parametrize("seed", [20041, 20295])
def test_the_loud_lines_of_a_bar_chart_are_kept(seed):
    assert "spikes" not in solve(scanner_run(seed)[0]).corrections


def test_a_row_of_coarse_differences_is_no_step():
    assert not solve(lab_run(30245)[0]).corrections


def test_a_drifting_scan_keeps_its_coarsest_patterns():
    assert "false_readings" not in solve(camera_run(20380)[0]).corrections


@pytest.mark.parametrize("coils", [1, 4])
@pytest.mark.parametrize("step", [2, 3])
def test_a_folded_image_is_warned_of(coils, step):
    kspace = simcam.MRIScanner("lines", 1, coils).acquire(BRAIN).kspace()
    misfit = solve(simcam.from_kspace(kspace, np.arange(96) % step == 0)).misfit
    assert ("copy of itself" if coils == 1 else "settle the coil maps") in misfit


@pytest.mark.parametrize("sampling", ["radial", "golden-angle"])
def test_a_round_phantom_does_not_warn(sampling):
    disc = 1.0 * (np.hypot(*(np.indices((64, 64)) - 32)) < 25)
    assert solve(simcam.MRIScanner(sampling=sampling, acceleration=2).acquire(disc)).misfit is None


@pytest.mark.parametrize(
    ("patterns", "expected"), [("hadamard", True), ("fourier", True), ("scrambled-hadamard", False)]
)
def test_ordered_patterns_are_told_from_random_ones_at_any_size(patterns, expected):
    shot = simcam.SinglePixelCamera(patterns, 0.3).acquire(scenes.load("camera", 37))
    assert build_problem(shot).is_like_fringes == expected


@pytest.mark.parametrize("name", ["coins", "camera", "text"])
@pytest.mark.parametrize("share", [0.9, 0.97])
def test_the_readings_that_are_marked_are_the_clipped_ones(name, share):
    shot = simcam.SinglePixelCamera().acquire(scenes.load(name, 64))
    limit = np.quantile(shot.readings, share)
    result = solve(replace(shot, readings=np.minimum(shot.readings, limit)))
    marked = result.residuals.places[result.residuals.marked]
    assert "saturat" in result.misfit and np.mean(shot.readings[marked] >= limit) > 0.9


def test_maps_that_leave_out_part_of_the_object_are_named():
    scan = simcam.MRIScanner("lines", 2, 6).acquire(BRAIN)
    maps = np.asarray(solve(scan).corrections["coil_maps"])
    result = solve(scan, corrections={"coil_maps": maps * (np.arange(96) < 62)})
    assert "your coil maps" in result.misfit and "motion" not in result.corrections
    assert solve(scan, corrections={"coil_maps": maps}).misfit is None


@pytest.mark.real_data
@pytest.mark.parametrize(
    "name", [name for name in REAL if not name.startswith(("video", "radial phantom", "mug, 41", "lungs"))]
)
def test_real_data_do_not_warn(name):
    assert solve(REAL[name]()).misfit is None


@pytest.mark.real_data
def test_real_single_frames_under_a_fading_lamp_show_what_the_pairs_do():
    pairs, single = (gaussian_filter(solve(resolution_target(step)).image, 1) for step in (1, 2))
    assert np.corrcoef(pairs.ravel(), single.ravel())[0, 1] > 0.85

"""The rule of acceptance, on inputs where an estimate could beat a bad model and still be wrong."""

from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks.real_data import RealScan
from benchmarks.sound_runs import lab_run, scanner_run
from benchmarks.trust import score, solve
from recon.corrections import mri
from recon.corrections.mri.drift import Drift
from simcam import MRIScanner
from simcam.mri.fields import coil_maps
from simcam.mri.fourier import to_kspace
from simcam.mri.nufft import Nufft

BRAIN = np.pad(scenes.load("brain", 64).image, 8)
VIEWS = BRAIN * coil_maps(BRAIN.shape, 4)


def on_trajectory(stated, true, phase=0.0):
    nufft, rng = Nufft(true.reshape(-1, 2), BRAIN.shape, np.dtype(complex)), np.random.default_rng(0)
    samples = np.reshape([nufft.forward(view) for view in VIEWS], (4, *true.shape[:2])) * np.exp(1j * phase)
    noise = 0.003 * rng.normal(size=(*samples.shape, 2)) @ [1, 1j]
    return simcam.from_kspace(samples + noise, trajectory=stated, shape=80)


def directions(count):
    return np.cos(2.399963 * np.arange(count)[:, None, None] + [0, np.pi / 2])


@pytest.mark.parametrize("gap", [1, 2, 3, 5])
def test_a_gap_at_the_centre_is_no_delay(gap):
    points = np.arange(gap, 80)[:, None] / 2 * directions(200)
    assert "gradient_delay" not in solve(on_trajectory(points, points)).corrections


@pytest.mark.parametrize(("late", "offset"), [(0.4, (12, -9)), (-0.3, (0, 20)), (0.6, (-6, 6))])
def test_a_phase_on_each_spoke_is_mended_and_is_no_motion(late, offset):
    points, lag = (np.arange(160)[:, None] - 80) / 2 * directions(90), late * directions(90)
    result = solve(on_trajectory(points, points + lag, 2 * np.pi * lag @ offset / 80))
    assert "motion" not in result.corrections
    assert result.corrections["gradient_delay"] == pytest.approx(-2 * late, abs=0.04)
    assert score(result.image, BRAIN) > score(solve(on_trajectory(points, points)).image, BRAIN) - 1


@pytest.mark.parametrize("delay", [0, -1.5, 3])
def test_the_delay_of_a_finely_sampled_spiral_is_found(delay):
    def arms(samples):
        time = np.maximum(samples, 0) / 1200
        along = 1.1 * time**2 / (time + 0.1)
        angles = 2 * np.pi * (4 * along + np.arange(12)[:, None] / 12)
        return 40 * along[:, None] * np.cos(angles[..., None] + [0, np.pi / 2])

    result = solve(on_trajectory(arms(np.arange(1200)), arms(np.arange(1200) - delay)))
    assert result.corrections.get("gradient_delay", 0) == pytest.approx(delay, rel=0.1)


@pytest.mark.parametrize(("square", "cube"), [(0, 0), (3, 0), (-2, 8)])
def test_a_ghost_whose_phase_bends_is_removed_and_can_be_passed_back(square, cube, rng):
    place, backward = (np.arange(80)[:, None] - 40) / 80, np.arange(80) % 2 == 1
    noise = 0.002 * rng.normal(size=(*VIEWS.shape, 2)) @ [1, 1j]

    def scan(phase):
        ways = (to_kspace(VIEWS * np.exp(way * 1j * phase)) for way in (-1, 1))
        return simcam.from_kspace(np.where(backward, *ways) + noise, reversed_lines=backward)

    bent = scan(0.2 + place + square * place**2 + cube * place**3)
    result = recon.reconstruct(bent)
    assert ("ghost_curvature" in result.corrections) == bool(square)
    assert score(result.image, BRAIN) > score(solve(scan(0 * place)).image, BRAIN) - 1
    np.testing.assert_array_equal(solve(bent, corrections=result.corrections).image, result.image)


def test_a_doubtful_track_is_named_and_left_off_until_it_is_asked_for():
    scanner = MRIScanner("equispaced", 2, motion=3, rotation=4, movement="jerks", jerks=1)
    scan = scanner.acquire(np.pad(scenes.load("coins", 96).image, 16), 309)
    left, asked = solve(scan), solve(scan, corrections={"motion": True})
    assert "motion" not in left.corrections and left.misfit
    assert any("motion was left off" in note and "motion=on" in note for note in left.notes)
    assert score(asked.image, abs(scan.truth.image)) > score(left.image, abs(scan.truth.image)) + 6
    with pytest.warns(recon.MisfitWarning):
        assert "motion" not in recon.prepare(scan).corrections


def test_an_implausible_drift_is_applied_only_if_it_is_asked_for():
    shot = simcam.SinglePixelCamera(ratio=0.6, adc_bits=None).acquire(
        scene := scenes.load("coffee", 32).image
    )
    faded = replace(shot, readings=shot.readings * np.linspace(1, 0.3, len(shot.readings)), clipped=None)
    left, asked = solve(faded), solve(faded, corrections={"drift": True})
    assert "drift" not in left.corrections and any("drift=on" in note for note in left.notes)
    assert score(asked.image, scene) > score(left.image, scene) + 3


def test_a_guess_that_leaves_a_gross_misfit_is_left_off(rng):
    scan = MRIScanner("golden-angle", 1, 4).acquire(BRAIN)
    outer = np.hypot(*scan.positions().T) > 6
    turns = np.exp(2j * np.pi * rng.random(scan.shots)).repeat(outer.size // scan.shots)
    spoilt = replace(scan, samples=np.where(outer, 3 * turns * scan.samples, scan.samples).astype("F"))
    result = solve(spoilt)
    assert "motion" not in result.corrections and result.misfit
    assert any("would still leave" in note for note in result.notes)
    assert "motion" in solve(spoilt, corrections={"motion": True}).corrections


@pytest.mark.parametrize("change", [0.03, 0.3, 1.5])
def test_whatever_a_correction_proposes_sound_data_do_not_take_it(change, monkeypatch):
    scan = MRIScanner("golden-angle", 1.5, 4).acquire(BRAIN)
    plain, proposed = solve(scan), []

    class Wrong(Drift):
        def propose(self, calibration, evidence):
            proposed.append(np.exp(change * np.linspace(-0.5, 0.5, scan.shots)))
            yield self.guessed(proposed[-1])

    listed = [Wrong() if each.name == "drift" else each for each in mri.CORRECTIONS]
    monkeypatch.setattr(mri, "CORRECTIONS", tuple(listed))
    np.testing.assert_array_equal(solve(scan).image, plain.image)
    assert proposed


@pytest.mark.parametrize("seed", [200108, 200188])
def test_a_scene_that_resembles_a_step_or_a_slip_is_left_alone(seed):
    assert not solve(lab_run(seed)[0]).corrections


@pytest.mark.real_data
@pytest.mark.parametrize(("step", "centre"), [(3, 20), (4, 16)])
def test_a_real_still_head_gets_no_track_and_no_warning(step, centre):
    kspace = RealScan("brain16_eq3").kspace
    offset = np.arange(kspace.shape[-1]) - kspace.shape[-1] // 2
    mask = (abs(offset + 0.5) < centre / 2) | (offset % step == 0)
    assert "motion" not in recon.reconstruct(simcam.from_kspace(kspace * mask, mask=mask)).corrections


@pytest.mark.parametrize("options", [{"max_iterations": 1}, {"weight": 100}, {"method": "tv", "weight": 10}])
def test_the_residual_of_a_poor_solve_takes_no_estimate_back(options):
    scan = MRIScanner("golden-angle", 3, 4, gradient_delay=0.7).acquire(BRAIN)
    assert recon.reconstruct(scan, **options).corrections["gradient_delay"] == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("seed", [500043, 500051, 500372])
def test_a_spare_set_of_maps_is_not_taken_where_there_is_no_misfit_to_explain(seed):
    assert "map_sets" not in solve(scanner_run(seed)[0]).corrections

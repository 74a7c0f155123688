"""Finding and undoing rigid motion."""

from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
from benchmarks.physics import aligned_psnr
from recon.corrections.mri.pose_effects import PoseEffects, exact_turning, rough_turning
from simcam import MRIScanner
from simcam.mri.nufft import NonCartesianOperator
from simcam.mri.rigid_motion import in_object, shift_phase
from tests.simcam.mri.operator_cases import fourier_rows

BRAIN = np.pad(scenes.load("brain", 56).image, 4)
JERKS = {"motion": 1.5, "rotation": 4, "movement": "jerks"}
SCANNERS = {
    "spokes": MRIScanner("golden-angle", 1.5, 4),
    "arms": MRIScanner("spiral", 1.2, 4),
    "shots of lines": MRIScanner("equispaced", 1.5, 4, shots=8, oversampling=2),
}


def loss(result, scanner, scene=BRAIN):
    still = recon.reconstruct(scanner.acquire(scene, 1))
    assert "motion" not in still.corrections
    return aligned_psnr(still.image, np.asarray(scene)) - aligned_psnr(result.image, np.asarray(scene))


def test_the_jacobian_matches_differences_of_a_direct_sum_and_its_adjoint(rng):
    shape, widths, shots = (24, 20), (1.5, 1.0), np.arange(60) % 4
    y, x = np.indices(shape)
    image, points = np.exp(-((y - 14) ** 2 + (x - 8) ** 2 / 2) / 8 + 0.2j * x), rng.uniform(-3, 3, (60, 2))

    def samples(track):
        turned = fourier_rows(in_object(points, track[shots, 2], widths), shape) @ image.ravel()
        return turned[None] * np.exp(1j * shift_phase(points, track[shots, :2], shape))

    operator = NonCartesianOperator(np.ones((1, *shape), complex), points, np.ones(60))
    planes, change = np.array([image.real, image.imag]), rng.normal(size=(4, 3))
    turning = exact_turning(operator, planes, points, 1.5)
    assert np.linalg.norm(rough_turning(operator, planes, 1.5) - turning) < 0.15 * np.linalg.norm(turning)
    effects = PoseEffects(samples(0 * change), turning, -2 * np.pi * points / shape, shots, 4)
    np.testing.assert_allclose(
        effects.of(change), (samples(1e-4 * change) - samples(-1e-4 * change)) / 2e-4, atol=1e-5
    )
    residual = rng.normal(size=(1, 60, 2)) @ [1, 1j]
    assert np.vdot(effects.of(change), residual).real == pytest.approx(
        np.vdot(change, effects.pull(residual)), rel=1e-5
    )
    np.testing.assert_allclose(
        np.einsum("sij,sj->si", effects.curvatures(), change), effects.pull(effects.of(change)), atol=1e-5
    )


@pytest.mark.parametrize("name", SCANNERS)
def test_jerks_are_traced_and_undone(name):
    scan = replace(SCANNERS[name], **JERKS).acquire(BRAIN, 1)
    result = recon.reconstruct(scan)
    error = result.corrections["motion"] - scan.truth.hidden["motion"][0]
    assert (np.quantile(abs(error), 0.9, axis=0) < [0.15, 0.15, 0.3]).all()
    assert loss(result, SCANNERS[name]) < 2.5 and "turns of up to" in result.notes[0]
    np.testing.assert_array_equal(recon.reconstruct(scan, corrections=result.corrections).image, result.image)


@pytest.mark.parametrize("movement", ["drift", "jitter"])
def test_so_are_a_drift_and_a_jitter(movement):
    size = 2 if movement == "drift" else 0.5
    scan = replace(SCANNERS["spokes"], motion=size, movement=movement).acquire(BRAIN, 1)
    assert loss(recon.reconstruct(scan), SCANNERS["spokes"]) < 3


def test_shifts_alone_leave_the_samples_on_their_grid():
    scan = replace(SCANNERS["shots of lines"], motion=1.5, movement="jerks").acquire(BRAIN, 1)
    assert not recon.reconstruct(scan).corrections["motion"][:, 2].any()


def test_a_delay_is_found_behind_the_motion():
    scan = replace(SCANNERS["spokes"], gradient_delay=0.6, **JERKS).acquire(BRAIN, 1)
    result = recon.reconstruct(scan)
    assert np.diag(result.corrections["gradient_delay"] * np.eye(2)) == pytest.approx(0.6, abs=0.06)
    assert loss(result, SCANNERS["spokes"]) < 3


def test_only_the_slice_that_moved_gets_a_track():
    scanner = replace(SCANNERS["spokes"], slices=2)
    still, moving = (each.acquire(BRAIN, 1) for each in (scanner, replace(scanner, **JERKS)))
    tracks = recon.reconstruct(
        replace(still, read=lambda index: (moving if index else still).part(index))
    ).corrections
    assert tracks["motion"][1].any() and not tracks["motion"][0].any()


def test_a_fading_signal_is_levelled_but_a_step_is_warned_of():
    scan = SCANNERS["spokes"].acquire(BRAIN, 1)
    fading, step = np.exp(-np.linspace(0, 1, scan.shots)), np.where(np.arange(scan.shots) < 20, 1, 0.5)
    faded, stepped = (
        replace(
            scan,
            samples=scan.samples * np.float32(each / each.mean()).repeat(scan.samples.shape[1] // scan.shots),
        )
        for each in (fading, step)
    )
    result = recon.reconstruct(faded)
    np.testing.assert_allclose(result.corrections["drift"], fading / fading.mean(), rtol=0.03)
    assert loss(result, SCANNERS["spokes"]) < 1.5
    with pytest.warns(recon.MisfitWarning):
        assert "drift" not in recon.reconstruct(stepped).corrections


def test_the_planes_of_a_stack_of_stars_share_a_turn():
    scanner, solid = MRIScanner("stack-of-stars", 1.5, 4, fineness=1), scenes.Volume(np.array([BRAIN] * 4))
    result = recon.reconstruct(replace(scanner, rotation=5, movement="jerks").acquire(solid, 1))
    assert result.corrections["motion"].ndim == 2 and loss(result, scanner, solid) < 2.5


def test_a_given_track_holds_a_kooshball_still():
    scanner = MRIScanner("kooshball", 2, 2, fineness=1)
    solid = scenes.Volume(np.pad(scenes.load("shepp-logan-3d", 14).image, 3))
    scan = replace(scanner, **JERKS).acquire(solid, 1)
    assert (
        loss(recon.reconstruct(scan, corrections={"motion": scan.truth.hidden["motion"]}), scanner, solid) < 1
    )


def test_motion_that_no_track_undoes_is_warned_of():
    line_by_line = MRIScanner("equispaced", 1.5, 4, **JERKS | {"motion": 3}).acquire(
        scenes.load("brain", 96), 1
    )
    with pytest.warns(recon.MisfitWarning, match="moved"):
        recon.reconstruct(line_by_line)


@pytest.mark.parametrize("shots", [1, 2])
def test_a_misfit_of_too_few_shots_gets_no_track(shots):
    scan = MRIScanner("epi", 1, 4, shots=shots, gradient_delay=1.0).acquire(BRAIN)
    with pytest.warns(recon.MisfitWarning):
        assert "motion" not in recon.reconstruct(scan, corrections={"nyquist_ghost": False}).corrections

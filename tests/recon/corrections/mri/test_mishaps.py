"""What real scans do wrong, and what the default then makes of them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks import mri_mishaps as mishaps
from benchmarks.mri_cases import cardiac_spiral, radial_phantom
from benchmarks.real_runs import bare_kspace
from simcam import MRIScanner
from simcam.mri.fields import coil_maps
from simcam.mri.nufft import Nufft
from simcam.mri.sampling import centre_crop

BRAIN = np.pad(scenes.load("brain", 64).image, 8)


def score(scan, truth):
    return recon.psnr(recon.reconstruct(scan).image, truth)


@pytest.mark.parametrize("acceleration", [1, 2])
@pytest.mark.parametrize("noise_scan", [True, False])
def test_a_small_object_beside_the_body_is_kept(acceleration, noise_scan):
    rows, cols = np.indices((80, 80))
    vial = np.hypot(rows - 7, cols - 66) < 2
    scan = MRIScanner("equispaced", acceleration, 6, noise=0.004).acquire(
        (np.hypot(rows - 42, cols - 36) < 20) + 0.2 * vial
    )
    image = abs(recon.reconstruct(scan if noise_scan else replace(scan, noise_scan=None)).image)
    assert image[vial].mean() == pytest.approx(0.2, rel=0.12)


@pytest.mark.parametrize("shift", [(9, 0), (-5, 12)])
def test_an_echo_off_the_middle_changes_no_magnitude(shift):
    scan = MRIScanner("lines", 2.5, 4).acquire(BRAIN)
    moved = simcam.from_kspace(np.roll(scan.kspace(), shift, (1, 2)), noise_scan=scan.noise_scan)
    result = recon.reconstruct(moved)
    assert f"{shift[0]} rows and {shift[1]} columns" in result.notes[0]
    np.testing.assert_allclose(abs(result.image), abs(recon.reconstruct(scan).image), atol=1e-4)


@pytest.mark.parametrize("kept", [np.s_[..., 30:], np.s_[..., :60], np.s_[:, 25:]])
def test_partial_fourier_stored_without_its_zeros_comes_out_square(kept):
    scan = MRIScanner("lines", 1, 4, noise=0.003).acquire(BRAIN)
    result = recon.reconstruct(simcam.from_kspace(scan.kspace()[kept]))
    assert "stored without its zeros" in result.notes[0]
    told = recon.reconstruct(simcam.from_kspace(scan.kspace()[kept], shape=80))
    np.testing.assert_array_equal(told.image, result.image)
    assert recon.psnr(result.image, scan.truth.image) > 38


@pytest.mark.parametrize("sampling", ["radial", "golden-angle"])
@pytest.mark.parametrize("stored", ["shots", "flat", "transposed"])
def test_delays_are_found_for_each_axis_however_the_points_are_stored(sampling, stored):
    scan = MRIScanner(sampling, 2, 3).acquire(BRAIN)
    true, samples = scan.positions().reshape(scan.shots, -1, 2), scan.samples.reshape(3, scan.shots, -1)
    nominal = true + np.gradient(true, axis=1) * [0.7, -0.3]
    if stored == "transposed":
        # Points that lie at one radius must be the scanner's nominal ones, so here the samples are late.
        late = MRIScanner(sampling, 2, 3, gradient_delay=0.7).acquire(BRAIN)
        nominal, samples = true.swapaxes(0, 1), late.samples.reshape(samples.shape).swapaxes(1, 2)
    if stored != "shots":
        nominal, samples = nominal.reshape(-1, 2), samples.reshape(3, -1)
    found = recon.reconstruct(simcam.from_kspace(samples, trajectory=nominal, shape=80)).corrections
    assert "eddy_phase" not in found
    np.testing.assert_allclose(
        found["gradient_delay"], 0.7 if stored == "transposed" else [0.7, -0.3], atol=0.04
    )


@pytest.mark.parametrize(("waiting", "delay"), [(1, 0), (1, 1), (1, 2.4), (4, 0.5), (4, 1.5)])
def test_spokes_from_the_centre_keep_their_stated_shots(waiting, delay):
    """They wait at the centre for some samples. Any delay that moves them outwards nearly fits too."""
    angles = 2.399963 * np.arange(120)[:, None, None] + [0, np.pi / 2]
    points = np.r_[np.zeros(waiting), np.arange(1, 80 - waiting) / 2][:, None] * np.cos(angles)
    true = (points - delay * np.gradient(points, axis=1)).reshape(-1, 2)
    samples = [
        Nufft(true, BRAIN.shape, np.dtype(complex)).forward(BRAIN * coil)
        for coil in coil_maps(BRAIN.shape, 4)
    ]
    result = recon.reconstruct(
        simcam.from_kspace(np.reshape(samples, (4, 120, -1)), trajectory=points, shape=80)
    )
    assert result.corrections.get("gradient_delay", 0) == pytest.approx(delay, abs=0.03)
    assert recon.psnr(result.image, BRAIN) > 38


@pytest.mark.parametrize("sampling", ["golden-angle", "spiral"])
def test_a_delay_costs_nothing_and_none_is_invented(sampling):
    sound, late = (MRIScanner(sampling, 2, 4, gradient_delay=delay).acquire(BRAIN) for delay in (0, -0.5))
    assert not recon.reconstruct(sound).notes
    assert score(late, BRAIN) > score(sound, BRAIN) - 0.5


@pytest.mark.parametrize("coils", [1, 4])
def test_a_spiral_of_an_object_past_the_field_of_view(coils, rng):
    scan = MRIScanner("spiral", 1.5, coils).acquire(BRAIN)
    narrow = mishaps.narrow_view(scan, rng)
    result, whole = recon.reconstruct(narrow), recon.reconstruct(scan)
    assert "reaches past the field of view" in result.notes[0]
    truth = centre_crop(BRAIN, narrow.shape)
    assert recon.psnr(result.image, truth) > recon.psnr(centre_crop(whole.image, narrow.shape), truth) - 1


def test_a_spike_is_left_out_but_a_grating_is_not(rng):
    scan = MRIScanner("poisson", 3, 4).acquire(BRAIN)
    assert score(mishaps.spike(scan, rng), BRAIN) > score(scan, BRAIN) - 0.2
    grating = MRIScanner.ideal("lines", 1, 1).acquire(1 + BRAIN + 0.2 * np.cos(np.pi / 2 * np.arange(80)))
    assert not recon.reconstruct(grating).notes


def test_a_coil_that_gives_only_noise_is_left_out(rng):
    scan = replace(MRIScanner("spiral", 2, 4).acquire(BRAIN), noise_scan=None)
    result = recon.reconstruct(mishaps.dead_coil(scan, rng))
    assert "coil(s) 0" in result.notes[0]
    np.testing.assert_allclose(result.image, recon.reconstruct(scan).image, atol=1e-3)


def test_samples_that_no_model_predicts_are_warned_of(rng):
    scan = MRIScanner("golden-angle", 1, 1).acquire(BRAIN)
    spoilt = replace(scan, samples=rng.permutation(scan.samples, axis=1))
    with pytest.warns(recon.MisfitWarning, match="trajectory"):
        recon.reconstruct(spoilt, max_iterations=200)


@pytest.mark.real_data
def test_real_spokes_need_no_published_delays():
    nominal, published = (radial_phantom(published_delays=known) for known in (False, True))
    ours, theirs = (recon.reconstruct(scan, max_iterations=30) for scan in (nominal, published))
    assert "gradient delays of 0.6" in ours.notes[0]
    assert recon.psnr(ours.image, theirs.image) > 40


@pytest.mark.real_data
def test_a_real_spiral_on_too_small_a_grid(rng):
    scan = cardiac_spiral()
    narrow = mishaps.narrow_view(scan, rng)
    result = recon.reconstruct(narrow)
    with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
        unwidened = recon.reconstruct(narrow, corrections={"extent": False})
    # The body is about 245 of the scan's 320 pixels wide, and the narrow view has 212.
    assert result.corrections["extent"] >= 1.25 and result.residual < 0.8 * unwidened.residual
    assert recon.psnr(result.image, centre_crop(recon.reconstruct(scan).image, narrow.shape)) > 37


@pytest.mark.real_data
def test_real_partial_fourier_is_square_and_whole():
    image = abs(recon.reconstruct(bare_kspace("partial_fourier/*.mat")).image)
    assert image.shape == (512, 512)
    assert np.mean(image[150:380, 170:340] < 0.05 * np.median(image[150:380, 170:340])) < 0.01

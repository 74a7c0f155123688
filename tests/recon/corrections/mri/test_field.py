"""Off-resonance that is given, measured by echoes or guessed, and the ghost of echo-planar scans."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from recon.corrections.mri.off_resonance import field_between
from simcam import MRIScanner
from simcam.mri.off_resonance import separated

BRAIN = np.pad(scenes.load("brain", 56).image, 4)
SCANNERS = {
    "spiral": MRIScanner("spiral", 1.2, 4, readout_time=12, fineness=1),
    "spokes": MRIScanner("golden-angle", 1, 4, readout_time=10, fineness=1),
    "epi": MRIScanner("epi", 2, 6, readout_time=20, gradient_delay=0.4, fineness=1),
}


def solved(scanner, corrections=True, **changes):
    scan = replace(scanner, **changes).acquire(BRAIN)
    given = {"off_resonance": scan.truth.hidden["off_resonance"]} if corrections == "true" else corrections
    result = recon.reconstruct(scan, corrections=given)
    return recon.psnr(result.image, scan.truth.image), result, scan.truth.hidden.get("off_resonance")


def test_few_terms_give_every_turn(rng):
    hertz, seconds = rng.uniform(-60, 140, 300), np.linspace(0, 0.012, 200)
    terms = separated(hertz, seconds, np.complex64)
    error = sum(np.outer(*term) for term in terms) - np.exp(-2j * np.pi * np.outer(seconds, hertz))
    assert len(terms) <= 8 and abs(error).max() < 5e-3


@pytest.mark.parametrize("name", SCANNERS)
def test_a_given_map_undoes_an_uneven_field(name):
    assert solved(SCANNERS[name], "true", off_resonance=120)[0] > solved(SCANNERS[name])[0] - 3


@pytest.mark.parametrize("name", SCANNERS)
def test_two_echoes_give_the_map_and_an_even_field_gets_none(name):
    even, result, _ = solved(SCANNERS[name], echoes=2)
    assert "off_resonance" not in result.corrections
    score, result, field = solved(SCANNERS[name], echoes=2, off_resonance=120)
    assert np.abs(result.corrections["off_resonance"] - field)[BRAIN > 0.2].mean() < 3 and score > even - 4


def test_a_field_that_wraps_is_unwrapped_and_a_rough_phase_is_no_field(rng):
    y, x = np.indices((64, 64)) - 32
    inside, hertz = np.hypot(y, x) < 26, 12.0 * x + 30
    found, _ = field_between(inside + 0j, inside * np.exp(-2j * np.pi * hertz * 0.003), 0.003)
    np.testing.assert_allclose(found[np.hypot(y, x) < 22], hertz[np.hypot(y, x) < 22], atol=1)
    assert field_between(inside + 0j, inside * np.exp(2j * rng.normal(size=inside.shape)), 0.003) is None


@pytest.mark.parametrize("name", ["spiral", "spokes"])
@pytest.mark.parametrize("hertz", [-130, 45])
def test_one_offset_is_found_with_no_map(name, hertz):
    score, result, _ = solved(SCANNERS[name], frequency_offset=hertz)
    assert result.corrections["off_resonance"] == pytest.approx(hertz, abs=4)
    assert score > solved(SCANNERS[name])[0] - 1.5


@pytest.mark.parametrize("name", ["spiral", "spokes"])
def test_blur_that_may_remain_is_noted(name):
    with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
        result = solved(SCANNERS[name], off_resonance=300)[1]
    assert any("blur" in note and "give off_resonance" in note for note in result.notes)


@pytest.mark.parametrize("navigators", [True, False])
@pytest.mark.parametrize(
    "more", [{}, {"acceleration": 3}, {"shots": 2, "partial_fourier": 0.75}, {"ramp": 0.4, "oversampling": 2}]
)
def test_a_ghost_is_removed(navigators, more):
    scanner = replace(SCANNERS["epi"], navigators=navigators, **more)
    score, result, _ = solved(scanner)
    # Even the true delay loses up to 2.5 dB here, since it moves the ends of each line out of reach.
    assert score > solved(scanner, {"nyquist_ghost": False}, gradient_delay=0)[0] - 3
    assert "ramp" in more or result.corrections["nyquist_ghost"] == pytest.approx([0.4, 0], abs=0.02)


@pytest.mark.parametrize("phase", [0.3, 1.4, -1.1])
def test_an_array_loses_its_ghost_and_stays_in_the_middle(phase):
    backwards = np.arange(64) % 2 == 1
    kspace = MRIScanner("lines", 1, 1).acquire(BRAIN).kspace()
    kspace[..., backwards] = np.roll(kspace[..., backwards], 1, axis=1)
    scan = simcam.from_kspace(kspace * np.exp(1j * phase * (1 - 2 * backwards)), reversed_lines=backwards)
    assert recon.psnr(abs(recon.reconstruct(scan).image), BRAIN) > 40


def test_a_receiver_with_a_delay_of_its_own():
    early, late = (replace(SCANNERS["epi"], gradient_delay=delay).acquire(BRAIN) for delay in (0.2, 0.5))
    train = replace(
        early.echo_train, navigators=np.r_[late.echo_train.navigators[:1], early.echo_train.navigators[1:]]
    )
    scan = replace(early, samples=np.r_[late.samples[:1], early.samples[1:]], echo_train=train)
    found = recon.reconstruct(scan).corrections["nyquist_ghost"]
    np.testing.assert_allclose(found[0, :, 0], [0.5, *[0.2] * 5], atol=0.02)

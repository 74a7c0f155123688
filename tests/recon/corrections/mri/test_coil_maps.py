"""Coil maps from few lines, from a series whose contrast changes, and from a reference scan."""

import finufft
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recon
import scenes
import simcam
from recon.corrections.mri import find_maps
from recon.corrections.mri.coarse_scan import CoarseScan
from recon.corrections.mri.joint_maps import Derivative, JointModel
from simcam.mri.fourier import to_kspace

SIDE = 64
OFFSET = np.arange(SIDE) - SIDE // 2
BRAIN = np.pad(scenes.load("brain", 56).image, 4)
GOLDEN = np.exp(0.5j * np.pi * (5**0.5 - 1) * np.arange(480))[:, None] * np.arange(-31.75, 32, 0.5)


def loops(count=6):
    y, x = np.indices((SIDE, SIDE)) / (SIDE / 2) - 1
    away = x + 1j * y - 1.3 * np.exp(2j * np.pi * np.arange(count) / count)[:, None, None]
    maps = away / abs(away) / (0.3 + abs(away) ** 2) ** 1.5
    return maps / np.linalg.norm(maps, axis=0)


MAPS = loops()


def noisy(values, level=0.003, seed=0):
    return values + np.random.default_rng(seed).normal(0, level, (*values.shape, 2)).view(complex)[..., 0]


def lines(step, centre, shift=0):
    return ((OFFSET + shift) % step == 0) | (abs(OFFSET + 0.5) < centre / 2)


def sampled(images, k):
    angles = [np.ascontiguousarray(2 * np.pi * each.ravel() / SIDE) for each in (k.real, k.imag)]
    return (
        finufft.nufft2d2(*angles, images.astype(complex), isign=-1, nthreads=1).reshape(-1, *k.shape) / SIDE
    )


def on_spokes(samples, k, **options):
    return simcam.from_kspace(samples, trajectory=np.stack([k.real, k.imag], -1), shape=SIDE, **options)


def shortfall(scan, truth, **options):
    """In decibels, beside the same scan with its true maps."""
    found, known = (
        recon.reconstruct(scan, corrections=each, **options) for each in ({}, {"coil_maps": MAPS})
    )
    return recon.psnr(known.image, truth) - recon.psnr(found.image, truth)


def random_model(rng, grid, frames, on_grid):
    points = rng.uniform(-0.5, 0.49, (40, len(grid))) * grid
    scan = CoarseScan(points.astype(int) if on_grid else points, np.arange(40) % frames, grid, 3, complex)
    model = JointModel(scan, [1.0] * len(grid))
    x = model.reweighted(rng.normal(size=model.start().shape))
    return model, x, points.astype(int) if on_grid else points


MODELS = {
    "grid": st.lists(st.integers(3, 9), min_size=2, max_size=3).map(tuple),
    "frames": st.sampled_from([1, 2, 7]),
    "on_grid": st.booleans(),
    "seed": st.integers(0, 1000),
}


@settings(max_examples=25)
@given(**MODELS)
def test_the_derivative_agrees_with_finite_differences_and_its_adjoint(grid, frames, on_grid, seed):
    model, x, _ = random_model(rng := np.random.default_rng(seed), grid, frames, on_grid)
    derivative, step = Derivative(model, x), rng.normal(size=x.shape)
    change = (model.predict(x + 1e-4 * step) - model.predict(x - 1e-4 * step)) / 2e-4
    assert np.linalg.norm(derivative.forward(step) - change) < 1e-8 * np.linalg.norm(change)
    data = noisy(np.zeros(change.shape), 1, seed)
    error = np.vdot(derivative.forward(step), data).real - np.vdot(step, derivative.adjoint(data))
    assert abs(error) < 1e-11 * np.linalg.norm(change) * np.linalg.norm(data)


@settings(max_examples=25)
@given(**MODELS)
def test_the_coarse_scan_is_a_sum_of_waves(grid, frames, on_grid, seed):
    model, x, points = random_model(np.random.default_rng(seed), grid, frames, on_grid)
    (images, maps), scan = model.split(x), model.scan
    places = (np.indices(grid).reshape(len(grid), -1).T - np.array(grid) // 2) / grid
    waves = np.exp(-2j * np.pi * points @ places.T) / np.prod(grid) ** 0.5
    seen = (maps * images).reshape(3, len(images), -1)
    expected = np.einsum("np,ctp,nt,n->cn", waves, seen, scan.courses[np.arange(40) % frames], scan.weights)
    np.testing.assert_allclose(model.predict(x), expected, atol=1e-9 * abs(expected).max())


@pytest.mark.parametrize(("step", "centre"), [(2, 2), (3, 4), (3, 8)])
@pytest.mark.parametrize("turned", [False, True])
def test_a_few_central_lines_unfold_the_image(step, centre, turned):
    mask = np.broadcast_to(lines(step, centre), (SIDE, SIDE))
    assert (
        shortfall(simcam.from_kspace(noisy(to_kspace(MAPS * BRAIN)), mask.T if turned else mask), BRAIN) < 3
    )


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_joint_maps_are_free_of_the_units_and_can_be_given_back(scale):
    kspace = noisy(to_kspace(MAPS * BRAIN)) * lines(3, 4)
    plain, scaled = (recon.reconstruct(simcam.from_kspace(each * kspace)) for each in (1, scale))
    assert recon.psnr(abs(scaled.image) / scale, abs(plain.image)) > 50
    again = recon.reconstruct(simcam.from_kspace(kspace), corrections=plain.corrections)
    np.testing.assert_array_equal(again.image, plain.image)


def test_spokes_with_a_gap_at_the_centre_need_no_maps():
    k = GOLDEN[:60, abs(GOLDEN[0]) > 1.2]
    assert shortfall(on_spokes(noisy(sampled(MAPS * BRAIN, k)), k), BRAIN) < 1


@pytest.mark.parametrize(
    "mask", [lines(2, 0), lines(3, 0), lines(3, 0, 1), (OFFSET[:, None] + OFFSET) % 2 == 0]
)
def test_a_scan_that_cannot_be_unfolded_says_why(mask):
    scan = simcam.from_kspace(noisy(to_kspace(MAPS * BRAIN)), mask)
    with pytest.warns(recon.MisfitWarning, match="near the centre of k-space .* may be folded"):
        recon.reconstruct(scan)
    assert recon.reconstruct(scan, "linear").misfit is None


def test_an_object_that_wraps_gets_further_sets_from_a_thin_centre():
    images = MAPS * np.rot90(BRAIN)
    folded = images[..., 10:-10].copy()
    folded[..., :10] += images[..., -10:]
    folded[..., -10:] += images[..., :10]
    result = recon.reconstruct(simcam.from_kspace(noisy(to_kspace(folded)), lines(2, 8)[10:-10]))
    assert (
        result.corrections["map_sets"] > 1 and recon.psnr(result.image, np.linalg.norm(folded, axis=0)) > 35
    )


def test_stored_maps_that_lack_a_slice_are_found_again():
    scan = simcam.from_kspace([to_kspace(MAPS * BRAIN) * lines(2, 4)] * 2, axes="slice,coil,row,col")
    first = recon.reconstruct(scan)
    maps = first.corrections["coil_maps"]
    maps.vectors[1], maps.eigenvalues[1] = 0, 0
    np.testing.assert_array_equal(recon.reconstruct(scan, corrections={"coil_maps": maps}).image, first.image)


@pytest.mark.parametrize("centre", [0, 2, 6])
def test_echoes_keep_their_decay_and_their_phase(centre):
    times = np.arange(8)[:, None, None]
    echoes = BRAIN * np.exp(-times / (1 + 8 * BRAIN) + 0.3j * times * OFFSET / 32)
    masks = np.array([lines(4, centre, 3 * echo) for echo in range(8)])
    scan = simcam.from_kspace(noisy(to_kspace(MAPS * echoes[:, None])), masks, axes="echo,coil,row,col")
    image, bright = recon.reconstruct(scan).image, BRAIN > 0.5
    error = np.angle(image[3] * image[0].conj() * echoes[3].conj())[bright]
    assert np.median(abs(error)) < 0.05 and shortfall(scan, abs(echoes)) < (3 if centre else 5)


def test_neighbouring_planes_with_a_thin_centre_share_one_phase():
    volume = BRAIN * np.exp(0.4j * np.arange(6))[:, None, None]
    kspace = noisy(to_kspace(MAPS[:, None] * volume, (1, 2, 3)))
    image = recon.reconstruct(simcam.from_kspace(kspace, lines(2, 4), axes="coil,readout,row,col")).image
    assert np.median(abs(np.angle(image[1:] * image[:-1].conj())[:, BRAIN > 0.3] - 0.4)) < 0.02


@pytest.mark.filterwarnings("ignore::recon.MisfitWarning")  # the first frame's spokes do differ in gain
@pytest.mark.parametrize("window", [6, 15, 24])
def test_frames_about_the_null_of_an_inversion_do_not_cancel(window):
    tissues = np.array([BRAIN * (BRAIN < 0.5), BRAIN * (BRAIN >= 0.5)])
    curves = 1 - 2 * np.exp(-np.arange(480) / np.c_[[380, 260]])
    samples = sum(
        sampled(MAPS * each, GOLDEN) * curve[:, None] for each, curve in zip(tissues, curves, strict=True)
    )
    truth = np.tensordot(curves.reshape(2, -1, window).mean(axis=2).T, tissues, 1)
    assert shortfall(on_spokes(noisy(samples), GOLDEN), abs(truth), window=window) < 1


def reference(image=BRAIN**0.3, side=20):
    return noisy(to_kspace(MAPS * image), seed=1)[:, abs(OFFSET + 0.5) < side / 2][
        ..., abs(OFFSET + 0.5) < side / 2
    ]


@pytest.mark.parametrize("factor", [1e-24, 0.01j, -10, 1e24])
def test_a_reference_scan_may_have_any_gain_and_phase(factor):
    kspace = noisy(to_kspace(MAPS * BRAIN))
    plain, other = (
        recon.reconstruct(simcam.from_kspace(kspace, lines(3, 0), calibration=each * reference()))
        for each in (1, factor)
    )
    assert abs(other.image - plain.image).max() < 2e-3 and other.weight == pytest.approx(plain.weight, 0.01)


@pytest.mark.parametrize("image", [BRAIN, BRAIN**0.3, (BRAIN > 0.05) * (1.3 - BRAIN) * np.exp(OFFSET / 30j)])
def test_a_reference_scan_may_have_any_contrast(image):
    scan = simcam.from_kspace(noisy(to_kspace(MAPS * BRAIN)), lines(3, 0), calibration=reference(image))
    assert shortfall(scan, BRAIN) < 3


def test_a_reference_scan_serves_a_trajectory():
    k = GOLDEN[:40, abs(GOLDEN[0]) > 1.2]
    assert shortfall(on_spokes(noisy(sampled(MAPS * BRAIN, k)), k, calibration=reference()), BRAIN) < 1


def test_bins_may_differ_in_size_and_be_filled_up_with_zeros():
    bins = np.random.default_rng(0).permutation(np.repeat([0, 1, 2, -1], [50, 18, 26, 6]))
    truth, k = np.array([np.roll(BRAIN, step, 0) for step in (0, 1, 2, 9)]), GOLDEN[:100]
    samples = noisy(np.array([sampled(MAPS * each, k) for each in truth])[bins, :, np.arange(100)])
    binned = recon.reconstruct(on_spokes(samples.swapaxes(0, 1), k), window=bins)
    assert recon.psnr(binned.image, truth[:3]) > 31
    filled, places = np.zeros((3, 50, *samples.shape[1:]), complex), np.zeros((3, 50, k.shape[1]), complex)
    for at in range(3):
        filled[at, : sum(bins == at)], places[at, : sum(bins == at)] = samples[bins == at], k[bins == at]
    padded = recon.reconstruct(on_spokes(filled, places, axes="time,shot,coil,sample"))
    np.testing.assert_allclose(padded.image, binned.image, atol=1e-4)
    assert any("zero in every coil" in note for note in padded.notes)


@pytest.mark.parametrize("sampling", ["lines", "spokes"])
def test_an_ample_centre_is_not_fitted_jointly_however_the_contrast_changes(sampling, monkeypatch):
    monkeypatch.delattr(find_maps, "joint_maps")
    images, k = MAPS * BRAIN * np.reshape([-1, -0.2, 0.4, 0.8], (4, 1, 1, 1)), GOLDEN[:40]
    if sampling == "lines":
        scan = simcam.from_kspace(noisy(to_kspace(images)), lines(2, 12), axes="time,coil,row,col")
    else:
        scan = on_spokes(
            noisy(np.array([sampled(each, k) for each in images])), k, axes="time,coil,shot,sample"
        )
    assert shortfall(scan, np.linalg.norm(images, axis=1)) < 1


def test_an_empty_slice_with_a_thin_centre_stays_empty():
    kspace = noisy(to_kspace(MAPS * BRAIN)) * np.reshape([1, 0], (2, 1, 1, 1))
    image = recon.reconstruct(simcam.from_kspace(kspace, lines(2, 4), axes="slice,coil,row,col")).image
    assert recon.psnr(image[0], BRAIN) > 38 and not image[1].any()

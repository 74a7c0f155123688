"""3-D scans that are solved as planes, of which only some are calibrated and examined."""

import gc
import weakref

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks.large_jobs import coil_images
from recon.corrections.mri import find_maps, knots
from recon.model.mri.model import MRIModel
from simcam.mri.fourier import to_kspace
from simcam.mri.nufft import Nufft

HEAD = np.pad(scenes.load_volume("shepp-logan-3d", (88, 44, 44)).image, ((4, 4), (2, 2), (2, 2)))


def scan_of(images, change=lambda kspace: None):
    rng, shape = np.random.default_rng(0), images.shape[2:]
    mask = rng.random(shape) < 0.35
    mask[tuple(slice(side // 2 - 8, side // 2 + 8) for side in shape)] = True
    kspace = to_kspace(images, (1, 2, 3)) + rng.normal(0, 0.005, (*images.shape, 2)).view(complex)[..., 0]
    change(kspace)
    return simcam.from_kspace(kspace * mask, mask, axes="coil,readout,row,col")


def wrapped(images):
    folded = images[..., 8:-8].copy()
    folded[..., :8] += images[..., -8:]
    folded[..., -8:] += images[..., :8]
    return folded


def thin(images):
    """Signal in one plane between two knots, and in a slab that ends between two others."""
    return images * np.isin(np.arange(len(HEAD)), [20, *range(41, 60)])[:, None, None]


@pytest.mark.filterwarnings("ignore::recon.MisfitWarning")
@pytest.mark.parametrize(("change", "most"), [(np.copy, 60), (wrapped, 96), (thin, 96)])
def test_maps_from_some_planes_are_as_good_as_from_all(change, most, monkeypatch):
    images, calls, calibrate = change(coil_images(HEAD)), [], find_maps._eigenmaps
    monkeypatch.setattr(find_maps, "_eigenmaps", lambda *given: calls.append(0) or calibrate(*given))
    scan, truth = scan_of(images), np.linalg.norm(images, axis=0)
    quick = recon.reconstruct(scan)
    assert len(calls) <= most
    monkeypatch.setattr(knots, "KNOTS", len(HEAD))
    full = recon.reconstruct(scan)
    ours, theirs = (np.linalg.norm(abs(each.image) - truth, axis=(1, 2)) for each in (quick, full))
    assert (ours < 1.15 * theirs + 0.01).all() and ours.sum() < 1.02 * theirs.sum()
    assert bool(quick.misfit) <= bool(full.misfit)
    assert quick.corrections.get("map_sets") == full.corrections.get("map_sets")


@pytest.mark.parametrize("plane", [41, 50])
def test_interference_in_a_single_plane_is_seen(plane):
    def interfere(kspace):
        tone = np.exp(-2j * np.pi * (plane - len(HEAD) // 2) * np.arange(len(HEAD)) / len(HEAD))
        kspace += 0.1 * tone[:, None, None] * np.exp(6.3j * np.random.default_rng(1).random(HEAD.shape[1:]))

    with pytest.warns(recon.MisfitWarning):
        recon.reconstruct(scan_of(coil_images(HEAD), interfere))


def test_shots_that_disagree_are_seen():
    def jitter(kspace):
        kspace *= np.exp(0.6j * np.random.default_rng(1).normal(size=HEAD.shape[2]))

    with pytest.warns(recon.MisfitWarning):
        recon.reconstruct(scan_of(coil_images(HEAD), jitter))


def test_each_piece_is_freed_before_the_next_is_built(monkeypatch):
    built, alive, build = [], [], MRIModel.problem

    def watched(model, piece):
        problem = build(model, piece)
        if len(piece.parts) > 6:  # not a trial's
            alive.append(sum(each() is not None for each in built))
            built.append(weakref.ref(problem))
        return problem

    monkeypatch.setattr(MRIModel, "problem", watched)
    gc.disable()
    try:
        recon.reconstruct(scan_of(coil_images(HEAD)), threads=1)
    finally:
        gc.enable()
    assert alive == [0, 0, 0]


@pytest.mark.parametrize("sampling", ["poisson", "stack-of-stars"])
def test_the_thread_count_changes_no_voxel(sampling, monkeypatch):
    monkeypatch.setattr("simcam.runtime.threads.BLOCK", 5000)
    scan = simcam.MRIScanner(sampling, 2, 4, fineness=1).acquire(scenes.Volume(HEAD[::8]))
    assert np.array_equal(*(recon.reconstruct(scan, threads=count).image for count in (1, 3)))


def test_a_volume_of_zeros_has_an_image_of_zeros():
    scan = simcam.from_kspace(np.zeros((2, 4, 8, 8)), np.ones((8, 8)), axes="coil,readout,row,col")
    assert not recon.reconstruct(scan, "linear").image.any()


@pytest.mark.parametrize("planes", [1, 6])
def test_clean_and_fully_sampled_spokes_of_one_coil_converge(planes):
    """The corners of the image alias there, which the estimate of the operator's norm misses."""
    volume = scenes.load("brain", 64).image * np.linspace(1, 0.5, planes)[:, None, None]
    angles = np.arange(100) * np.pi / 100
    points = np.einsum("as,r->sra", [np.cos(angles), np.sin(angles)], np.arange(-64, 64) / 2)
    nufft = Nufft(points.reshape(-1, 2), (64, 64), np.dtype(complex))
    kspace = to_kspace(np.array([nufft.forward(plane) for plane in volume]), [0]).reshape(planes, 100, -1)
    result = recon.reconstruct(
        simcam.from_kspace(kspace, trajectory=points, shape=64, axes="partition,shot,sample")
    )
    assert result.stop_reason == "converged" and recon.psnr(result.image, volume.squeeze()) > 44

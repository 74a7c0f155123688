"""No estimate may spoil data that have no fault."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter

import recon
import scenes
import simcam
from benchmarks.trust import sound
from simcam import MRIScanner, SinglePixelCamera
from simcam.mri.fourier import to_kspace

MOST_COST = 0.2  # dB
CEILING = 50  # dB; beyond this, the weight decides and no eye can tell
SCENES = st.sampled_from(
    ["brain", "camera", "clock", "coins", "moon", "shepp-logan", "text", "resolution-target", "sparse-pixels"]
)
SEEDS = st.integers(0, 1000)


def check_costs(acquisition):
    result = recon.reconstruct(acquisition)
    assert result.image.shape == acquisition.truth.image.shape
    for name in result.corrections.keys() - {"coil_maps", "noise"}:
        off = recon.reconstruct(acquisition, corrections={name: False})
        with_it, without = (recon.psnr(each.image, acquisition.truth.image) for each in (result, off))
        assert with_it >= min(without, CEILING) - MOST_COST, name


@settings(max_examples=100)
@given(
    name=SCENES,
    sampling=st.sampled_from(
        ["poisson", "lines", "equispaced", "partial", "radial", "golden-angle", "spiral"]
    ),
    acceleration=st.sampled_from([1.7, 2.5]),
    coils=st.sampled_from([1, 4, 8]),
    noise=st.sampled_from([0.005, 0.02, 0.06]),
    margins=st.sampled_from([(4, 4), (4, 8), (8, 6)]),
    noise_scan=st.booleans(),
    frames=st.sampled_from([1, 1, 3]),
    seed=SEEDS,
)
def test_no_estimate_costs_a_sound_scan(
    name, sampling, acceleration, coils, noise, margins, noise_scan, frames, seed
):
    image = np.pad(scenes.load(name, 48).image, np.reshape(margins, (2, 1)))
    kind = (
        {"sampling": "lines", "partial_fourier": 0.625} if sampling == "partial" else {"sampling": sampling}
    )
    scanner = MRIScanner(acceleration=acceleration, coils=coils, noise=noise, **kind)
    scan = scanner.film([image] * frames, seed) if frames > 1 else scanner.acquire(image, seed)
    check_costs(scan if noise_scan else scan._map(lambda _, part: replace(part, noise_scan=None)))


@pytest.mark.filterwarnings("ignore::recon.MisfitWarning")  # a needless warning changes no image
@settings(max_examples=100)
@given(
    name=SCENES,
    patterns=st.sampled_from(["hadamard", "scrambled-hadamard", "block-hadamard", "bernoulli", "fourier"]),
    ratio=st.sampled_from([0.3, 0.6, 1]),
    pairs=st.booleans(),
    references=st.sampled_from([0, 16, 64]),
    flux=st.sampled_from([2e12, 2e13]),
    stack=st.sampled_from(["still", "still", "colours", "film"]),
    seed=SEEDS,
)
def test_no_estimate_costs_a_steady_camera(name, patterns, ratio, pairs, references, flux, stack, seed):
    faults = dict.fromkeys(["drift", "flicker", "lag", "ambient", "vignetting", "defocus"], 0)
    camera = SinglePixelCamera(patterns, ratio, reference_interval=references, photon_flux=flux, **faults)
    camera, image = replace(camera, complementary=pairs or patterns == "fourier"), scenes.load(name, 32).image
    scene = image[..., None] * [1, 0.8, 0.6] if stack == "colours" else image
    check_costs(camera.film([image] * 3, seed) if stack == "film" else camera.acquire(scene, seed))


@pytest.mark.parametrize("kind", ["Lab's readings", "Camera", "Camera, odd sizes"])
def test_corrections_seldom_cost_a_bench_with_drift_and_lag(kind):
    """Charts and points are among the scenes. There even a true value can tip the choice of frame."""
    runs = [run for seed in range(400_000, 400_040) if (run := sound(kind, seed)).is_visible]
    assert len(runs) > 30 and sum(run.cost > 1 for run in runs) <= 2
    assert sum(bool(run.warning) for run in runs) <= 1


@pytest.mark.parametrize("side", [16, 32])
@pytest.mark.parametrize("total", [15, 30, 80])
@pytest.mark.parametrize("seed", range(4))
def test_whole_number_differences_are_not_realigned(side, total, seed):
    """Most readings round to zero, so that a shift of the few others can win a small trial by chance."""
    rng, rows = np.random.default_rng(seed), hadamard(side)
    rows = rows[np.argsort((np.diff(rows) != 0).sum(axis=1))]
    patterns = np.einsum("ai,bj->baij", rows, rows).reshape(-1, side, side)
    scene = gaussian_filter(rng.random((side, side)), side / 6) ** 8
    scene[side // 4 :, rng.integers(side - 2) :][:, :2] *= 0.2
    values = np.round(np.tensordot(patterns, scene, 2) * total / scene.sum() + rng.normal(0, 0.1, side**2))
    assert not recon.reconstruct(simcam.from_readings(values, patterns, differential=True)).corrections


@pytest.mark.parametrize("roughness", [1.5, 2, 3, 6])
def test_partial_fourier_is_filled_only_as_far_as_the_phase_allows(roughness, rng):
    brain, phase = scenes.load("brain", 96).image, gaussian_filter(rng.normal(size=(96, 96)), roughness)
    scan = simcam.from_kspace(to_kspace(brain * np.exp(1j * phase / phase.std())), np.arange(96) >= 36)
    filled, left = (recon.reconstruct(scan, corrections={"partial_fourier": each}) for each in (True, False))
    assert recon.psnr(filled.image, brain) > recon.psnr(left.image, brain) - MOST_COST


@pytest.mark.parametrize("coils", [1, 8])
def test_a_film_inside_its_field_of_view_is_not_widened(coils):
    film = MRIScanner("golden-angle", 8, coils, oversampling=2).film(
        scenes.load_video("beating-heart", 64, frames=12)
    )
    assert set(recon.reconstruct(film).corrections) <= {"coil_maps"}

"""Every way of measuring, from the readings to an image."""

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks.camera_real import SCENES, block_imager, seam_ratio
from benchmarks.real_data import FOLDER, RiceMug
from simcam import SinglePixelCamera


@pytest.mark.parametrize(
    ("family", "settings"),
    [
        ("hadamard", {}),
        ("hadamard", {"complementary": False}),
        ("block-hadamard", {"block_size": 64}),
        ("block-hadamard", {"block_size": 64, "complementary": False}),
        ("gaussian", {}),
        ("fourier", {}),
        ("fourier", {"phase_steps": 3}),
        ("fourier", {"dither": True}),
        ("raster", {}),
    ],
)
def test_the_default_bench_gives_a_good_image(family, settings):
    scene = scenes.load("camera", (40, 52)).image
    result = recon.reconstruct(SinglePixelCamera(family, 0.4, **settings).acquire(scene))
    assert recon.psnr(result.image, scene) > 27 and result.stop_reason == "converged"


def test_channels_come_back_in_place():
    scene = scenes.load("coffee", 32, colour=True).image
    assert recon.psnr(recon.reconstruct(SinglePixelCamera(ratio=0.6).acquire(scene)).image, scene) > 29


@pytest.mark.parametrize(("binary", "offset"), [(False, 0), (True, 0), (True, None)])
def test_blocks_are_joined_into_one_image(binary, offset, rng):
    scene = scenes.load("camera", (44, 60)).image
    matrix = rng.integers(0, 2, (26, 64)) if binary else rng.normal(size=(26, 64))
    blocks = np.pad(scene, [(0, 4), (0, 4)]).reshape(6, 8, 8, 8).swapaxes(1, 2).reshape(48, 64)
    shot = simcam.from_blocks(blocks @ matrix.T, matrix, (44, 60), gain=1, offset=offset, noise=0)
    assert recon.psnr(recon.reconstruct(shot).image, scene) > 29


@pytest.mark.real_data
def test_the_rice_mug_from_the_command_line(shell):
    folder = FOLDER / "spc" / "rice_mug"
    line = "simcam import --shape 64 --order F --rows :1600 --partial -o mug.h5 --patterns"
    assert shell(line, folder / "Phi_64.mat", folder / "Mug_64.mat")[0] == 0
    assert shell("recon run mug.h5 -o mug.npy")[0] == 0
    assert RiceMug(1600).score(np.load("mug.npy")) > 0.99


@pytest.mark.real_data
@pytest.mark.parametrize("letter", "NJU")
def test_a_walsh_spectrum_shows_its_letter_above_a_quiet_background(shell, letter):
    table = FOLDER / "spc" / "walsh_spectra" / f"Hadamard_image_{letter}.txt"
    assert shell("simcam import --walsh -o a.h5", table)[0] == 0
    linear, image = (recon.reconstruct("a.h5", method).image for method in ("linear", "wavelet"))
    letter_contrast = np.quantile(image[16:48, 16:48], 0.95) - image[50:].mean()
    assert letter_contrast > 15 * image[50:].std() and image[50:].std() < 0.8 * linear[50:].std()


@pytest.mark.real_data
@pytest.mark.parametrize("scene", SCENES)
def test_the_block_imager_shows_no_seams(scene):
    assert seam_ratio(recon.reconstruct(block_imager(scene)).image) < 1.15

"""Phase is a measurement: no estimate may change it within an image, or from one image to the next."""

from dataclasses import replace

import numpy as np
import pytest

import recon
import scenes
import simcam
from benchmarks.real_data import FOLDER
from simcam import MRIScanner
from simcam.mri.fields import coil_maps
from simcam.mri.fourier import to_image, to_kspace
from simcam.mri.nufft import Nufft
from simcam.mri.trajectories import golden_angle

SIDE = 64
Y, X = (np.indices((SIDE, SIDE)) - SIDE // 2) / (SIDE / 2)
BODY = np.pad(scenes.load("brain", 56).image, 4)
INSIDE = BODY > 0.2
LINES = (np.arange(SIDE) % 2 == 0) | (abs(np.arange(SIDE) - 31.5) < 10)
TURNS = 2 * np.pi * np.arange(6)[:, None, None] / 6
LAYOUTS = {
    "one coil": np.ones((1, SIDE, SIDE)),
    "ring of loops": coil_maps((SIDE, SIDE), 8),
    # The stronger coil is blind to the far side.
    "front and back": np.array([np.exp(-2 * (X + 0.7) ** 2), 0.7j * np.exp(-2 * (X - 0.7) ** 2)]),
    # Equal coils, so that rounding alone would choose the strongest.
    "even ring": np.exp(
        -((Y - np.sin(TURNS)) ** 2 + (X - np.cos(TURNS)) ** 2) + 1j * (TURNS + X * np.sin(TURNS))
    ),
    "spine array": np.array(
        [np.exp(-4 * (X - at) ** 2 - 0.3 * (Y - 1) ** 2 + 2j * at * (1 + Y)) for at in (-0.6, -0.2, 0.2, 0.6)]
    ),
}
# The images differ in shading, in overall phase, in a smooth field, and in a patch of flow.
PHASES = np.array([0 * X, 1.0 + 1.2 * Y, -2.0 + X * Y + 1.5 * (np.hypot(Y - 0.2, X) < 0.2)])
IMAGES = BODY * np.array([1 + 0 * X, 0.9 + 0.3 * X, 0.8 - 0.3 * X]) * np.exp(1j * PHASES)


def scanned(images, maps, axis, sampling="lines"):
    views, rng = maps * images[:, None], np.random.default_rng(0)
    if sampling == "spokes":
        points = golden_angle((SIDE, SIDE), 80, 2 * SIDE)
        nufft = Nufft(points.reshape(-1, 2), (SIDE, SIDE), np.dtype(complex))
        kspace = np.array([[nufft.forward(view).reshape(80, -1) for view in own] for own in views])
        where = {"axes": "slice,coil,shot,sample", "trajectory": points, "shape": SIDE}
    else:
        kspace, where = to_kspace(views), {"axes": "slice,coil,row,col", "mask": LINES | (len(maps) < 3)}
    kspace = kspace + rng.normal(0, 0.003, (*kspace.shape, 2)) @ [1, 1j]
    return replace(simcam.from_kspace(kspace, **where), layout={axis: len(images)})


def degrees_off(values, truth):
    return np.degrees(np.sqrt(np.mean(np.angle(values * truth.conj())[..., INSIDE] ** 2)))


def degrees_between(result, images):
    return degrees_off(result.image[1:] * result.image[0].conj(), images[1:] * images[0].conj())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("axis", ["echo", "set", "time", "slice", "plane"])
def test_the_phase_between_images_is_the_objects(layout, axis):
    assert degrees_between(recon.reconstruct(scanned(IMAGES, LAYOUTS[layout], axis)), IMAGES) < 3.5


@pytest.mark.parametrize("layout", ["front and back", "even ring"])
@pytest.mark.parametrize("sampling", ["lines", "spokes"])
@pytest.mark.parametrize(
    "options", [{}, {"joint": False}, {"method": "tv"}, {"method": "nonlocal"}, {"method": "linear"}], ids=str
)
def test_every_method_keeps_it(layout, sampling, options):
    result = recon.reconstruct(scanned(IMAGES, LAYOUTS[layout], "echo", sampling), **options)
    assert degrees_between(result, IMAGES) < (7 if options.get("method") == "linear" else 3.5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_phase_within_an_image_is_the_objects_under_its_reported_maps(layout):
    result = recon.reconstruct(scanned(IMAGES, LAYOUTS[layout], "echo"))
    maps = np.asarray(result.corrections.get("coil_maps", LAYOUTS[layout]))
    reference = (maps.conj() * LAYOUTS[layout]).sum(axis=0)
    assert degrees_off(result.image, IMAGES * reference) < 3
    # The reference has no seam or whirl inside the body.
    for axis in 0, 1:
        assert abs(np.angle(reference * np.roll(reference, 1, axis).conj()))[INSIDE].max() < 0.25


@pytest.mark.parametrize("layout", ["one coil", "ring of loops"])
@pytest.mark.parametrize("cycles", [(4, 0), (-6, 5)])
@pytest.mark.parametrize("options", [{}, {"joint": False}, {"method": "linear"}], ids=str)
def test_a_linear_field_between_echoes_survives(layout, cycles, options):
    images = BODY * np.exp(1j * np.pi * np.arange(2)[:, None, None] * (cycles[0] * Y + cycles[1] * X))
    images = images[::-1] * [[[1]], [[0.6]]]  # the stronger echo is the one off centre
    scan = simcam.from_kspace(to_kspace(LAYOUTS[layout] * images[:, None]), axes="echo,coil,row,col")
    result = recon.reconstruct(scan, **options)
    assert degrees_between(result, images) < 1
    if layout == "one coil":
        assert np.linalg.norm(result.image - images) < 0.02 * np.linalg.norm(images)


def test_a_long_film_keeps_its_phase_from_piece_to_piece():
    images = BODY * np.exp(1j * np.linspace(0, 5, 60)[:, None, None] * (1 + 0.2 * X))
    assert degrees_between(recon.reconstruct(scanned(images, LAYOUTS["even ring"], "time")), images) < 2


@pytest.mark.parametrize("delay", [4, -4])
@pytest.mark.parametrize("bare", [False, True])
def test_a_late_echo_changes_no_size(delay, bare):
    scan = MRIScanner("lines", 2, 4, gradient_delay=delay).acquire(BODY[4:-4])
    assert recon.reconstruct(simcam.from_kspace(scan.kspace()) if bare else scan).image.shape == (56, 64)


def test_a_stated_size_outranks_the_look_of_partial_fourier():
    kspace = to_kspace(BODY)[:, 24:]
    assert recon.reconstruct(simcam.from_kspace(kspace)).corrections["zero_padding"].tolist() == [0, -24]
    assert recon.reconstruct(simcam.from_kspace(kspace, shape=kspace.shape)).image.shape == (64, 40)
    assert recon.reconstruct(simcam.from_kspace(kspace), corrections=False).image.shape == (64, 40)


@pytest.mark.real_data
@pytest.mark.parametrize("method", ["wavelet", "linear"])
def test_real_echoes_agree_with_a_plain_sum_over_the_coils(method):
    kspace = np.load(FOLDER / "mri" / "dixon_abdomen.npz")["kspace"]
    plain = (to_image(kspace[1]) * to_image(kspace[0]).conj()).sum(axis=0)
    image = recon.reconstruct(simcam.from_kspace(kspace, axes="echo,coil,row,col"), method).image
    errors = np.angle(image[1] * image[0].conj() * plain.conj())[
        abs(plain) > 0.04 * np.percentile(abs(plain), 99)
    ]
    assert np.degrees(np.sqrt(np.mean(errors**2))) < 4

"""The scanner's volumes, movements, echoes and echo trains, against direct sums."""

import numpy as np
import pytest
from scipy import ndimage

import scenes
import simcam
from simcam import InputError, MRIScanner
from simcam.mri.fields import volume_coil_maps
from simcam.mri.fourier import to_image
from simcam.mri.shots import readout_of, seconds_after_echo
from tests.simcam.mri.operator_cases import fourier_rows

SOLID = scenes.load_volume("shepp-logan-3d", (6, 10, 8))
BLOBS = ndimage.gaussian_filter(np.pad(np.random.default_rng(0).random((12, 12)), 14), 1.5)


@pytest.mark.parametrize("sampling", ["kooshball", "stack-of-stars", "poisson"])
def test_a_volume_gives_the_direct_sum(sampling):
    scan = MRIScanner.ideal(sampling, 2, 3).acquire(SOLID)
    views, first = scan.truth.hidden["coil_maps"] * SOLID.image, scan.part(0)
    rows = fourier_rows(first.positions(), first.shape)
    expected = views.reshape(3, scan.n_parts, -1) @ rows.T
    samples = np.stack([scan.part(index).samples for index in range(scan.n_parts)], axis=1)
    np.testing.assert_allclose(samples, expected, atol=1e-3 * abs(expected).max())
    assert scan.acceleration == pytest.approx(2, rel=0.05) and scan.truth.image.shape == SOLID.image.shape


def test_a_finer_grid_keeps_the_scale_of_a_volume():
    solid = scenes.load("shepp-logan-3d", 12)
    coarse, fine = (MRIScanner.ideal("kooshball", 2, 1, fineness=each).acquire(solid) for each in (1, 2))
    assert np.linalg.norm(fine.samples - coarse.samples) < 0.06 * np.linalg.norm(coarse.samples)


def test_the_coils_of_a_volume_tell_its_planes_apart():
    maps = np.array(list(volume_coil_maps((16, 16, 16), 8)))
    np.testing.assert_allclose(np.linalg.norm(maps, axis=0)[:, 3:-3, 3:-3], 1, atol=1e-3)
    assert (abs(maps[::2, 12, 8, 8]) > 1.1 * abs(maps[1::2, 12, 8, 8])).all()


@pytest.mark.parametrize(("sampling", "shots"), [("golden-angle", None), ("lines", 4)])
def test_each_shot_sees_the_object_as_scipy_turns_and_shifts_it(sampling, shots):
    scan = MRIScanner.ideal(sampling, 4, 1, motion=2, rotation=10, shots=shots).acquire(BLOBS)
    readout = readout_of(scan)
    for shot, (*shift, degrees) in enumerate(scan.truth.hidden["motion"][0]):
        # SciPy turns about the middle of the array, which is our origin only if its sides are odd.
        turned = ndimage.rotate(BLOBS[1:, 1:], degrees, reshape=False, order=5)
        moved = ndimage.shift(np.pad(turned, (1, 0)), shift, order=5)
        own = readout.shots == shot
        expected = fourier_rows(readout.points[own], BLOBS.shape) @ moved.ravel()
        np.testing.assert_allclose(scan.samples[0, own], expected, atol=2e-3)


def test_jerks_are_few_and_bounded_and_a_drift_is_slow():
    scanner = MRIScanner("golden-angle", 1, 1, motion=3, rotation=4, movement="jerks", jerks=3)
    track = scanner.acquire(BLOBS).truth.hidden["motion"][0]
    steps = np.diff(track, axis=0)
    assert not track[0].any() and steps.any(axis=1).sum() == 3 and (abs(steps) <= [3, 3, 4]).all()
    film = MRIScanner("golden-angle", 1, 1, motion=3, rotation=4, movement="drift").film([BLOBS] * 3)
    track = film.truth.hidden["motion"]
    np.testing.assert_allclose(abs(track).max(axis=0), [3, 3, 4], rtol=0.01)
    assert abs(np.diff(track, axis=0)).max() < 0.3


def test_later_echoes_have_turned_and_decayed():
    settings = {"echoes": 3, "echo_spacing": 2, "frequency_offset": 50, "t2star": 20, "readout_time": 1e-3}
    scan = MRIScanner.ideal("lines", 1, 1, slices=2, **settings).acquire(BLOBS)
    assert scan.axes == {"echo": 3, "slice": 2} and scan.coordinates["echo"] == ((0, 2, 4), "ms")
    expected = BLOBS * np.exp(-2j * np.pi * 50 * 0.004 - 4 / 20)
    for image in to_image(scan.part(5).kspace()[0]), scan.truth.image[5]:
        np.testing.assert_allclose(image, expected, atol=1e-4)


@pytest.mark.parametrize("shots", [1, 3])
def test_an_echo_train_gives_the_direct_sum_at_its_stated_times(shots):
    settings = {"shots": shots, "readout_time": 20, "off_resonance": 60, "gradient_delay": 0.4}
    scan = MRIScanner.ideal("epi", 2, 1, **settings).acquire(BLOBS)
    points = scan.positions().astype(float)
    points[:, 0] -= 0.4 * scan.echo_train.directions[np.nonzero(scan.mask)[1]]
    turns = np.outer(seconds_after_echo(scan), scan.truth.hidden["off_resonance"])
    expected = (fourier_rows(points, BLOBS.shape) * np.exp(-2j * np.pi * turns)) @ BLOBS.ravel()
    np.testing.assert_allclose(scan.samples[0], expected, atol=1e-5)
    assert np.ptp(seconds_after_echo(scan)) >= 0.95 * 0.02


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MRIScanner("kooshball").acquire(BLOBS), "for a volume"),
        (lambda: MRIScanner("stack-of-stars").film([BLOBS] * 2), "for a volume"),
        (lambda: MRIScanner("epi").acquire(SOLID), "volume.image"),
        (lambda: MRIScanner("epi", 1.5), "whole lines"),
        (lambda: MRIScanner("epi", ramp=0.3), "oversampling"),
        (lambda: MRIScanner("lines", ramp=0.3), "'epi'"),
        (lambda: MRIScanner("spiral", shots=4), "each spoke or arm"),
        (lambda: MRIScanner("lines", shots=30).acquire(BLOBS), "too few for 30 shots"),
        (lambda: MRIScanner(movement="nod"), "jerks"),
        (lambda: MRIScanner("epi").export_sequence("a.seq", 32), "cannot be written"),
        (lambda: simcam.SinglePixelCamera().acquire(SOLID), "only an MRI scanner"),
        (lambda: simcam.from_kspace(np.ones((4, 4)), reversed_lines=[0, 1]), "each of the 4 columns"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()

"""A NIfTI volume stays the same way round, from the scene through every output and back into a score."""

import json
import tempfile
from contextlib import chdir
from itertools import permutations, product
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import recon
import scenes
import simcam
from recon.output.result_file import read_result

pytestmark = pytest.mark.usefixtures("shell")
TURNS = [
    np.eye(3)[:, order] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
]
SCANNER = simcam.MRIScanner.ideal("equispaced", 1, coils=1)
CORNER = (1, 1, 1)  # one voxel in from each face, so that resampling keeps it


def marked(turn, sides=(8, 9, 10), voxel=(1.0, 1.5, 2.5), tilt=0.0, name="head.nii"):
    """Write a volume with one bright voxel, and return where that is."""
    values, affine = 0.1 * np.random.default_rng(0).random(sides, np.float32), np.eye(4)
    values[CORNER] = 1
    affine[:3] = np.c_[
        Rotation.from_rotvec([tilt, -tilt, tilt / 2]).as_matrix() @ turn * voxel, [30, -20, 10]
    ]
    nibabel.save(nibabel.Nifti1Image(values, affine), name)
    return (affine @ [*CORNER, 1])[:3]


def brightest(values):
    return np.unravel_index(np.abs(values).argmax(), np.shape(values))


def in_nifti(name):
    volume = nibabel.load(name)
    return (volume.affine @ [*brightest(volume.get_fdata()), 1])[:3]


def in_dicom():
    image = max(map(pydicom.dcmread, Path().glob("*.dcm")), key=lambda each: each.pixel_array.max())
    steps = np.reshape(image.ImageOrientationPatient, (2, 3))[::-1] * np.c_[image.PixelSpacing]
    return (np.array(image.ImagePositionPatient) + brightest(image.pixel_array) @ steps) * [-1, -1, 1]


@pytest.mark.parametrize("turn", TURNS)
@settings(max_examples=2, suppress_health_check=[HealthCheck.function_scoped_fixture], phases=["generate"])
@given(st.permutations([7, 8, 10]), st.permutations([0.8, 1.5, 3.0]), st.floats(-0.3, 0.3))
def test_a_marked_corner_stays_where_it_was(shell, turn, sides, voxel, tilt):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        place = marked(turn, sides, voxel, tilt)
        SCANNER.acquire(scenes.load("head.nii")).save("scan.h5")
        simcam.load("scan.h5").export("scan.mrd")
        for name in "image.nii", "image.dcm", "image.h5", "image.npy":
            recon.reconstruct("scan.h5", "linear").save(name)
            assert json.loads(shell(f"recon score {name} head.nii --json")[1])["nmse"] < 1e-7
        read_result("image.h5").save("stored.nii")
        recon.reconstruct("scan.mrd", "linear").save("exported.nii")
        for found in in_dicom(), *map(in_nifti, ("image.nii", "stored.nii", "exported.nii")):
            np.testing.assert_allclose(found, place, atol=1e-3)


@pytest.mark.parametrize(
    ("scanner", "size"),
    [
        (SCANNER, 25),
        (SCANNER, (30, 26, 33)),
        (simcam.MRIScanner.ideal("equispaced", 1, coils=1, binning=2), (28, 28, 28)),
        (simcam.MRIScanner.ideal("stack-of-stars", 1, coils=1), 26),
        (simcam.MRIScanner.ideal("kooshball", 1, coils=1), (20, 20, 20)),
    ],
)
def test_it_stays_there_at_another_size_and_under_any_sampling(scanner, size):
    place = marked(TURNS[29], tilt=0.2)
    result = recon.reconstruct(scanner.acquire(scenes.load_volume("head.nii", size)), "linear")
    result.save("image.nii")
    volume = nibabel.load("image.nii")
    weights = (volume.get_fdata() - 0.4 * volume.get_fdata().max()).clip(min=0)
    centre = np.tensordot(np.indices(weights.shape), weights, 3) / weights.sum()
    np.testing.assert_allclose((volume.affine @ [*centre, 1])[:3], place, atol=0.3 * result.thickness)


def test_a_reference_is_turned_to_a_scan_that_is_not_axial(shell):
    marked(TURNS[0])
    upright = SCANNER.acquire(scenes.load("head.nii"))
    values, geometry = abs(upright.truth.image), upright.geometry
    # The same voxels, as sagittal slices whose rows run towards the head.
    through, down, across = geometry.directions[0] * np.c_[[1, -1, 1]]
    places = np.outer(np.arange(values.shape[2]), across)
    sagittal = type(geometry)(places, np.tile([across, through, down], (len(places), 1, 1)), (1, 2.5, 1.5))
    image = values[:, ::-1].transpose(2, 0, 1)
    for name in "image.h5", "image.nii", "image.dcm":
        recon.Result(image=image, method="tv", axes={"slice": len(image)}, geometry=sagittal).save(name)
        assert json.loads(shell(f"recon score {name} head.nii --json")[1])["nmse"] < 1e-7
    assert shell("recon compare image.h5 head.nii -o a.png")[0] == 0
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image, (1, 2)), norm="ortho"), (1, 2))
    scan = simcam.from_kspace(kspace, axes="slice,row,col", voxel_size=(1, 2.5, 1.5))
    type(scan)(read=scan.read, n_slices=len(scan), geometry=sagittal).export("scan.mrd")
    assert shell("simcam import scan.mrd --truth head.nii -o scan.h5")[0] == 0
    assert brightest(simcam.load("scan.h5").truth.image) == brightest(image)


def test_a_file_of_ours_with_no_orientation_is_the_scene_that_was_saved():
    volume = scenes.load_volume("shepp-logan-3d", (8, 10, 12))
    recon.Result(image=volume.image, method="tv", axes={"plane": 8}).save("a.nii")
    np.testing.assert_array_equal(scenes.load("a.nii").image, volume.image)


def test_a_file_with_no_affine_comes_back_as_nibabel_shows_it():
    marked(TURNS[0])
    nibabel.save(nibabel.Nifti1Image(nibabel.load("head.nii").get_fdata(), None), "plain.nii")
    recon.reconstruct(SCANNER.acquire(scenes.load("plain.nii")), "linear").save("image.nii")
    np.testing.assert_allclose(in_nifti("image.nii"), in_nifti("plain.nii"), atol=1e-4)


def test_a_mirrored_reference_is_pointed_out(shell):
    image = scenes.load("camera", 32).image
    for name, values in {"a": image, "b": 3 * image[::-1], "c": image + 0.1 * image[::-1]}.items():
        np.save(name, values)
    assert "mirrored along axis 0;" in shell("recon score a.npy b.npy")[1]
    assert "mirrored" not in shell("recon score a.npy c.npy")[1] + shell("recon score a.npy a.npy")[1]


@pytest.mark.parametrize("size", [31, 32, (32, 32, 32)])
def test_any_size_gives_cubic_voxels(size):
    marked(np.eye(3), (32, 32, 8), (1, 1, 4))
    assert len(set(scenes.load_volume("head.nii", size).voxel_size)) == 1


def test_a_file_of_one_slice_is_scored_against_its_scan_and_itself(shell):
    marked(TURNS[0])
    nibabel.save(nibabel.load("head.nii").slicer[:, :, 1:2], "slice.nii")
    SCANNER.acquire(scenes.load("slice.nii")).save("scan.h5")
    assert simcam.load("scan.h5").truth.image.shape == (1, 9, 8)  # as released
    recon.reconstruct("scan.h5", "linear").save("image.nii")
    for name in "scan.h5", "slice.nii":
        assert json.loads(shell(f"recon score image.nii {name} --json")[1])["nmse"] < 1e-7
    np.testing.assert_allclose(in_nifti("image.nii"), in_nifti("head.nii"), atol=1e-3)


def test_a_sheared_volume_stays_the_same_way_round_with_a_note():
    place = marked(np.array([[1, 0.05, 0.1], [0, -1, 0.1], [0, 0, 1]]))
    (result := recon.reconstruct(SCANNER.acquire(scenes.load("head.nii")), "linear")).save("image.nii")
    assert "askew" in result.notes[0]
    np.testing.assert_allclose(in_nifti("image.nii"), place, atol=0.3)

"""Solid scenes."""

import nibabel
import numpy as np
import pytest

import scenes
from scenes import InputError


def test_the_phantom_has_the_volume_of_its_ellipsoids_and_the_flat_one_in_its_middle():
    volume = scenes.load("shepp-logan-3d", 64).image
    skull, brain = 0.69 * 0.92 * 0.81, 0.6624 * 0.874 * 0.78
    inner = -0.2 * (0.11 * 0.31 * 0.22 + 0.16 * 0.41 * 0.28) + 0.1 * 0.21 * 0.25 * 0.41
    assert volume.mean() * 8 == pytest.approx(4 / 3 * np.pi * (skull - 0.8 * brain + inner), rel=0.02)
    assert np.corrcoef(volume[32].ravel(), scenes.load("shepp-logan", 64).image.ravel())[0, 1] > 0.85


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_a_nifti_file_is_axial_however_it_is_stored(order, tmp_path):
    values = np.zeros((4, 6, 5), np.float32)
    values[3, 5, 4] = 1  # the patient's right, front and top
    affine = np.diag([1.0, 2, 3, 1])[:, [*order, 3]]
    nibabel.save(nibabel.Nifti1Image(values.transpose(order), affine), tmp_path / "a.nii.gz")
    volume = scenes.load(tmp_path / "a.nii.gz")
    assert volume.image.shape == (5, 6, 4) and volume.image[4, 0, 0] == 1 and volume.voxel_size == (3, 2, 1)


def test_resampling_neither_cuts_nor_stretches(tmp_path):
    nibabel.save(
        nibabel.Nifti1Image(np.ones((8, 16, 4), np.float32), np.diag([1.0, 1, 4, 1])), tmp_path / "a.nii"
    )
    volume = scenes.load_volume(tmp_path / "a.nii", (10, 8, 8))
    assert (
        volume.voxel_size == (2, 2, 2) and volume.image.sum() == 8 * 8 * 4 and volume.image[1:9, :, 2:6].all()
    )
    assert scenes.load_volume(tmp_path / "a.nii", 8).image.shape == (8, 8, 8)


@pytest.mark.parametrize(
    ("values", "message"), [(np.ones((3, 3, 3, 2)), "not one volume"), (np.full((3, 3, 3), 9.0), "normalize")]
)
def test_what_is_no_scene_is_refused(values, message, tmp_path):
    nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), tmp_path / "a.nii")
    with pytest.raises(InputError, match=message):
        scenes.load_volume(tmp_path / "a.nii")

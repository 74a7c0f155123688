"""A marker at a known place in the patient is found there by nibabel and pydicom."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from scipy.spatial.transform import Rotation

import recon
import simcam
from tests.simcam.formats.mri.raw_files import SIEMENS, block, header, protocol, record, write, write_twix

# The columns of each matrix are the directions of the phase steps, the readout and the slice.
TURNS = {
    "axial": Rotation.from_matrix([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "sagittal": Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
    "oblique": Rotation.from_euler("zyx", [25, -40, 70], degrees=True),
}
MIDDLE, SIDES = np.array([12.0, -30, 45]), (12, 9)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scan_of_marker(form, turn, kind):
    """Write the signal of a point, from its position alone. Return the file, and that position."""
    phase, read, normal = turn.as_matrix().T
    partitions, heights = {"slice": (1, [0]), "stack": (1, [5, -5, 0]), "volume": (6, [0])}[kind]
    marker = MIDDLE + 6 * read - 4 * phase + {"slice": 0, "stack": 5, "volume": 2}[kind] * normal
    sign = -1 if form == "ismrmrd" else 1  # Siemens's signal turns the other way
    records, blocks = [], []
    for (number, height), z, y in (
        (s, z, y) for s in enumerate(heights) for z, y in np.ndindex(partitions, SIDES[1])
    ):
        centre = MIDDLE + height * normal
        k = (
            np.outer(np.arange(12) - 6, read) / 24
            + (y - 4) * phase / 18
            + (z - partitions // 2) * normal / 12
        )
        samples = np.exp(sign * 2j * np.pi * k @ (marker - centre))[None] * (
            1 if kind != "stack" or height == 5 else 1e-3
        )
        counters = {"slice": number, "kspace_encode_step_2": z}
        directions = {"read_dir": tuple(read), "phase_dir": tuple(phase), "slice_dir": tuple(normal)}
        records.append(record(samples, y, counters=counters, position=tuple(centre), **directions))
        blocks.append(
            block(samples, position=centre, turn=np.roll(turn.as_quat(), 1), Lin=y, Par=z, Sli=number)
        )
    if form != "twix":
        return write(
            "a.h5", header((*SIDES, partitions), after=SIEMENS * (form == "converted")), records
        ), marker
    more = {
        "sKSpace.ucDimension": "0x4",
        "sKSpace.lPartitions": partitions,
        "sSliceArray.asSlice[0].dThickness": 2 * partitions,
    }
    return write_twix("a.dat", (protocol(*SIDES, more=more), blocks)), marker


def brightest_in_dicom():
    image = max(map(pydicom.dcmread, Path().glob("*.dcm")), key=lambda each: each.pixel_array.max())
    row, col = np.unravel_index(image.pixel_array.argmax(), image.pixel_array.shape)
    along_row, along_column = np.reshape(np.array(image.ImageOrientationPatient, float), (2, 3))
    steps = row * float(image.PixelSpacing[0]) * along_column + col * float(image.PixelSpacing[1]) * along_row
    return np.array(image.ImagePositionPatient, float) + steps, image


@pytest.mark.parametrize("kind", ["slice", "stack", "volume"])
@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("form", ["ismrmrd", "converted", "twix"])
def test_a_marker_lands_at_its_true_position(form, turn, kind):
    path, marker = scan_of_marker(form, TURNS[turn], kind)
    simcam.load(path).save("own.h5")
    if turn == "oblique":
        simcam.load("own.h5").export("again.mrd")
    result = recon.reconstruct("again.mrd" if turn == "oblique" else "own.h5", "linear")
    result.save("a.nii")
    result.save("a.dcm")
    volume = nibabel.load("a.nii")
    place = np.unravel_index(np.argmax(volume.dataobj), volume.shape)
    for affine, code in (volume.get_sform(coded=True), volume.get_qform(coded=True)):
        np.testing.assert_allclose(
            nibabel.affines.apply_affine(affine, place) * [-1, -1, 1], marker, atol=1e-3
        )
        assert code == 1
    found, image = brightest_in_dicom()
    np.testing.assert_allclose(found, marker, atol=1e-3)
    assert image.SliceThickness == 2 and volume.header.get_zooms()[2] == pytest.approx(
        5 if kind == "stack" else 2
    )


def test_crossing_slices_keep_their_places_in_dicom_and_claim_none_in_nifti():
    records = [
        record(
            np.full((1, 4), 1 + i),
            counters={"slice": i},
            read_dir=tuple(axes[0]),
            phase_dir=tuple(axes[1]),
            slice_dir=tuple(axes[2]),
        )
        for i, axes in enumerate([np.eye(3), np.roll(np.eye(3), 1, axis=1)])
    ]
    result = recon.reconstruct(write("a.h5", header((4, 1, 1)), records), "linear")
    with pytest.warns(UserWarning, match="no orientation"):
        result.save("a.nii")
    assert nibabel.load("a.nii").header["sform_code"] == 0
    result.save("a.dcm")
    assert list(brightest_in_dicom()[1].ImageOrientationPatient) == [0, 0, 1, 0, 1, 0]


def test_a_lone_slice_has_its_thickness_and_no_made_up_orientation():
    result = recon.reconstruct(simcam.from_kspace(np.ones((4, 6)), voxel_size=(4, 1.5, 0.5)), "linear")
    result.save("a.nii")
    result.save("a.dcm")
    stored, image = nibabel.load("a.nii").header, pydicom.dcmread("a.dcm")
    assert stored.get_zooms() == (0.5, 1.5, 4) and stored["sform_code"] == stored["qform_code"] == 0
    assert (list(image.PixelSpacing), image.SliceThickness) == (
        [1.5, 0.5],
        4,
    ) and "ImageOrientationPatient" not in image


def test_threads_may_read_one_ismrmrd_file_at_once():
    path, _ = scan_of_marker("ismrmrd", TURNS["axial"], "stack")
    stack = simcam.load(path)
    expected = stack.part(1).samples
    with ThreadPoolExecutor(4) as pool:
        for part in pool.map(stack.part, [1] * 400):
            np.testing.assert_array_equal(part.samples, expected)

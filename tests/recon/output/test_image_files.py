import h5py
import nibabel
import numpy as np
import pytest
from PIL import Image

import recon
from recon.output.image_files import read_image, read_reference
from scenes import InputError

KINDS = {"slice": ((5, 4), 1j), "volume": ((5, 4, 3), 1j), "colour": ((5, 4, 3), 0), "bands": ((4, 6, 5), 0)}


def result_of(kind, rng, **fields):
    shape, imaginary = KINDS[kind]
    image = rng.random(shape, np.float32) + imaginary * rng.random(shape, np.float32)
    return recon.Result(image=image, method="tv", **fields)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", [".h5", ".npy", ".cfl", ".tif", ".png", ".nii", ".NII.GZ"])
def test_every_result_comes_back(kind, suffix, rng, tmp_path):
    result = result_of(kind, rng, weight=(0.1, 0.2))
    result.save(tmp_path / f"a{suffix}")
    expected = result.image if suffix in (".h5", ".npy", ".cfl") else abs(result.image)
    step = (1 / 255 if kind == "colour" else 2 / 65535) if suffix == ".png" else 0
    np.testing.assert_allclose(read_image(tmp_path / f"a{suffix}"), expected, rtol=0, atol=step)


def test_other_tools_find_voxel_sizes_and_the_fastmri_name(rng, tmp_path):
    result = result_of("volume", rng, spacing=(5.0, 1.5, 0.75))
    result.save(tmp_path / "a.nii.gz")
    volume = nibabel.load(tmp_path / "a.nii.gz")
    assert volume.header.get_zooms() == (0.75, 1.5, 5) and volume.header.get_xyzt_units()[0] == "mm"
    assert volume.dataobj[2, 1, 4] == abs(result.image)[4, 1, 2]
    result.save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.array_equal(file["reconstruction"], abs(result.image))


@pytest.mark.parametrize("suffix", [".npy", ".cfl", ".tif", ".png", ".nii", ".nii.gz"])
def test_truncated_images_are_refused(suffix, rng, tmp_path):
    path = tmp_path / f"a{suffix}"
    result_of("volume", rng).save(path)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=path.name):
        read_image(path)


def test_a_colour_image_is_scored_against_a_colour_reference(rng, tmp_path):
    pixels = rng.integers(0, 256, (5, 4, 3), np.uint8)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    np.testing.assert_allclose(
        read_reference(str(tmp_path / "a.png"), (5, 4, 3)).image, pixels / 255, atol=1e-6
    )
    assert read_reference(str(tmp_path / "a.png"), (5, 4)).image.shape == (5, 4)
    assert read_reference("astronaut", (5, 4, 3)).image.shape == (5, 4, 3)

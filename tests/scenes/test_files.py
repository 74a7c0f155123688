import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.color import rgb2gray

import scenes

LEVELS = (np.arange(35).reshape(5, 7) * 7).astype(np.uint8)
DEEP = LEVELS.astype(np.uint16) * 257


def save_rotated(path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(LEVELS)).save(path, exif=exif)


SAVERS = {
    "grey.png": Image.fromarray(LEVELS).save,
    "deep.png": Image.fromarray(DEEP).save,
    "colour é.PNG": Image.fromarray(LEVELS).convert("RGB").save,
    "one.bmp": Image.fromarray(LEVELS).save,
    "opaque.png": Image.fromarray(LEVELS).convert("RGBA").save,
    "palette.tif": Image.fromarray(LEVELS).convert("P").save,
    "cmyk.tif": Image.fromarray(LEVELS).convert("CMYK").save,
    "lzw.tif": lambda path: Image.fromarray(DEEP).save(path, compression="tiff_lzw"),
    "big-endian.tif": lambda path: tifffile.imwrite(path, DEEP, byteorder=">"),
    "deep-colour.tif": lambda path: tifffile.imwrite(path, np.dstack([DEEP] * 3), photometric="rgb"),
    "double.tiff": lambda path: tifffile.imwrite(path, LEVELS / 255),
    "rotated.png": save_rotated,
    "array.npy": lambda path: np.save(path, np.asfortranarray(LEVELS / 255, ">f8")[None]),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_encoding_gives_the_same_scene(tmp_path, name):
    SAVERS[name](tmp_path / name)
    np.testing.assert_allclose(scenes.load(tmp_path / name).image, LEVELS / 255, atol=1e-6)


def test_colour_is_kept_on_request_and_transparency_is_black(tmp_path, rng):
    pixels = rng.integers(0, 256, (4, 6, 4), np.uint8)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    expected = pixels[..., :3] / 255 * (pixels[..., 3:] / 255)
    np.testing.assert_allclose(scenes.load(tmp_path / "a.png", colour=True).image, expected, atol=1e-6)
    np.testing.assert_allclose(scenes.load(tmp_path / "a.png").image, rgb2gray(expected), atol=1e-6)
    np.save(tmp_path / "a.npy", rng.random((8, 12, 5)))
    assert scenes.load(tmp_path / "a.npy", (4, 3), colour=True).image.shape == (4, 3, 5)


def test_transparency_is_black_and_one_bit_is_zero_or_one(tmp_path):
    Image.fromarray(np.dstack([np.full_like(LEVELS, 255)] * 3 + [LEVELS])).save(tmp_path / "alpha.png")
    np.testing.assert_allclose(scenes.load(tmp_path / "alpha.png").image, LEVELS / 255, atol=1e-6)
    for name in ("bits.png", "bits.tif"):
        Image.fromarray(LEVELS > 100).save(tmp_path / name)
        np.testing.assert_array_equal(scenes.load(tmp_path / name).image, LEVELS > 100)


def test_jpeg(tmp_path):
    Image.fromarray(LEVELS).save(tmp_path / "a.jpg", quality=100)
    np.testing.assert_allclose(scenes.load(str(tmp_path / "a.jpg")).image, LEVELS / 255, atol=0.01)


def test_values_outside_the_unit_range_are_rescaled_only_on_request(tmp_path):
    np.save(tmp_path / "a.npy", [[-2.0, 0.0, 6.0]])
    with pytest.raises(scenes.InputError, match=r"from -2 to 6.*normalize"):
        scenes.load(tmp_path / "a.npy")
    assert scenes.load(tmp_path / "a.npy", normalize=True).image.tolist() == [[0, 0.25, 1]]


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.npy", "a.gif"])
@pytest.mark.parametrize("content", [b"", b"not a picture at all"])
def test_foreign_files_are_named_in_the_error(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(scenes.InputError, match=name):
        scenes.load(tmp_path / name)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        ([[0, np.nan]], "NaN"),
        (np.zeros((2, 3, 4)), "one .rows, cols. plane"),
        ([[1j]], "complex"),
        ([[None]], "readable"),
    ],
)
def test_unusable_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(scenes.InputError, match=message):
        scenes.load(tmp_path / "a.npy")

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.color import rgb2gray, rgba2rgb

import scenes
import simcam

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
    "a.gif": Image.fromarray(LEVELS).save,
    "a.webp": lambda path: Image.fromarray(LEVELS).save(path, lossless=True),
    "a.tga": Image.fromarray(LEVELS).save,
    "deep.pgm": lambda path: path.write_bytes(b"P5 7 5 65535\n" + DEEP.astype(">u2").tobytes()),
    "misnamed.dat": lambda path: Image.fromarray(LEVELS).save(path, "PNG"),
    "bytes.npy": lambda path: np.save(path, LEVELS),
    "words.npy": lambda path: np.save(path, DEEP),
    "rotated.png": save_rotated,
    "array.npy": lambda path: np.save(path, np.asfortranarray(LEVELS / 255, ">f8")[None]),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_encoding_gives_the_same_scene(tmp_path, name):
    SAVERS[name](tmp_path / name)
    np.testing.assert_allclose(scenes.load(tmp_path / name).image, LEVELS / 255, atol=1e-6)


def test_colour_is_kept_on_request_and_transparency_is_laid_on_white(tmp_path, rng):
    pixels = rng.integers(0, 256, (4, 6, 4), np.uint8)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    expected = rgba2rgb(pixels, background=(1, 1, 1))
    np.testing.assert_allclose(scenes.load(tmp_path / "a.png", colour=True).image, expected, atol=1e-6)
    np.testing.assert_allclose(scenes.load(tmp_path / "a.png").image, rgb2gray(expected), atol=1e-6)
    np.save(tmp_path / "a.npy", rng.random((8, 12, 5)))
    assert scenes.load(tmp_path / "a.npy", (4, 3), colour=True).image.shape == (4, 3, 5)


def test_black_ink_shows_on_white_and_one_bit_is_zero_or_one(tmp_path):
    Image.fromarray(np.dstack([0 * LEVELS] * 3 + [255 - LEVELS])).save(tmp_path / "alpha.png")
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


@pytest.mark.parametrize(
    "instrument", [simcam.SinglePixelCamera.ideal(), simcam.MRIScanner.ideal("lines", 1, 1)]
)
def test_an_array_of_bytes_is_scaled_as_its_file_is(instrument):
    for array, expected in (
        (LEVELS, LEVELS / 255),
        (DEEP, LEVELS / 255),
        (np.uint8(LEVELS > 99), LEVELS > 99),
    ):
        np.testing.assert_allclose(abs(instrument.acquire(array).truth.image), expected, atol=1e-5)


@pytest.mark.parametrize("command", ["spc", "mri"])
def test_twelve_bits_in_sixteen_get_a_note_and_are_not_rescaled(shell, rng, command):
    counts = rng.integers(0, 4096, (32, 32)).astype(np.uint16)
    tifffile.imwrite("sensor.tif", counts)
    np.testing.assert_allclose(scenes.load("sensor.tif").image, counts / 65535, atol=1e-7)
    assert shell(f"simcam {command} sensor.tif -o a.h5")[1].count("values fit in 12") == 1
    assert "values fit in 12" in simcam.load("a.h5").notes[0]
    assert "values fit" not in shell(f"simcam {command} sensor.tif --normalize -o b.h5")[1]


def test_white_ink_on_white_is_noted_and_an_animation_refused(tmp_path):
    Image.fromarray(np.dstack([np.full_like(LEVELS, 255)] * 3 + [LEVELS])).save(tmp_path / "a.png")
    assert "blank" in scenes.load(tmp_path / "a.png").notes[0]
    Image.fromarray(LEVELS).save(tmp_path / "a.gif", save_all=True, append_images=[Image.fromarray(~LEVELS)])
    with pytest.raises(scenes.InputError, match="2 frames"):
        scenes.load(tmp_path / "a.gif")

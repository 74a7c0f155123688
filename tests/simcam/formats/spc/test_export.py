"""Patterns out and readings in. The decoders here follow the vendors' descriptions, not our writers."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import recon
import scenes
import simcam
from simcam.formats.spc import mirrors


def from_png(folder, shape):
    return (np.asarray(Image.open(path).convert("L")) for path in sorted(folder.glob("*.png")))


def from_npy(folder, shape):
    return np.load(folder / "frames.npy", mmap_mode="r")


def from_bytes(folder, shape):
    return np.memmap(folder / "frames.bin", np.uint8, "r").reshape(-1, *shape)


def from_packed(folder, shape):
    rows = np.fromfile(folder / "frames.bin", np.uint8).reshape(
        -1, shape[0], {1024: 128, 1920: 256}[shape[1]]
    )
    for plane in rows:
        yield (plane[:, :, None] >> np.arange(7, -1, -1, dtype=np.uint8) & 1).reshape(shape[0], -1)[
            :, : shape[1]
        ]


def from_bmp(folder, shape):
    for path in sorted(folder.glob("*.bmp")):
        raw = path.read_bytes()
        assert raw[:2] == b"BM" and raw[28] == 24
        # A BMP runs from the bottom row up, as blue, green, red.
        pixels = np.frombuffer(raw, np.uint8, offset=54).reshape(*shape, 3)[::-1]
        for colour in (1, 2, 0):
            yield from (pixels[..., colour] >> bit & 1 for bit in range(8))


# The decoder, whether it yields bit planes, the device, its mirrors, and the 4×6 image's place on them.
ON_DLP7000 = "dlp7000", (768, 1024), np.s_[44:724, 2:1022]
FORMATS = {
    "png": (from_png, False, *ON_DLP7000),
    "npy": (from_npy, False, *ON_DLP7000),
    "vialux": (from_bytes, False, *ON_DLP7000),
    "vialux-packed": (from_packed, True, "dlp6500", (1080, 1920), np.s_[:, 150:1770]),
    "lightcrafter": (from_bmp, True, "dlp4500", (1140, 912), np.s_[2:1138, 30:882]),
}


def photodiode(pictures, area, scene):
    """The light through each picture, of which none may fall outside `area`."""
    for picture in pictures:
        lit = picture[area]
        assert np.count_nonzero(lit) == np.count_nonzero(picture)
        rows = lit.reshape(4, -1, lit.shape[1]).sum(axis=1, dtype=np.uint32)
        yield (rows.reshape(4, 6, -1).sum(axis=2) * scene).sum() * 24 / lit.size


@pytest.mark.parametrize(
    ("layout", "family", "options"),
    [(layout, family, {}) for layout in FORMATS for family in ("hadamard", "gaussian")]
    + [("vialux", "fourier", {"dither": True}), ("npy", "block-hadamard", {"block_size": 8})],
)
def test_exported_patterns_give_the_image_of_the_direct_simulation(shell, layout, family, options):
    decode, in_planes, device, canvas, area = FORMATS[layout]
    scene = scenes.load("coins", (4, 6)).image
    settings = {"device": device, "reference_interval": 64, **options}
    flags = "".join(f" --{k.replace('_', '-')} {v}".removesuffix(" True") for k, v in settings.items())
    line = f"simcam patterns --size 4x6 --patterns {family} --ratio 0.3 --seed 2 --format {layout} -o out"
    assert shell(line + flags)[0] == 0
    direct = simcam.SinglePixelCamera.ideal(family, 0.3, **settings).acquire(scene, seed=2)

    light = np.fromiter(photodiode(decode(Path("out"), canvas), area, scene.astype(float)), float)
    if in_planes:
        light = light.reshape(-1, 8) @ 2 ** np.arange(8) if family == "gaussian" else 255 * light
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert manifest["acquisition_time"] == pytest.approx(direct.info()["acquisition_time"])
    np.savetxt("light.csv", np.c_[np.arange(20), light[:20] / 255], delimiter=",", header="frame,light")
    assert manifest["frames"] == 20 and not light[20:].any()
    known = "--gain 1 --reading-noise 0"
    assert shell(f"simcam import light.csv --patterns out/manifest.json {known} -o a.h5")[0] == 0
    np.testing.assert_allclose(simcam.load("a.h5").readings, direct.readings / direct.gain, atol=1e-9)
    np.testing.assert_allclose(recon.reconstruct("a.h5").image, recon.reconstruct(direct).image, atol=1e-4)


def test_grey_fringes_are_rounded_to_eight_bits(tmp_path):
    camera = simcam.SinglePixelCamera.ideal("fourier", 1, phase_steps=3)
    camera.export_patterns(tmp_path / "out", (3, 5), "npy")
    exact = 255 * np.array(list(camera.acquire(np.ones((3, 5))).sequence.frames()))
    np.testing.assert_allclose(np.load(tmp_path / "out" / "frames.npy"), exact, atol=0.5 + 1e-9)


def test_only_an_earlier_export_is_replaced(tmp_path):
    camera, folder = simcam.SinglePixelCamera.ideal(), tmp_path / "out"
    camera.export_patterns(folder, 4)
    with pytest.raises(FileExistsError, match="--force"):
        camera.export_patterns(folder, 4, "npy")
    camera.export_patterns(folder, 4, "npy", overwrite=True)
    assert sorted(path.name for path in folder.iterdir()) == ["frames.npy", "manifest.json", "sequence.h5"]
    (folder / "readings.csv").write_text("1")
    with pytest.raises(FileExistsError, match="something other"):
        camera.export_patterns(folder, 4, overwrite=True)


def test_a_failed_export_leaves_the_old_one_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(frames, folder):
        (folder / "frames.bin").write_bytes(b"half")
        raise OSError(28, "No space left on device")

    camera = simcam.SinglePixelCamera.ideal()
    camera.export_patterns(tmp_path / "out", 4)
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setitem(mirrors.LAYOUTS, "vialux", mirrors.MirrorFormat(full_disk, 1))
    with pytest.raises(OSError, match=r"cannot write .*out: No space"):
        camera.export_patterns(tmp_path / "out", 4, "vialux", overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_an_export_larger_than_the_disk_is_refused_at_once(tmp_path):
    with pytest.raises(simcam.InputError, match=r"would need 131,072\.0 GiB"):
        simcam.SinglePixelCamera.ideal(ratio=1, binning=8).export_patterns(tmp_path / "out", 1024, "npy")
    assert not list(tmp_path.iterdir())


def test_a_device_of_any_size(shell):
    assert shell("simcam patterns --size 4x6 --device 20x50 --format npy -o out")[0] == 0
    lit = np.load("out/frames.npy").max(axis=0)
    assert lit.shape == (20, 50) and lit[:, 10:40].all() and np.count_nonzero(lit) == 20 * 30
    assert "--device 20x50" in shell("simcam patterns --size 4 --device 50x20 -o tall")[1]


@pytest.mark.parametrize(
    ("device", "layout"), [("dlp7000", "lightcrafter"), ("dlp4500", "vialux"), ("800x1280", "vialux-packed")]
)
def test_a_format_that_the_device_cannot_load_is_refused(shell, device, layout):
    status, text = shell(f"simcam patterns --size 4 --device {device} --format {layout} -o out")
    assert status == 1 and "cannot load" in text and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("layout", "family"), [("png", "hadamard"), ("lightcrafter", "hadamard"), ("png", "gaussian")]
)
def test_batches_fit_the_memory_and_cover_every_frame(tmp_path, layout, family):
    camera = simcam.SinglePixelCamera(family, 1, device="8x8", reference_interval=10)
    manifest = camera.export_patterns(tmp_path / "out", 8, layout, pattern_memory=50)
    batches, files = manifest["batches"], sorted(path.name for path in (tmp_path / "out").glob("frames_*"))
    starts = np.cumsum([0] + [batch["frames"] for batch in batches])
    assert [batch["first_frame"] for batch in batches] + [manifest["frames"]] == starts.tolist()
    assert np.diff(starts).max() * manifest["bits_a_frame"] <= 50
    spans = [
        files[files.index(batch["first_file"]) : files.index(batch["last_file"]) + 1] for batch in batches
    ]
    assert [name for span in spans for name in span] == files
    assert f"{len(batches)} batches" in manifest["time_leaves_out"]
    if layout == "png":
        assert not set(starts) & set(np.flatnonzero(camera.acquire(np.ones((8, 8))).roles == 0)[1::2])


def test_the_dlp6500_holds_400_patterns(tmp_path, monkeypatch):
    monkeypatch.setitem(mirrors.LAYOUTS, "png", mirrors.MirrorFormat(lambda *_: None, 0))  # for speed
    camera = simcam.SinglePixelCamera(ratio=0.5, reference_interval=0)
    assert [batch["frames"] for batch in camera.export_patterns(tmp_path / "out", 32)["batches"]] == [
        400,
        400,
        224,
    ]
    assert "2 time(s)" in camera.acquire(np.ones((32, 32))).info()["time_leaves_out"]


def test_grey_patterns_come_back_as_one_reading_a_bit_plane(tmp_path):
    camera, scene = simcam.SinglePixelCamera.ideal("gaussian", 1), scenes.load("coins", 8).image.astype(float)
    camera.export_patterns(tmp_path / "out", 8, "lightcrafter")
    planes = np.tensordot(list(from_bmp(tmp_path / "out", (8, 8))), scene)[: 8 * 128] + 3
    direct = camera.acquire(scene)
    for shot in (
        simcam.from_readings(planes, tmp_path / "out"),
        simcam.from_readings(planes[:803], tmp_path / "out", bit_planes=True, partial=True),
        simcam.from_trace(np.pad(planes.repeat(7), 50), tmp_path / "out", bit_planes=True),
    ):
        np.testing.assert_allclose(
            shot.readings - 3, direct.readings[: len(shot.readings)] / direct.gain, 1e-6
        )
    with pytest.raises(simcam.InputError, match="--trace"):
        simcam.from_readings(direct.readings.repeat(8), tmp_path / "out")
    with pytest.raises(simcam.InputError, match="weighted it already"):
        simcam.from_readings(planes * np.tile(2 ** np.arange(8), 128), tmp_path / "out", bit_planes=True)

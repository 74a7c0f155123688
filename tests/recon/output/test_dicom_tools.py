"""Our DICOM under dciodvfy and DCMTK, and an export that is killed."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import recon
import scenes
import simcam
from tests.simcam.formats.mri.raw_files import block, object_kspace, protocol, write_twix


def tool(*words):
    if not shutil.which(words[0]):
        pytest.skip(f"needs {words[0]}")
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    return done.stdout + done.stderr


def scanned(folder, *loops):
    """Two images along each of twix's `loops`, on the small scale of a Siemens scanner."""
    kspace = 1e-7 * object_kspace((32, 32))
    places = [dict(zip(loops, place, strict=True)) for place in np.ndindex(*[2] * len(loops))]
    blocks = [
        block(
            kspace[..., j], Lin=j, clock=400 * at.get("Rep", 0), position=(0, 0, 5 * at.get("Sli", 0)), **at
        )
        for at in places
        for j in range(32)
    ]
    echoes = {"lContrasts": 2, "alTE[0]": 2000, "alTE[1]": 4000}
    return recon.reconstruct(write_twix(folder / "a.dat", (protocol(32, 32, more=echoes), blocks)), "linear")


def filmed(_):
    return recon.reconstruct(
        simcam.SinglePixelCamera().film(scenes.load_video("moving-objects", 32, frames=3))
    )


RESULTS = {
    "slice": scanned,
    "series of slices": lambda folder: scanned(folder, "Rep", "Sli"),
    "phases and echoes": lambda folder: scanned(folder, "Phs", "Eco"),
    "with no place": lambda folder: replace(scanned(folder, "Rep", "Eco"), geometry=None),
    "large values": lambda folder: replace(result := scanned(folder), image=1e15 * result.image),
    "camera film": filmed,
}


@pytest.mark.parametrize("kind", RESULTS)
def test_each_file_is_valid_and_shows_its_image(kind, tmp_path):
    result = RESULTS[kind](tmp_path)
    result.save(tmp_path / "a.dcm")
    images = np.asarray(result).reshape(-1, 32, 32)
    low, high = min(images.min(), 0), images.max()
    for file, image in zip(sorted(tmp_path.glob("a*.dcm")), images, strict=True):
        report = tool("dciodvfy", file)
        assert "Image" in report and not [line for line in report.splitlines() if line.startswith("Error")]
        tool("dcm2pnm", "+Wi", 1, "+on", file, tmp_path / "shown.png")
        assert (
            np.abs(np.asarray(Image.open(tmp_path / "shown.png")) - 255 * (image - low) / (high - low)).max()
            < 2
        )


EXPORT = """
import numpy as np, recon
result = recon.Result(image=np.ones((200, 16, 16), "F"), method="tv", axes={"slice": 200})
result.save("a.dcm", overwrite=True)
"""


@pytest.mark.parametrize("once_there_is", [".*/20.partial", "*.dcm", "a.dcm"])
def test_a_killed_export_has_its_name_only_if_it_is_whole(once_there_is, tmp_path):
    with subprocess.Popen([sys.executable, "-c", EXPORT], cwd=tmp_path) as export:
        while export.poll() is None and not any(tmp_path.glob(once_there_is)):
            pass
        export.kill()
    assert not (tmp_path / "a.dcm").exists() or len(list(tmp_path.glob("*.dcm"))) == 200
    subprocess.run([sys.executable, "-c", EXPORT], cwd=tmp_path, check=True)
    assert len(list(tmp_path.iterdir())) == 200

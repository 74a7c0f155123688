"""Write one small file of each kind into a new folder: python -m tests.compatibility.make_fixtures FOLDER.

Run it when the format version rises. Released fixtures are never made again. A folder whose name starts with
"sets" gets training sets, whose format has its own version.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import recon
import scenes
import simcam
from simcam import MRIScanner, SinglePixelCamera
from simcam.spc import optics
from simcam.spc.patterns import FAMILIES

SCENE = scenes.load("resolution-target", 128).image.reshape(16, 8, 16, 8).mean(axis=(1, 3))


def acquisitions():
    rng = np.random.default_rng(0)
    for family in FAMILIES:
        yield family, SinglePixelCamera(family, 0.6).acquire(SCENE)
    yield "colour", SinglePixelCamera(ratio=0.6).acquire(np.dstack([SCENE, SCENE.T, 1 - SCENE]))
    yield "own-stack", SinglePixelCamera(rng.random((160, 16, 16)).astype("f4").round(1)).acquire(SCENE)
    yield "signed", SinglePixelCamera(rng.integers(-1, 2, (160, 16, 16))).acquire(SCENE)
    yield (
        "one-detector",
        SinglePixelCamera(rng.integers(0, 2, (400, 16, 16, 2))).acquire(np.dstack([SCENE, SCENE / 2])),
    )
    counter = SinglePixelCamera.ideal(
        ratio=0.8, defocus=0.5, vignetting=0.1, photon_flux=1e10, dead_time=1e-10
    )
    beam = optics.project(np.ones((16, 16, 1)), 0, 0.1, None, 1)[..., 0]
    yield "stated-optics", replace(counter.acquire(SCENE), blur=0.5, illumination=beam, dead_time=1e-10)
    matrix = rng.normal(size=(40, 64))
    readings = SCENE.reshape(2, 8, 2, 8).swapaxes(1, 2).reshape(4, 64) @ matrix.T
    yield "blocks", replace(simcam.from_blocks(readings, matrix, 16, offset=0), truth=simcam.Truth(SCENE))
    yield "cartesian", MRIScanner("poisson", 1.5, 2).acquire(SCENE)
    yield "radial", MRIScanner("golden-angle", 1, 1).acquire(SCENE)
    yield "stack", MRIScanner("lines", 1.2, 1, slices=2, oversampling=2).acquire(SCENE)
    yield "epi", MRIScanner("epi", 1, 2, gradient_delay=0.3).acquire(np.pad(SCENE, 2))
    yield "kooshball", MRIScanner("kooshball", 1, 1).acquire(scenes.load("shepp-logan-3d", 10))
    video = np.stack([SCENE, np.roll(SCENE, 1, axis=1)])
    yield "film", SinglePixelCamera.ideal(ratio=0.6).film(video)
    yield "series", MRIScanner.ideal("golden-angle", 1, 2).film(video)


def training_sets(folder):
    instruments = {
        "pairs": SinglePixelCamera(ratio=0.6),
        "single-frames": SinglePixelCamera("block-hadamard", 0.6, complementary=False, block_size=16),
        "fringes": SinglePixelCamera("fourier", 0.6),
        "cartesian": MRIScanner("poisson", 1.5, 2, fineness=1),
        "radial": MRIScanner("golden-angle", 1, 2, fineness=1),
    }
    for name, instrument in instruments.items():
        recon.make_dataset([SCENE, SCENE.T], instrument, folder / f"{name}.h5", size=16)
    scans = [MRIScanner("lines", 1, coils, noise=0.002, fineness=1).acquire(SCENE) for coils in (2, 3)]
    recon.make_dataset(scans, MRIScanner("lines", 1.5, calibration=8), folder / "measured.h5")


def main(folder):
    folder.mkdir()
    if folder.name.startswith("sets"):
        return training_sets(folder)
    for name, acquisition in acquisitions():
        acquisition.save(folder / f"{name}.h5")
    others = folder / "others"
    others.mkdir()
    recon.reconstruct(folder / "cartesian.h5").save(others / "image.h5")
    SinglePixelCamera.ideal(ratio=0.25).export_patterns(others / "frames", size=8, format="npy")
    with simcam.ReadingsWriter(others / "cut-short.h5", others / "frames") as run:
        for frame in np.load(others / "frames" / "frames.npy")[:20]:
            run.append((frame / 255 * SCENE[::2, ::2]).sum())
    (others / "frames" / "frames.npy").unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Training sets from measured k-space, complex images and volumes."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import recon
import scenes
import simcam
from simcam import MRIScanner
from simcam.mri.fourier import to_image, to_kspace

MASK = (np.arange(32) % 3 == 0) | (abs(np.arange(32) - 16) < 5)
NOISE = 0.004


def scan(name, coils=4, size=32, **settings):
    return MRIScanner("lines", 1, coils, noise=NOISE, **settings).acquire(scenes.load(name, size))


def read(path="train.h5"):
    with h5py.File(path) as file:
        return {name: file[name][()] for name in file if name != "operator"}


def test_scans_give_their_samples_and_each_its_own_maps(shell):
    Path("scans").mkdir()
    scan("brain", slices=2, oversampling=2).export("scans/a.h5", "fastmri")
    simcam.from_kspace(1e-7 * scan("shepp-logan", 2).kspace()).save("scans/b.h5")
    scan("moon", 1).export("scans/c.mrd")
    scan("moon", slices=3).undersample("lines", 2, calibration=8).save("scans/d.h5")
    scan("moon", size=(32, 40), slices=3).save("scans/e.h5")
    Path("scans/f.h5").write_text("no")
    np.save("scans/mask.npy", MASK)
    for _ in range(2):  # the second run finds the set among the scans
        status, said = shell("recon dataset scans --sampling scans/mask.npy --workers 1 -o scans/train.h5")
        assert status == 1 and [said.count(f"{name}.h5") for name in "def"] == [1, 1, 1]
    stored = read("scans/train.h5")
    assert stored["scenes"].tolist() == [b"a.h5 0", b"a.h5 1", b"b.h5", b"c.mrd"]
    for index, (name, part, gain) in enumerate(
        [("a.h5", 0, 1), ("a.h5", 1, 1), ("b.h5", 0, 1e-7), ("c.mrd", 0, 1)]
    ):
        thinned, problem = (
            simcam.load(f"scans/{name}").undersample(MASK).part(part),
            recon.prepare("scans/train.h5", example=index),
        )
        data = problem.data.reshape(4, -1)
        np.testing.assert_allclose(data[: thinned.n_coils], thinned.samples, rtol=1e-6)
        assert not data[thinned.n_coils :].any() and 0.5 < problem.noise / (gain * NOISE) < 4
        left = problem.operator @ stored["truth"][index].ravel() - problem.data
        assert np.linalg.norm(left / gain) < 3 * NOISE * thinned.samples.size**0.5
        plain = np.hypot.reduce(abs(to_image(thinned.kspace())))
        np.testing.assert_allclose(abs(stored["linear"][index]), plain, atol=1e-5 * gain)


def test_a_size_crops_the_view_and_keeps_the_centre_of_kspace(shell):
    wide = scan("brain", size=(32, 40))
    with pytest.warns(UserWarning, match="reaches the edge"):
        recon.make_dataset([wide, scan("coins")], MRIScanner("lines", 1), "train.h5", size=16, workers=1)
    expected = to_kspace(to_image(wide.kspace())[..., 4:36])[:, 8:24, 8:24]
    np.testing.assert_allclose(read()["data"][0], expected.ravel(), atol=1e-5)
    recon.make_dataset(wide, MRIScanner("lines", 1), "unit.h5", normalize=True, workers=1)
    assert abs(read("unit.h5")["truth"]).max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--noise 0.1", "noise is for a simulated"),
        ("--repeats 2", "repeats"),
        ("--ratio 0.2", "camera"),
        ("coins", "one set of each"),
    ],
)
def test_what_cannot_apply_to_scans_is_refused(shell, words, said):
    scan("brain").save("full.h5")
    status, text = shell(f"recon dataset full.h5 {words}")
    assert status == 1 and said in text and not Path("train.h5").exists()


def test_complex_images_keep_their_phase(shell):
    images = np.array([scenes.load(name, 16).image for name in ("coins", "moon")]) * np.exp(
        0.3j * np.arange(16)
    )
    np.save("stack.npy", images)
    np.save("one.npy", images[0])
    assert shell("recon dataset stack.npy one.npy --sampling lines --size 16 --workers 1")[0] == 0
    np.testing.assert_allclose(read()["truth"], images[[0, 1, 0]], atol=1e-5)
    assert "complex" in shell("recon dataset one.npy --size 16 --workers 1 -o camera.h5")[1]


def test_volumes_give_their_planes_uncut(shell):
    nibabel = pytest.importorskip("nibabel")
    Path("heads").mkdir()
    volume = np.zeros((8, 16, 5), np.int16)
    volume[:, :, 1:4] = [100, 200, 400]
    nibabel.save(nibabel.Nifti1Image(volume, np.diag([1, 1, 4, 1])), "heads/a.nii.gz")
    Path("heads/b.nii").write_text("no")
    status, said = shell("recon dataset heads --normalize --size 16 --workers 1")
    assert (
        status == 1
        and "b.nii" in said
        and read()["scenes"].tolist() == [b"a.nii.gz 1", b"a.nii.gz 2", b"a.nii.gz 3"]
    )
    np.testing.assert_allclose(
        read()["truth"], np.pad(volume.T[1:4] / 400, ((0, 0), (0, 0), (4, 4))), atol=1e-6
    )

import h5py
import numpy as np
import pytest
import scipy.io

import recon
import scenes
import simcam

VIDEO = scenes.load_video("moving-objects", (12, 16), frames=3, colour=True).image
KINDS = {
    "still": lambda: simcam.SinglePixelCamera().acquire(VIDEO[0, ..., 0]),
    "colour film": lambda: simcam.SinglePixelCamera().film(VIDEO),
    "cube": lambda: simcam.SinglePixelCamera().acquire(scenes.load("spectral-cube", 12)),
    "cine": lambda: simcam.MRIScanner("lines", 1, 2).film(VIDEO[..., 0]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_mat_file_holds_the_exact_image_and_names_its_source(kind, shell):
    acquisition = KINDS[kind]()
    acquisition.save("größe.h5")
    for name in ("image.mat", "image.h5"):
        assert shell("recon run größe.h5 --method linear -o", name)[0] == 0
    stored = scipy.io.loadmat("image.mat", simplify_cells=True)
    with h5py.File("image.h5") as file:
        assert stored["source"] == file.attrs["source"].decode() == "größe.h5"
        assert stored["image"].dtype == file["image"].dtype and np.array_equal(stored["image"], file["image"])
    assert stored.get("axis_sizes", {}) == acquisition.axes and stored["method"] == "linear"
    for name, axis in acquisition.coordinates.items():
        assert tuple(stored["axis_coordinates"][name]["values"]) == axis.values
    for pair in ("image.mat image.h5", "image.h5 image.mat"):
        assert shell(f"recon score {pair}")[1].startswith("PSNR inf dB")


def test_only_a_files_name_is_recorded_and_a_simulation_has_none(tmp_path):
    shot = KINDS["still"]()
    shot.save(tmp_path / "shot.h5")
    for source, name in ((tmp_path / "shot.h5", "shot.h5"), (shot, None)):
        recon.reconstruct(source).save(tmp_path / "image.mat", overwrite=True)
        assert scipy.io.loadmat(tmp_path / "image.mat", simplify_cells=True).get("source") == name

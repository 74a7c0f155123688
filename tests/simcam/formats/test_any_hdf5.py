"""Other programs' HDF5 files, wherever an array's file is taken."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image

import recon
import scenes
import simcam
from simcam import InputError
from simcam.formats import hdf5_arrays, spool
from simcam.formats.arrays import read_array
from simcam.mri.fourier import to_kspace

SCENE = scenes.load("camera", 16).image
MASKS = np.random.default_rng(0).integers(0, 2, (200, 16, 16), np.uint8)
VOLTS = np.tensordot(MASKS, SCENE) * 0.01 + 0.2
COILS = to_kspace(SCENE * np.array([1, 0.5j, -0.3])[:, None, None]).astype(np.complex64)
LAYOUTS = [{}, {"compression": "gzip", "shuffle": True}, {"compression": "lzf"}, {"fletcher32": True}]


def write(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update({name.replace("__", "/"): values for name, values in arrays.items()})


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture], deadline=None)
@given(
    arrays.arrays(
        st.sampled_from(["?", "u1", ">i2", "<i8", "<f2", ">f4", "<f8", "<c8", ">c16"]),
        arrays.array_shapes(min_side=2, max_dims=4),
    ),
    st.sampled_from(LAYOUTS),
    st.sampled_from([8, 100, 2**26]),
)
def test_any_array_comes_back_however_it_is_stored(tmp_path, monkeypatch, values, layout, in_memory):
    for module in spool, hdf5_arrays:
        monkeypatch.setattr(module, "IN_MEMORY", max(in_memory, values.itemsize))
    with h5py.File(path := tmp_path / "run.nxs", "w", userblock_size=512) as file:
        file.create_dataset("entry 1/däta/y", data=values, **layout)
        file["note"], file["rate"] = "text", 5.0
    for found in read_array(path), read_array(path, "/entry 1/däta/y"), read_array(f"{path}:entry 1/däta/y"):
        np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("fields", [("real", "imag"), ("Re", "Im")])
@pytest.mark.parametrize("in_memory", [64, 2**26])
def test_pairs_of_fields_are_complex(tmp_path, monkeypatch, fields, in_memory):
    monkeypatch.setattr(hdf5_arrays, "IN_MEMORY", in_memory)
    write(tmp_path / "k.h5", k=COILS.view([(name, "f4") for name in fields]))
    np.testing.assert_array_equal(read_array(tmp_path / "k.h5"), COILS)


def test_a_plugins_compression_is_read_or_named(tmp_path):
    plugin = pytest.importorskip("hdf5plugin")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("y", data=np.arange(5000.0), **plugin.Zstd())
    for before, said in ("", "4999.0"), ("sys.modules['hdf5plugin'] = None", "simcam[compression]"):
        script = (
            f"import sys\n{before}\nfrom simcam.formats.arrays import *\nprint(read_array(sys.argv[1])[-1])"
        )
        run = subprocess.run(
            [sys.executable, "-c", script, tmp_path / "a.h5"], capture_output=True, text=True
        )
        assert said in run.stdout + run.stderr


def test_links_are_followed_only_inside_the_file(tmp_path):
    write(tmp_path / "other.h5", y=VOLTS)
    links = {"data__near": h5py.SoftLink("/raw/y"), "far": h5py.ExternalLink("other.h5", "y")}
    write(path := tmp_path / "run.h5", raw__y=VOLTS, loop=h5py.SoftLink("/"), **links)
    np.testing.assert_array_equal(read_array(path, "data/near"), VOLTS)
    with pytest.raises(InputError, match="choose from: raw/y"):
        read_array(path, "far")


ADVISED = {
    "stack": (
        {"run 1__time": np.arange(200.0), "run 1__volts": VOLTS, "run 1__masks": MASKS},
        "readings",
        VOLTS,
    ),
    "count last": ({"y": VOLTS[:, None], "P": MASKS.transpose(1, 2, 0)}, "readings", VOLTS),
    "matrix": ({"y": VOLTS, "A": MASKS.reshape(200, -1), "x": SCENE}, "readings", VOLTS),
    "pairs": ({"y": VOLTS, "P": MASKS[:100]}, "readings", VOLTS),
    "coils": ({"scan__raw": COILS, "image": SCENE}, "samples", COILS.reshape(3, -1)),
    "coils last": ({"raw": COILS.transpose(1, 2, 0)}, "samples", COILS.reshape(3, -1)),
    "one coil": ({"kspace": COILS[0]}, "samples", COILS[:1].reshape(1, -1)),
}


@pytest.mark.parametrize("name", ADVISED)
def test_the_advised_command_works(shell, name):
    contents, field, expected = ADVISED[name]
    write("my run.h5", **contents)
    with h5py.File("my run.h5", "a") as file:
        file.attrs.update(format="lab", format_version=2)
    status, said = shell("recon run -o image.png", "my run.h5")
    assert status == 1 and shell("", *shlex.split(said.partition("import it: ")[2]))[0] == 0
    np.testing.assert_allclose(getattr(simcam.load("my run_imported.h5"), field), expected)


def test_info_lists_arrays_and_attributes(shell):
    write("run.h5", a__y=VOLTS, k=COILS, who="me")
    with h5py.File("run.h5", "a") as file:
        file["a"].attrs["rate"] = 50
    status, said = shell("simcam info run.h5")
    assert status == 0 and "3 x 16 x 16 complex64" in said and "a@rate" in said
    listed = json.loads(shell("simcam info run.h5 --json")[1])
    assert listed["arrays"]["a/y"] == {"shape": [200], "type": "float32"}
    assert listed["values"] == {"a@rate": "50", "who": "me"}


def test_one_file_holds_kspace_and_all_that_goes_with_it(shell):
    mask, noise = np.arange(16) % 4 != 1, COILS[:, 0]
    write("all.h5", kspace=COILS, mask=mask, noise=noise, x=SCENE, acs=COILS[:, 4:12, 4:12])
    assert "as slices" in simcam.load("all.h5").notes[0]
    words = "--mask all.h5:mask --noise-scan all.h5:noise --calibration all.h5:acs --truth all.h5:x"
    assert shell(f"simcam import all.h5 --variable kspace {words} -o scan.h5")[0] == 0
    scan = simcam.load("scan.h5")
    np.testing.assert_equal([scan.kspace(), scan.noise_scan, scan.truth.image], [COILS * mask, noise, SCENE])
    assert scan.calibration.shape == (3, 8, 8)
    assert (simcam.from_kspace(COILS).undersample("all.h5:mask").mask == mask).all()
    status, said = shell("simcam import all.h5 --variable kspace --mask all.h5 -o other.h5")
    assert status == 1 and "all.h5:NAME" in said
    np.save("k.npy", COILS)
    status, said = shell("simcam import k.npy --mask all.h5:mask -o all.h5 --force")
    assert status == 1 and "would replace the input" in said


def test_a_folder_is_imported_and_a_bad_file_spares_the_rest(shell):
    for folder in "runs", "truths":
        Path(folder).mkdir()
    for number, name in enumerate("ab"):
        write(f"runs/{name}.h5", y=VOLTS + number, g__P=np.roll(MASKS, number, 0), x=SCENE / (1 + number))
        Image.fromarray(np.full((16, 16), 51 * (1 + number), np.uint8)).save(f"truths/{name}.png")
    Path("runs/broken.h5").write_text("no")
    status, said = shell("simcam import runs --variable y --patterns runs:g/P --truth runs:x -o shots")
    assert status == 1 and said.count("failed: ") == 1 and "1 of 3 files failed" in said
    shot = simcam.load("shots/b.h5")
    np.testing.assert_equal(
        [shot.readings, shot.patterns.frame(1), shot.truth.image], [VOLTS + 1, MASKS[0], SCENE / 2]
    )
    shell("simcam import runs --variable y --patterns-variable g/P --truth truths -o more")
    np.testing.assert_allclose(simcam.load("more/b.h5").truth.image, 0.4)
    for output in "runs", "one.h5":
        assert "give -o a" in shell(f"simcam import runs --variable y --patterns-variable g/P -o {output}")[1]


def test_a_video_and_a_correction(shell):
    film = np.array([SCENE, SCENE.T, 1 - SCENE])
    write("lab.h5", movies__first=film, dark=np.full(200, 0.2))
    np.testing.assert_array_equal(scenes.load_video("lab.h5").image, film)
    simcam.from_readings(VOLTS, MASKS, gain=0.01).save("shot.h5")
    assert shell("recon run shot.h5 --correct offset=lab.h5:dark -o image.npy")[0] == 0
    np.testing.assert_allclose(
        np.load("image.npy"), recon.reconstruct("shot.h5", corrections={"offset": 0.2}), atol=1e-5
    )


def test_every_import_takes_a_truth_of_the_images_shape():
    trace = np.r_[np.zeros(50), np.repeat(VOLTS, 8), np.zeros(50)]
    makers = (
        lambda truth: simcam.from_readings(VOLTS, MASKS, truth=truth),
        lambda truth: simcam.from_trace(trace, MASKS, truth=truth),
        lambda truth: simcam.from_blocks(np.ones((4, 3)), np.eye(64)[:3], 16, truth=truth),
        lambda truth: simcam.from_walsh(SCENE, truth=truth),
        lambda truth: simcam.from_kspace(COILS, truth=truth),
        lambda truth: simcam.from_kspace(COILS, truth=truth).undersample("lines", 2, calibration=4),
    )
    for make in makers:
        np.testing.assert_array_equal(make(300 * SCENE[None]).truth.image, 300 * SCENE)
        with pytest.raises(InputError, match=r"the image will be \(16, 16\)"):
            make(SCENE[1:])

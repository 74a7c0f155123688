import struct

import h5py
import numpy as np
import pytest
import scipy.io

import simcam
from simcam.formats import hdf5_arrays, matlab, spool
from simcam.formats.arrays import read_array

VALUES = np.arange(24.0).reshape(2, 3, 4) * (1 + 2j)


def save_mat73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.ascontiguousarray(values.T).view([("real", float), ("imag", float)])
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


@pytest.mark.parametrize("save", [save_mat73, lambda path, **variables: scipy.io.savemat(path, variables)])
def test_both_mat_versions_give_matlabs_axes(tmp_path, save):
    save(tmp_path / "one.mat", k=VALUES)
    save(tmp_path / "two.mat", k=VALUES, other=2 * VALUES)
    np.testing.assert_array_equal(read_array(tmp_path / "one.mat"), VALUES)
    np.testing.assert_array_equal(read_array(tmp_path / "two.mat", "other"), 2 * VALUES)
    with pytest.raises(simcam.InputError, match=r"two\.mat.*k, other.*--variable"):
        read_array(tmp_path / "two.mat")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
@pytest.mark.parametrize("content", [b"", b"foreign" * 40])
def test_foreign_files_are_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(simcam.InputError, match=name):
        read_array(tmp_path / name)


def save_nested73(path, run, shots):
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(name, values, kind="double"):
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        put("run/inner/y", run["inner"]["y"].T)
        put("run/name", np.frombuffer(b"a\0", "u2"), "char")
        for group in ("run", "run/inner"):
            file[group].attrs["MATLAB_class"] = np.bytes_("struct")
        cells = [put(f"#refs#/{index}", each.T) for index, each in enumerate(shots)]
        put("shots", np.array([cells], h5py.ref_dtype), "cell")


@pytest.mark.parametrize("save", [save_nested73, lambda path, **variables: scipy.io.savemat(path, variables)])
def test_structs_and_cells_are_named_as_in_matlab(tmp_path, save):
    path, shots = tmp_path / "a.mat", np.empty(2, object)
    shots[:] = list(VALUES.real)
    save(path, run={"name": "a", "inner": {"y": VALUES.imag}}, shots=shots)
    for name in ("run.inner.y", "run"):
        np.testing.assert_array_equal(read_array(path, name), VALUES.imag)
    np.testing.assert_array_equal(read_array(path, "shots{2}"), VALUES.real[1])
    np.testing.assert_array_equal(read_array(path, "shots"), np.dstack(VALUES.real))
    with pytest.raises(simcam.InputError, match=r"several variables \(run.inner.y, shots\)"):
        read_array(path)


def test_a_struct_array_gives_one_field_of_all_its_elements(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", {"log": np.array([(1.0, 5.0), (2.0, 3.0)], [("t", "O"), ("y", "O")])}
    )
    assert read_array(tmp_path / "a.mat", "log.y").ravel().tolist() == [5, 3]
    assert read_array(tmp_path / "a.mat", "log(2).y") == 3


def test_a_matlab_object_is_passed_over(tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    scipy.io.savemat(tmp_path / "a.mat", {"y": VALUES})
    content = (tmp_path / "a.mat").read_bytes()
    names = b"".join(element(1, name) for name in (b"when", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    (tmp_path / "a.mat").write_bytes(content[:128] + opaque + content[128:])
    np.testing.assert_array_equal(read_array(tmp_path / "a.mat"), VALUES)


def save_plain73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("y", data=values.T, compression="gzip").attrs["MATLAB_class"] = np.bytes_(
            "double"
        )


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.mat", lambda path, values: scipy.io.savemat(path, {"y": values})),
        ("a.mat", lambda path, values: scipy.io.savemat(path, {"y": values}, do_compression=True)),
        ("a.mat", save_plain73),
        ("a.npz", lambda path, values: np.savez(path, np.asfortranarray(values, ">f8"))),
        ("a.npz", lambda path, values: np.savez_compressed(path, y=values)),
    ],
)
def test_a_long_array_is_mapped_from_disk(tmp_path, monkeypatch, rng, name, save):
    for module in (spool, matlab, hdf5_arrays):
        monkeypatch.setattr(module, "IN_MEMORY", 1000)
    values = rng.normal(size=(700, 5, 3))
    save(tmp_path / name, values)
    found = read_array(tmp_path / name)
    assert np.array_equal(found, values) and not found.flags.writeable

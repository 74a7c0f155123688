"""Our reader of MAT files against SciPy's, on its own files and on the ones from MATLAB that it ships."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from scenes import InputError, mat5

FROM_MATLAB = sorted((Path(scipy.io.matlab.__file__).parent / "tests/data").glob("test*_[5-7].*.mat"))


def assert_alike(ours, theirs):
    if isinstance(ours, np.ndarray):
        np.testing.assert_array_equal(ours, theirs)
        assert ours.shape == theirs.shape
    elif isinstance(ours, dict):
        for name, value in ours.items():
            assert_alike(value, theirs[name].item(0))
    elif isinstance(ours, list):
        for value, other in zip(ours, theirs.reshape(-1, 1, order="F"), strict=True):
            assert_alike(value, other if other.dtype.names else other[0])
    else:
        assert type(theirs) is not np.ndarray or not theirs.size or theirs.dtype.kind == "U"


@given(
    arrays(
        st.sampled_from(["f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "c8", "c16"]),
        array_shapes(min_dims=2),
    ),
    st.booleans(),
)
def test_arrays_come_back_alone_and_nested(tmp_path_factory, values, compress):
    path, cell = tmp_path_factory.mktemp("mat") / "a.mat", np.array(["text", {"y": values}], object)
    scipy.io.savemat(path, {"y": values, "title": "a run", "run": {"cell": cell}}, do_compression=compress)
    alone, run = (mat5.read_variable(path, each) for each in mat5.list_variables(path))
    for found in alone, run["cell"][1]["y"]:
        np.testing.assert_array_equal(found, values, strict=True)


@pytest.mark.parametrize(
    "path", [each for each in FROM_MATLAB if "hdf5" not in each.name], ids=lambda p: p.stem
)
def test_matlabs_own_files_read_as_in_scipy(path):
    theirs = scipy.io.loadmat(path)
    plain = {name for name, value in theirs.items() if type(value) is np.ndarray and value.dtype.kind != "U"}
    ours = {each.name: mat5.read_variable(path, each) for each in mat5.list_variables(path)}
    assert ours.keys() == plain - {"__function_workspace__"}
    for name, value in ours.items():
        assert_alike(value, theirs[name])


def test_octaves_own_format_is_named(tmp_path):
    (tmp_path / "a.mat").write_text("# Created by Octave 9.2.0\n# name: y\n# type: scalar\n1\n")
    with pytest.raises(InputError, match="save -v7"):
        mat5.list_variables(tmp_path / "a.mat")


def test_octaves_tables_of_letters_declare_too_much_at_every_level(tmp_path):
    def array(kind, shape, content, excess):
        head = struct.pack("<8I", 6, 8, kind, 0, 5, 8, *shape) + struct.pack("<HH4s", 1, 1, b"c")
        return struct.pack("<II", 14, len(head + content) + excess) + head + content

    letters = array(4, (3, 1), struct.pack("<HH4s", 16, 3, b"xyz"), 4)
    number = array(6, (1, 1), struct.pack("<IId", 9, 8, 2.5), 0)
    packed = zlib.compress(array(1, (1, 2), array(1, (1, 2), 2 * letters, 8) + number, 8))
    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    (path := tmp_path / "a.mat").write_bytes(head + packed)
    assert scipy.io.loadmat(path)["c"][0, 1] == 2.5
    assert mat5.read_variable(path, *mat5.list_variables(path)) == [[None, None], 2.5]

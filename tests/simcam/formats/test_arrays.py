import h5py
import numpy as np
import pytest
import scipy.io

import simcam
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


@pytest.mark.parametrize("name", ["a.npy", "a.mat"])
@pytest.mark.parametrize("content", [b"", b"foreign" * 40])
def test_foreign_files_are_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(simcam.InputError, match=name):
        read_array(tmp_path / name)

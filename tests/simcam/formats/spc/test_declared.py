import h5py
import numpy as np
import pytest

import simcam
from simcam.formats.declared_sizes import check_declared_readings


@pytest.mark.parametrize(
    "make",
    [
        lambda: simcam.SinglePixelCamera().acquire(np.ones((4, 4))),
        lambda: simcam.SinglePixelCamera.ideal("fourier").acquire(np.ones((4, 4, 3))),
        lambda: simcam.from_blocks(np.ones((4, 4)), np.eye(4), 4),
    ],
)
def test_more_readings_than_frames_are_refused_unread(tmp_path, make):
    make().save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        check_declared_readings(file)
        del file["readings/values"]
        file.create_dataset("readings/values", (4 * 10**8,), "f8", compression="gzip")
        with pytest.raises(simcam.InputError, match="400,000,000 readings"):
            check_declared_readings(file)

import dataclasses
import errno
import os

import h5py
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import simcam

MAKERS = {
    "hadamard": lambda image: simcam.SinglePixelCamera().acquire(image, seed=5),
    "scrambled": lambda image: simcam.SinglePixelCamera("scrambled-hadamard").acquire(image),
    "bernoulli": lambda image: simcam.SinglePixelCamera("bernoulli").acquire(image),
    "block-hadamard": lambda image: simcam.SinglePixelCamera("block-hadamard").acquire(image),
    "gaussian": lambda image: simcam.SinglePixelCamera("gaussian").acquire(np.dstack([image, image])),
    "fourier": lambda image: simcam.SinglePixelCamera("fourier", phase_steps=3).acquire(image),
    "blocks": lambda image: simcam.from_blocks([[1]], [[1, 2, 3, 4]], image.shape, positions=[[0, 0]]),
    "walsh": lambda image: simcam.from_walsh(image, 16),
    "grey": lambda image: simcam.from_readings([3, 4], [image, -image], noise=0.5, units="µV"),
    "scan": lambda image: simcam.MRIScanner(coils=2).acquire(image),
    "kspace": lambda image: simcam.from_kspace(image + 1j),
}


@pytest.fixture
def stored(tmp_path, rng):
    MAKERS["scrambled"](rng.random((8, 8))).save(tmp_path / "shot.h5")
    return tmp_path / "shot.h5"


@pytest.mark.parametrize("kind", MAKERS)
@settings(max_examples=8)
@given(shape=st.tuples(st.integers(1, 12), st.integers(1, 12)))
def test_round_trip(tmp_path_factory, kind, shape):
    acquisition = MAKERS[kind](np.random.default_rng(0).random(shape))
    path = tmp_path_factory.mktemp("files") / "a.h5"
    acquisition.save(path)
    np.testing.assert_equal(dataclasses.asdict(simcam.load(path)), dataclasses.asdict(acquisition))
    assert simcam.load(path, truth=False).truth is None


def test_plain_h5py_can_rebuild_the_measurements(tmp_path, rng):
    image = rng.random((6, 5)).astype(np.float32)
    simcam.SinglePixelCamera.ideal("scrambled-hadamard").acquire(image).save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        patterns, readings = file["patterns"], file["readings"]
        lit = scipy.linalg.hadamard(patterns.attrs["size"])[np.ix_(patterns["rows"], patterns["columns"])] > 0
        np.testing.assert_allclose(
            readings["values"][::2] / readings.attrs["gain"], lit @ image.ravel(), 1e-6
        )
        assert readings["values"].fletcher32 and readings["values"].compression == "gzip"
        assert (file.attrs["format_version"], readings.attrs["units"]) == (5, b"electrons")


def test_an_existing_file_is_replaced_only_on_request(stored):
    before, other = stored.read_bytes(), MAKERS["kspace"](np.ones((2, 2)))
    with pytest.raises(FileExistsError, match="--force"):
        other.save(stored)
    assert stored.read_bytes() == before
    other.save(stored, overwrite=True)
    assert simcam.load(stored).kind == "mri"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(stored, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "full")

    before = stored.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"cannot write .*shot\.h5"):
        MAKERS["kspace"](np.ones((2, 2))).save(stored, overwrite=True)
    assert stored.read_bytes() == before and list(stored.parent.iterdir()) == [stored]


def test_a_flipped_bit_is_reported_or_harmless(stored):
    content, expected, reported = stored.read_bytes(), dataclasses.asdict(simcam.load(stored)), 0
    for position in range(0, len(content), 23):
        stored.write_bytes(content[:position] + bytes([content[position] ^ 4]) + content[position + 1 :])
        try:
            loaded = simcam.load(stored)
        except simcam.InputError as error:
            assert "shot.h5" in str(error)
            reported += 1
        else:
            np.testing.assert_equal(dataclasses.asdict(loaded), expected)
    assert reported > 50


@pytest.mark.parametrize("length", [0, 5, 2000])
def test_truncated_files_are_refused(stored, length):
    stored.write_bytes(stored.read_bytes()[:length])
    with pytest.raises(simcam.InputError, match=r"shot\.h5"):
        simcam.load(stored)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda file: file.attrs.pop("format"), "another program's"),
        (lambda file: file.attrs.modify("format_version", 99), "upgrade simcam"),
        (lambda file: file.__delitem__("patterns/rows"), "incomplete.*rows"),
        (lambda file: file["patterns/rows"].__setitem__(0, 64), "indices from 0 to 63"),
        (lambda file: file["patterns/roles"].__setitem__(0, 0), "must list 32 pattern frames"),
        (lambda file: (file.pop("patterns/rows"), file.create_group("patterns/rows")), "must be a dataset"),
        (lambda file: file["readings/times"].__setitem__(0, np.nan), "NaN"),
        (lambda file: file.__setitem__("more", h5py.ExternalLink("other.h5", "/")), "is a link"),
    ],
)
def test_foreign_and_inconsistent_files_are_refused(stored, edit, message):
    with h5py.File(stored, "r+") as file:
        edit(file)
    with pytest.raises(simcam.InputError, match=rf"shot\.h5.*{message}"):
        simcam.load(stored)

"""Every reader, on files that were cut or have a wrong byte, and in two threads at once."""

import faulthandler
import logging
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import simcam
from scenes.quiet import quietly
from tests.damage.samples import SAMPLES

HANG = 10  # seconds, for a file that takes milliseconds
NAMED = {sample.file: sample for sample in SAMPLES}


@contextmanager
def bounded():
    """End the process on a hang, and allow 4 GB in all."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_AS)
    # What a test process has mapped already, such as PyTorch, is no part of a reader's need.
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + 3 * 10**9, limits[1]))
    faulthandler.dump_traceback_later(HANG, exit=True, file=sys.__stderr__)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        resource.setrlimit(resource.RLIMIT_AS, limits)


def made(sample, folder):
    sample.write(folder / sample.file)
    return folder / sample.file, lambda: sample.read(folder / (sample.first or sample.file))


@pytest.mark.parametrize("name", NAMED)
def test_a_damaged_file_gives_its_data_or_one_line(name, tmp_path, capfd, caplog):
    sample = NAMED[name]
    path, read = made(sample, tmp_path)
    stored, (whole, usual) = path.read_bytes(), read()
    in_use = np.flatnonzero(np.frombuffer(stored, "u1")).tolist()

    @settings(max_examples=40, suppress_health_check=list(HealthCheck))
    @given(st.randoms(use_true_random=True), st.sampled_from([None, 255, 1, 16, 128]))
    def check(random, flip):
        at = random.choice(in_use)
        path.write_bytes(stored[:at] + (bytes([stored[at] ^ flip]) + stored[at + 1 :] if flip else b""))
        with bounded(), warnings.catch_warnings(record=True, action="always") as warned:
            try:
                values, said = read()
            except simcam.InputError as error:
                assert str(error).isprintable() and len(str(error)) < 500
            else:
                can_tell = sample.checksum if flip else not sample.open_ended
                assert np.array_equal(values, whole) or said != usual or not can_tell
        printed, complained = capfd.readouterr()  # libtiff, under Pillow, may add a line of its own
        assert not warned and not caplog.records and not printed and (not complained or name == "lzw.tif")

    check()


@pytest.mark.parametrize("name", NAMED)
def test_two_threads_read_alike_and_leave_the_process_as_it_was(name, tmp_path, capfd):
    def state():
        return (
            list(warnings.filters),
            warnings.showwarning,
            sys.stdout,
            sys.stderr,
            list(logging.root.handlers),
        )

    read = made(NAMED[name], tmp_path)[1]
    whole, before, interval = read()[0], state(), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2) as pool:
            found = list(pool.map(lambda _: read()[0], range(8)))
    finally:
        sys.setswitchinterval(interval)
    assert all(np.array_equal(each, whole) for each in found)
    assert state() == before and capfd.readouterr() == ("", "")


def test_a_thread_that_reads_silences_no_other(caplog):
    def complain(text):
        warnings.warn(text, stacklevel=1)
        logging.getLogger("tifffile").warning(text)

    with pytest.warns(UserWarning) as warned, quietly() as heard, ThreadPoolExecutor(1) as pool:
        complain("mine")
        pool.submit(complain, "theirs").result()
    assert heard == ["mine", "mine"]
    assert [str(each.message) for each in warned] == caplog.messages == ["theirs"]


@pytest.mark.parametrize(
    ("mark", "distance", "flip"),
    [(b"GCOL", 1896, 8), (b"patient_table_position", 64, 255), (b"traj\0", 13, 255)],
    ids=["a heap's size", "a float's exponent", "a variable-length type"],
)
def test_what_would_crash_or_hang_hdf5_is_refused(mark, distance, flip, tmp_path):
    path, read = made(NAMED["theirs.mrd"], tmp_path)
    stored = bytearray(path.read_bytes())
    stored[stored.rindex(mark) + distance] ^= flip
    path.write_bytes(stored)
    with bounded(), pytest.raises(simcam.InputError, match=r"heap|overlap|type is unknown"):
        read()

from pathlib import Path

import pytest

from simcam import InputError
from simcam.formats.atomic import check_not_input


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("frames").mkdir()
    for name in ("log.csv", "other.csv", "k.cfl", "k.hdr", "frames/sequence.h5"):
        Path(name).write_text("data")
    Path("soft").symlink_to("log.csv")
    Path("hard").hardlink_to("log.csv")


@pytest.mark.parametrize(
    ("output", "source"),
    [
        ("frames/../log.csv", "log.csv"),
        ("soft", "log.csv"),
        ("log.csv", "soft"),
        ("hard", "log.csv"),
        ("k.cfl", "k.hdr"),
        ("k.hdr", "k.cfl"),
        ("frames/sequence.h5", "frames"),
        ("frames", "frames/sequence.h5"),
    ],
)
def test_an_input_is_known_under_any_name(output, source):
    with pytest.raises(InputError, match="would replace the input"):
        check_not_input(output, None, "other.csv", source)


@pytest.mark.parametrize("output", ["other.csv", "new.h5", "frames/new.h5"])
def test_other_outputs_pass(output):
    check_not_input(output, "log.csv", "frames", "k.cfl", "camera", None)

import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simcam import InputError
from simcam.formats.settings import as_type, read_settings, write_settings

KEYS = ["ratio", "photon_flux", "scenes"]
TEXT = "# 100 µs\r\nratio = 0.1\r\nphoton-flux = 1e9\r\nscenes = ['C:\\new\\a.png']\r\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("settings") / "bench.toml"


@pytest.mark.parametrize(
    "raw",
    [TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")]
    + [codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be")],
    ids=["utf-8", "bom", "utf-16", "cp1252", "utf-16-be"],
)
def test_files_saved_on_windows(path, raw):
    path.write_bytes(raw)
    assert read_settings(path, KEYS) == {"ratio": 0.1, "photon_flux": 1e9, "scenes": ["C:\\new\\a.png"]}


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"raito = 0.1", "did you mean 'ratio'"),
        (b"ratio = 0,1", "line 1"),
        (b"[camera]\nratio = 0.1", "section"),
        (b"photon_flux = 1\nphoton-flux = 2", "twice"),
        (b'scenes = "C:\\Users\\a.png"', "single quotes"),
        (b'scenes = ["C:\\temp\\new.png"]', "single quotes"),
        (b"", "no settings"),
        pytest.param(b"ratio = " + b"[" * 5000, "not valid TOML", id="deep"),
        pytest.param(b"#" * 2**21, "limit", id="large"),
    ],
)
def test_a_bad_file_is_named_with_its_remedy(path, raw, message):
    path.write_bytes(raw)
    with pytest.raises(InputError, match=message) as caught:
        read_settings(path, KEYS)
    assert "bench.toml" in str(caught.value)


@given(st.binary(max_size=4), st.integers(0, len(TEXT)), st.sampled_from(["utf-8", "utf-16"]))
def test_damage_gives_settings_or_an_input_error(path, junk, at, encoding):
    raw = TEXT.encode(encoding)
    path.write_bytes(raw[:at] + junk + raw[at + 1 :])
    try:
        assert read_settings(path, KEYS).keys() <= set(KEYS)
    except InputError as error:
        assert "bench.toml" in str(error)


PLAIN = st.floats(allow_nan=False) | st.integers() | st.booleans() | st.text().filter(str.isprintable)


@given(st.dictionaries(st.sampled_from(KEYS), PLAIN, min_size=1))
def test_what_is_written_reads_back_exactly(path, settings):
    write_settings(path, settings, "two\nlines", overwrite=True)
    assert repr(read_settings(path, KEYS)) == repr(settings)


def test_values_take_the_declared_type_or_are_refused():
    assert repr([as_type("a", 2, float), as_type("a", "none", int | None)]) == "[2.0, None]"
    for value, annotation in [
        ("no", bool),
        (1, bool),
        (True, float),
        (1.5, int),
        ("1", float),
        (10**400, float),
    ]:
        with pytest.raises(InputError):
            as_type("a", value, annotation)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_name_with_accents_is_the_same_in_any_encoding(encoding, tmp_path):
    (tmp_path / "a.toml").write_bytes('scenes = "Größe é.png"'.encode(encoding))
    assert read_settings(tmp_path / "a.toml", ["scenes"]) == {"scenes": "Größe é.png"}

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simcam
from simcam import InputError
from simcam.formats import spool
from simcam.formats.spc.readings import read_readings
from simcam.formats.tables import parse_table, read_table, text
from tests.damage import samples

VALUES = [1234.5, -0.25, 7.0, 3.125, 0.5]


def lines(template, decimal="."):
    return "".join(template.format(i=i, v=str(v).replace(".", decimal)) + "\n" for i, v in enumerate(VALUES))


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "y.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_readings(tmp_path / "y.csv", **options).values.tolist()

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(read, encoding, ending):
    assert (
        read(("Zeit;Signal (µV)\n" + lines("{i};{v}", ",")).replace("\n", ending).encode(encoding)) == VALUES
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("count", [3, 30_000])
def test_the_first_letter_beyond_ascii_may_come_late(read, encoding, count):
    text = "t;U\n" + "1;2,5\n" * count + "2;1\xa0234,5\n"
    assert read(text.encode(encoding)) == [2.5] * count + [1234.5]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Интенсивность", "cp1251"), ("電圧", "cp932"), ("电压", "gbk"), ("Napięcie", "cp1250")],
)
def test_a_header_in_any_windows_code_page_does_no_harm(read, name, encoding):
    assert read((f"t;{name}\n" + lines("{i};{v}", ",")).encode(encoding)) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        lines("{v}\n"),
        "Signal\n" + "1234,5\n-0,25\n7\n3,125\n0,5\n",
        lines("  {i}   {v}", ","),
        lines("{v}\t0.00{i}\t"),
        lines('"{i}","{v}"', ","),
        lines("2024-03-01 12:00:0{i},{v},V"),
        ",0\n" + lines("{i},{v}"),
        "sep=;\n64 x 64 run, bench 2\n;\nt;U\n" + lines("{i};{v}") + "End of file\n",
        "Record Length,5\nInterval,1e-3\n\nTIME,CH1\n" + lines("{i}e-3,{v}"),
        "Record Length,5,,0,1234.5\nSource,CH1,,1,-0.25\n,,,2,7\n,,,3,3.125\n,,,4,0.5\n",
        "# made by savetxt\n" + lines("{v}").replace("-", "−").replace("3", "３"),
        lines("{v}").replace("\n", ", "),
        "0;1;2;3;4\n1.234,5;-0,25;7;3,125;,5",
        lines("{i};{v}", ",").replace("1234", "1\xa0234"),
        lines("{v} V", ","),
        lines("{v}VDC,0.{i}SECS,+0000{i}RDNG#"),
        "1.2345 kV\n-250 mV\n7 V\n3125000µV\n0.5V\n",
        "1.2345k\n-250m\n7\n3.125\n500m\n",
        "No;Value;Mode;Unit\n1;1,2345;DC;kV\n2;-250;DC;mV\n3;7;DC;V\n4;3,125;DC;V\n5;500;DC;mV\n",
        "n,Value,Unit\n" + lines("{i},{v},mV"),  # one unit throughout is left as it is
        "X\tU\tComment\n" + lines("{i}\t{v}").replace("\n", "\trun 1\n", 1),
        "X\tU\tComment\n" + lines("{i}\t{v}").replace("\n", "\tfine\n", 3),
        "SCOPE,12345,Waveform\nPoints,Interval\n5,0.001\n7\nTime,Ampl\n" + lines("0.00{i},{v}"),
        lines("frame_{i}.png,{v}"),
        lines("[12:00:0{i}] {v}"),
        lines("({i}, np.float32({v}))"),
        lines("tensor({v}, dtype=torch.float64)"),
        repr(VALUES),
        lines("{v}").replace("\n", " # first\n", 1),
        "Unit,Value\nkV,1.2345\nmV,-250\nV,7\nV,3.125\nmV,500\n",
        "1,kV,1.2345\n2,mV,-250\n3,V,7\n4,V,3.125\n5,mV,500\n",
        "64 x 64 run\n" + lines("{v}"),
        "y = " + repr(list(np.array(VALUES))),
        np.array2string(np.array(VALUES), max_line_width=30),
        repr(np.array(VALUES, "f4")),
        repr(np.c_[np.arange(5), VALUES]),
    ],
)
def test_tables_as_people_save_them(read, text):
    assert read(text) == VALUES


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("5,25\n3,5\n4,75\n", {"decimal": "comma"}, [5.25, 3.5, 4.75]),
        ("5,25\n3,5\n4,75\n", {"decimal": "point", "column": "2"}, [25, 5, 75]),
        ("1,25\n2,5\n3,75\n4,12\n", {}, [25, 5, 75, 12]),
        ("1;1.234\n2;2.500\n3;1.100\n", {"decimal": "comma"}, [1234, 2500, 1100]),
        ('1,"1,234"\n2,"2,500"\n3,999\n', {"decimal": "point"}, [1234, 2500, 999]),
        ("2 034\n1 500\n999\n", {}, [2034, 1500, 999]),
    ],
)
def test_the_decimal_mark_is_found_or_given(read, text, options, expected):
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
        ("5,25\n3,5\n4,75\n", "--decimal"),
        ("1;1.234\n2;2.500\n", "--decimal"),
        ("1\n2\nbroken\n4\n", "line 3"),
        ("OVLD\n2\n1\n", "line 1"),
        ("2\n1\n#DIV/0!\n", "line 3"),
        ("n/a,0.5\n1,0.2\n2,0.7\n", "line 1"),
        ("0,0.5\n1,0.2\n2,0.7\n3,", "line 4"),
        ("1\nNaN\n2\n", "line 2"),
        ("1\n1e999\n", "line 2"),
        ("0.1,0.5\n0.3,0.2\n0.2,0.7\n", "--column"),
        ("".join(f"{i},open\n" for i in range(20)), "like an index"),
        (lines("{i},U={v},21.{i}"), "column 2 may be the readings"),
        ("t,Temp (°C)\n0,21.5\n1,21.2\n2,21.4\n", "not light"),
        ("0.5 V\n0.2 V\n0.7 A\n", "mixes units"),
        ("0.5 V\n0.2\n0.7 V\n", "line 2"),
        ("0.5 first\n0.2\n0.7\n", "line 1"),
        ("0,0.5,run,7\n1,0.2\n2,0.7\n", "line 1"),
        ("t,U\nabout 0,0.5\n1,0.2\n2,0.7\n", "line 2"),
        ("500 MV\n1.2 V\n1.7 V\n", "mixes units"),
        ("0.5\n0.2 V\n0.7 V\n", "line 1"),
        ("0.5\n+9.9E37\n0.7\n", "overload"),
        ("t,U\n0,0.5\nt,U\n" + lines("{i},{v}"), "line 3"),
        ("[0.5 0.2 0.7 ... 0.1 0.3]", "savetxt"),
        ("[0.5, 0.2, 0.7", "cut short"),
    ],
)
def test_doubtful_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=rf"y\.csv.*{message}"):
        read(text)


@settings(max_examples=200)
@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=4, max_size=9),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " "]),
    decimal=st.sampled_from(".,"),
    header=st.booleans(),
)
def test_a_table_is_read_exactly_or_refused(values, delimiter, decimal, header):
    cells = [repr(value).replace(".", decimal if "," not in delimiter else ".") for value in values]
    text = header * f"n{delimiter}U\n" + "\n".join(f"{i}{delimiter}{cell}" for i, cell in enumerate(cells))
    try:
        assert parse_table(text.encode()).values.tolist() == [list(row) for row in enumerate(values)]
    except InputError as error:
        assert "--decimal" in str(error) and delimiter != ","


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text('0123456789.,;\t \n\r"e-+x#٣²mV[]()', max_size=40).map(str.encode))
def test_any_bytes_give_finite_numbers_or_a_clear_error(content):
    with contextlib.suppress(InputError):
        assert np.isfinite(parse_table(content).values).all()


@pytest.mark.parametrize("header", ["x-axis,1,2\nsecond,Volt,Volt\n", "x-axis,1,2\n", "# x-axis,1,2\n"])
def test_a_channel_called_1_is_not_the_first_column(read, header):
    assert read(header + lines("0.00{i},{v},3.3"), column="1") == VALUES


def test_what_was_read_and_skipped_is_said(tmp_path):
    (tmp_path / "y.csv").write_text("Bench 2\nt,U,T\n0,1 V,21\n\n1,500 mV,20\n2,2 V,22\nEnd\n")
    found = read_readings(tmp_path / "y.csv", column="u")
    assert (found.values.tolist(), found.units) == ([1, 0.5, 2], "V")
    assert found.account == (
        "read column 2 (U) of y.csv, lines 3 to 6; converted mV to V; skipped 2 line(s) above, "
        "1 blank or comment line(s) among them, 1 line(s) of text below, columns 1 (t), 3 (T)",
    )


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 300)
    monkeypatch.setattr(spool, "IN_MEMORY", 100)


@pytest.mark.parametrize(
    "row", ["{i},{v}", "{i};{c};ok", " {i}  {v}", "{i}\t{m}\t{unit}", '"{i}","{c}"', "{m} {unit}"]
)
def test_a_long_file_reads_as_a_short_one_does(read, small_blocks, rng, row):
    values = rng.integers(1, 2**20, 400) / 2**16
    small = np.arange(400) > 300
    cells = zip(
        values.tolist(),
        np.where(small, 1000 * values, values).tolist(),
        np.where(small, "mV", "V"),
        strict=True,
    )
    rows = [
        row.format(i=i, v=v, c=str(v).replace(".", ","), m=m, unit=u) for i, (v, m, u) in enumerate(cells)
    ]
    assert read("\r\n".join([*rows[:200], "", *rows[200:], "End"])) == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize("broken", ["250,", "250,nan", "250,0.5,7", "text", "250,0.5 V", "250"])
def test_a_broken_row_far_down_is_named(read, small_blocks, broken):
    rows = [f"{i},0.{i % 7}" for i in range(400)]
    with pytest.raises(InputError, match="line 251"):
        read("\n".join([*rows[:250], broken, *rows[251:]]))


@pytest.mark.parametrize("width", [2, 3, 4])
def test_sound_files_of_any_depth_are_read_as_stored(width, tmp_path):
    values = np.array([[-(2 ** (8 * width - 1)), 2 ** (8 * width - 1) - 1], [-1, 1], [1234, 0]])
    samples.wav(tmp_path / "a.wav", width, values)
    np.testing.assert_array_equal(read_table(tmp_path / "a.wav").values, values)


def test_a_sheet_of_whole_numbers_counts_as_numbers(tmp_path):
    samples.xls(tmp_path / "a.xls", [("Lamp", samples.COLUMNS + 0.5), ("Counts", samples.COLUMNS)])
    with pytest.raises(InputError, match="Lamp, Counts"):
        read_table(tmp_path / "a.xls")
    np.testing.assert_array_equal(read_table(tmp_path / "a.xls", variable="Counts").values, samples.COLUMNS)


@pytest.mark.parametrize("units", ["sec,Volts,TTL", "no.,a.u.,-", "(ticks),(ADC),(bit)"])
def test_a_row_of_odd_units_does_not_hide_the_names(units, shell, rng):
    values = np.c_[np.arange(16), rng.random(16), np.arange(16) % 2]
    np.savetxt("a.csv", values, "%.4f", ",", header=f"time,diode,sync\n{units}", comments="")
    np.save("patterns.npy", rng.integers(0, 2, (16, 4, 4)))
    assert shell("simcam import a.csv --column diode --patterns patterns.npy -o a.h5")[0] == 0
    np.testing.assert_allclose(simcam.load("a.h5").readings, values[:, 1], atol=1e-4)

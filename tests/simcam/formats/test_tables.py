import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcam import InputError
from simcam.formats.spc.readings import read_readings
from simcam.formats.tables import parse_table

VALUES = [1234.5, -0.25, 7.0, 3.125, 0.5]


def lines(template, decimal="."):
    return "".join(template.format(i=i, v=str(v).replace(".", decimal)) + "\n" for i, v in enumerate(VALUES))


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "y.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_readings(tmp_path / "y.csv", **options).tolist()

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(read, encoding, ending):
    assert (
        read(("Zeit;Signal (µV)\n" + lines("{i};{v}", ",")).replace("\n", ending).encode(encoding)) == VALUES
    )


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
        ("".join(f"{i},0.5 V\n" for i in range(20)), "like an index"),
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
@given(st.binary(max_size=40) | st.text('0123456789.,;\t \n\r"e-+x#٣²', max_size=40).map(str.encode))
def test_any_bytes_give_finite_numbers_or_a_clear_error(content):
    with contextlib.suppress(InputError):
        assert np.isfinite(parse_table(content).values).all()

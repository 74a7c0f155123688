"""Tables in text of any common encoding. A long file is read in blocks."""

import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import IO

from scenes.errors import InputError

from ...runtime.limits import check_bytes
from ..encoding import encoding_of
from .body import Body
from .cells import Row, find_delimiter, split_row
from .printed import list_as_lines, starts_a_list, unwrap_scalars
from .table import Table

BYTES_PARSED = 40  # of memory, for each character that is read cell by cell
BLOCK = 2**17  # characters
HEAD_LINES = 50  # the layout is found from a block, and from at least this many lines
TIDY = str.maketrans(
    {"−": "-", **dict.fromkeys("\xa0\u202f\u2009", " ")}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
COMMENT = re.compile(r"\s*(?:%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
REMARK = re.compile(r"(?<=\d) +# [^\"]*$")
NOT_TEXT = "this is not text, or it is damaged; save it again as CSV"


def parse_table(content: bytes, decimal: str | None = None) -> Table:
    """Titles, headers, blank lines and columns of text are passed over; any other oddity is refused."""
    return read_text(io.BytesIO(content), decimal)


def read_text(file: IO[bytes], decimal: str | None) -> Table:
    """As `parse_table`, from an open file."""
    texts, head = _blocks(file), ""
    while (head.count("\n") < HEAD_LINES or len(head) < BLOCK) and (more := next(texts, "")):
        head += more
    if is_list := starts_a_list(head):
        for more in texts:
            head += more
            check_bytes("the printed list", BYTES_PARSED * len(head), "save it as NPY")
        head, decimal = list_as_lines(head), "point"
    delimiter = "," if is_list else find_delimiter([line for _, line in _lines(head, 1)], decimal)
    body = Body(_rows(head, 1, delimiter), decimal, delimiter)

    def pieces() -> Iterator[bytes]:
        yield body.read_rows(body.head)
        line = 1 + head.count("\n")
        for text in texts:
            yield body.read_plain(text, line) or body.read_rows(_rows(text, line, delimiter))
            line += text.count("\n")

    # numpy.savetxt writes the header as a comment.
    before = ["", *head.split("\n")][body.layout.first.line - 1]
    comment = split_row(0, before.lstrip("#% "), delimiter) if COMMENT.match(before) else None
    return body.table(pieces(), "entries" if is_list else "lines", comment)


def _lines(text: str, first: int) -> list[tuple[int, str]]:
    lines = enumerate(text.split("\n"), first)
    return [(n, REMARK.sub("", line)) for n, line in lines if line.strip() and not COMMENT.match(line)]


def _rows(text: str, first: int, delimiter: str) -> list[Row]:
    return [row for number, line in _lines(text, first) if (row := split_row(number, line, delimiter)).kinds]


def _blocks(file: IO[bytes]) -> Iterator[str]:
    """Yield whole lines, about a block at a time."""
    first = file.read(BLOCK)
    blocks = chain([first], iter(partial(file.read, BLOCK), b""))
    encoding = encoding_of(next((block for block in blocks if not block.isascii()), first))
    file.seek(0)
    with io.TextIOWrapper(file, encoding, "replace") as lines:
        try:
            while text := lines.read(BLOCK):
                while not text.endswith("\n") and "\0" not in text and (rest := lines.readline(len(text))):
                    text += rest
                    check_bytes("a line of the table", BYTES_PARSED * len(text), "save it as NPY")
                if "\0" in text:
                    raise InputError(NOT_TEXT)
                yield unwrap_scalars(text if text.isascii() else text.translate(TIDY)).rstrip("\x1a")
        except UnicodeError:
            raise InputError(NOT_TEXT) from None

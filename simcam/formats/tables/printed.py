"""Numbers as Python, NumPy and PyTorch print them."""

import re

from scenes.errors import InputError

CALL = r"(?:\w+\.)?(?:u?int\d*|float\d*|double|array|tensor|Decimal)\("
KEYWORDS = r"(?:,\s*\w+=(?:\([^()]*\)|[^(),]+))*"  # such as dtype=float32
SCALAR = re.compile(rf"{CALL}'?([^()\[\],']+)'?{KEYWORDS}\)")
OPENING = re.compile(rf"\s*(?:\w+\s*=\s*)?(?=(?:{CALL}|[\[(]\s*)+(?:[-+.\d]|nan))")
INNERMOST = re.compile(r"[\[(]([^\[\]()]*)[\])]")


def unwrap_scalars(text: str) -> str:
    """Turn np.float64(0.5) into 0.5."""
    return SCALAR.sub(r"\1", text) if "(" in text else text


def starts_a_list(text: str) -> bool:
    """Whether the first line opens a list of numbers, unlike "[12:00:01] 0.5" or "(1) setup"."""
    opening = OPENING.match(text)
    line = text[opening.end() :][:1000].partition("\n")[0] if opening else ":"
    return not re.search(r":|[\])]\s*[\w.+-]", line)


def list_as_lines(text: str) -> str:
    """Rewrite a printed list, or a list of lists, as lines with commas between the cells."""
    if "..." in text:
        raise InputError("the array was printed with '...' in place of most numbers; use numpy.savetxt")
    text = re.sub(rf"{CALL}|(?<=\]){KEYWORDS}\)", lambda call: call[0][-1], OPENING.sub("", text, count=1))
    is_whole = text.count("[") == text.count("]") and text.count("(") == text.count(")")
    if not is_whole or INNERMOST.sub("", text).strip("[](), \n\t"):
        raise InputError("the printed list is cut short or has text beside it; save it with numpy.savetxt")
    rows = [row.replace(",", " ").split() for row in INNERMOST.findall(text)]
    return "".join(",".join(row) + "\n" for row in (zip(*rows, strict=True) if len(rows) == 1 else rows))

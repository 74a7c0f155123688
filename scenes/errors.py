"""The error raised for bad input, and the checks that all three packages share."""

import math
import numbers
import os
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

PathLike = str | os.PathLike[str]
LONGEST_QUOTE = 120  # characters


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


def check_name(what: str, name: object, valid: Iterable[str]) -> None:
    """Refuse a name that is not one of `valid`, listing those."""
    valid = list(valid)
    if not isinstance(name, str) or name not in valid:
        close = get_close_matches(str(name), valid, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(f"unknown {what} {name!r}{hint}; choose from: {', '.join(valid)}")


def check_number(
    what: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> None:
    """Refuse anything but a finite number in [low, high], or in (low, high] with `above`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and not (above and number == low):
            return
    if math.isfinite(high):
        allowed = f"a number in {'(' if above else '['}{low:g}, {high:g}]"
    elif math.isfinite(low):
        allowed = f"a finite number {'above' if above else 'of at least'} {low:g}"
    else:
        allowed = "a finite number"
    raise InputError(f"{what} must be {allowed}, not {value}")


def check_integer(what: str, value: object, low: int, high: float = math.inf) -> None:
    """Refuse anything but a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        allowed = f"from {low} to {high}" if math.isfinite(high) else f"of at least {low}"
        raise InputError(f"{what} must be a whole number {allowed}, not {value}")


def finite_array(what: str, values: ArrayLike, *, allow_complex: bool = False) -> np.ndarray:
    """Return `values` as an array of native byte order, refusing empty, NaN or infinite data."""
    array = number_array(what, values, allow_complex=allow_complex)
    if array.dtype.kind in "fc" and not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise InputError(
            f"{what} holds {len(bad)} NaN or infinite value(s), the first at index {bad[0].tolist()}; "
            "remove or repair them"
        )
    return array


def number_array(what: str, values: ArrayLike, *, allow_complex: bool = False) -> np.ndarray:
    """`finite_array` without reading the values."""
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked values; remove or fill them first")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} has rows of unequal length; pass a rectangular array") from None
    if array.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        raise InputError(f"{what} must hold {'' if allow_complex else 'real '}numbers, not {array.dtype}")
    if array.size == 0:
        raise InputError(f"{what} is empty (shape {array.shape}); pass at least one value")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def brief(error: BaseException) -> str:
    """Another library's error as a few plain words. It may quote a damaged file's bytes at any length."""
    words = "".join(takewhile(str.isprintable, str(error).strip())) or type(error).__name__
    return words if len(words) <= LONGEST_QUOTE else words[:LONGEST_QUOTE] + "…"


def as_text(name: str) -> str:
    """A file's name need not be valid Unicode, but whatever we write must be."""
    return name.encode(errors="backslashreplace").decode()


def split_name(path: PathLike) -> tuple[Path, str | None]:
    """Read FILE:NAME as a file and the name of an array in it. A file's own name may hold a colon."""
    text = os.fspath(path)
    for colon in () if os.path.lexists(text) else (at for at, each in enumerate(text) if each == ":"):
        if Path(text[:colon]).is_file():
            return Path(text[:colon]), text[colon + 1 :].replace(os.sep, "/")
    return Path(text), None


def existing_file(path: PathLike) -> Path:
    """Return `path` if it names a file."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file inside it")
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check the path")
    return path

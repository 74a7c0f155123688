"""The units that meters write beside their numbers."""

import re

PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
SPELLINGS = {
    "V": "v|vdc|v dc|volts?",
    "A": "a|adc|a dc|amps?|amperes?",
    "W": "w|watts?",
    "J": "j",
    "s": "s|secs?|seconds?",
    "Hz": "hz",
    "Ω": "ω|ohms?",
    "lx": "lx|lux",
    "cps": "cps",
    "counts": "counts?|cts",
    "dBm": "dbm",
    "°C": "°c|degc",
}


def split_unit(unit: str) -> tuple[float, str | None]:
    """Return the factor and the base unit, which is "" after a bare prefix and None if it is unknown."""
    for prefix in ("", unit[:1]):
        if prefix in PREFIXES:
            rest = unit[len(prefix) :]
            for base, spellings in {"": "", **SPELLINGS}.items():
                # From a meter that writes in capitals, MV is millivolts.
                if re.fullmatch(spellings, rest, re.I) and not (prefix == "M" and base in ("V", "A", "W")):
                    return PREFIXES[prefix], base
    return 1.0, None


def is_unit(cell: str) -> bool:
    """Whether a cell holds a known unit and nothing else, with or without brackets."""
    return bool(split_unit(cell.strip("()[] "))[1])


def common_unit(units: list[str]) -> tuple[str, list[float]] | None:
    """Return the one unit that a column's `units` share and each one's factor to it, or None."""
    if len(units) == 1 and split_unit(units[0])[1] != "":
        return units[0], [1.0]
    factors, bases = zip(*map(split_unit, units), strict=True)
    return (bases[0], list(factors)) if len(set(bases)) == 1 and bases[0] is not None else None

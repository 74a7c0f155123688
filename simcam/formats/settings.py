"""Settings in TOML files: flat `name = value` lines, named as the Python keywords are."""

import json
import numbers
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from scenes.errors import InputError, PathLike, check_name, existing_file

from .atomic import atomic_write
from .encoding import encoding_of

MAX_BYTES = 2**20
NONE = "none"  # TOML has no null
BACKSLASH_HINT = "put a path that has backslashes in single quotes"
KINDS: dict[Any, tuple[type | UnionType, str]] = {
    bool: (bool, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
    tuple: (tuple | list, "a list"),
    NoneType: (NoneType, f'"{NONE}"'),
}


def read_settings(path: PathLike, valid: Iterable[str]) -> dict[str, Any]:
    """Read a file whose keys are among `valid`. A hyphen in a key stands for an underscore, as in flags."""
    with existing_file(path).open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over the {MAX_BYTES // 2**20} MiB limit for settings; name a TOML file")
    try:
        table = tomllib.loads(raw.decode(encoding_of(raw), "replace"))
    except (ValueError, RecursionError) as error:
        hint = BACKSLASH_HINT if b"\\" in raw else 'write lines such as ratio = 0.25 or patterns = "hadamard"'
        raise InputError(f"{path} is not valid TOML: {error}; {hint}") from None
    if not table:
        raise InputError(f"{path} holds no settings; write lines such as size = 128")
    valid, settings = list(valid), {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if isinstance(value, dict):
            raise InputError(f"{path} has a section [{key}]; remove the heading, as settings are not nested")
        check_name(f"setting in {path}:", name, valid)
        if name in settings:
            raise InputError(f"{path} sets {name} twice; remove one")
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, str) and re.search("[\x00-\x1f]", item):
                raise InputError(f"{name} in {path} holds a control character; {BACKSLASH_HINT}")
        settings[name] = value
    return settings


def write_settings(path: PathLike, settings: Mapping[str, Any], comment: str, *, overwrite: bool) -> None:
    """Write a file that `read_settings` reads back exactly."""
    lines = [f"# {line}" for line in comment.splitlines()]
    lines += [f"{name} = {_literal(value)}" for name, value in settings.items()]
    with atomic_write(path, overwrite=overwrite) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _literal(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) if float(short := f"{value:g}") != value or "e" not in short else short
    return json.dumps(NONE if value is None else value, ensure_ascii=False)


def parse_value(text: str) -> Any:
    """Read a word from the command line as a number, or true or false, where it is one."""
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def field_types(instrument: type) -> dict[str, Any]:
    """The annotation of each of an instrument's settings."""
    hints = get_type_hints(instrument)
    return {item.name: hints[item.name] for item in fields(instrument)}


def as_type(name: str, value: Any, annotation: Any) -> Any:
    """Return `value` as the plain type that `annotation` asks for, so that "no" never passes for true."""
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = [get_origin(option) or option for option in options]
    if isinstance(value, np.generic):
        value = value.item()
    if NoneType in kinds and (value is None or (isinstance(value, str) and value == NONE)):
        return None
    if isinstance(value, str) and not value.strip():  # as a path, it would name a whole folder
        raise InputError(f"{name} is empty; give it a value, or leave it out")
    if any(kind not in KINDS for kind in kinds):
        return value  # left to whoever takes it
    for kind in kinds:
        if isinstance(value, KINDS[kind][0]) and isinstance(value, bool) == (kind is bool):
            try:
                return kind(value)
            except OverflowError:
                raise InputError(f"{name} is too large for a number; lower it") from None
    raise InputError(f"{name} must be {' or '.join(KINDS[kind][1] for kind in kinds)}, not {value!r}")

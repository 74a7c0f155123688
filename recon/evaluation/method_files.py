"""`file.py:function`. Only the command line's own words come here, never a settings or data file's."""

import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from scenes.errors import InputError, check_name, existing_file
from simcam.cli.simulate import split_label

from .identity import digest
from .inputs import told_apart
from .methods import users_code


class FileFunction:
    """It travels as its file's text, which each worker runs once, so that all run the same version."""

    def __init__(self, path: Path, source: bytes, name: str) -> None:
        self._recipe = path, source, name
        self.function = _function(path, source, name)
        self.fingerprinted = source, self.function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple:
        return FileFunction, self._recipe


def typed_methods(words: list[str]) -> list[Any]:
    """Load each `[LABEL=]file.py:function`. Its label is the function's name, unless that is taken."""
    parts = [split_label(word) for word in words]
    short = [label or (text.rpartition(":")[2] if ".py:" in text else text) for label, text in parts]
    names = told_apart(short, [label or text for label, text in parts])
    return [{name: _loaded(text)} for name, (_, text) in zip(names, parts, strict=True)]


def _loaded(text: str) -> str | FileFunction:
    found = re.fullmatch(r"(.+\.py)(?::(.*))?", text)
    if not found:
        return text
    if not found[2]:
        raise InputError(f"{text} names no function; write it as {found[1]}:solve")
    path = existing_file(found[1]).absolute()
    return FileFunction(path, path.read_bytes(), found[2])


def _function(path: Path, source: bytes, name: str) -> Callable[..., Any]:
    members = vars(_module(path, source))
    if not callable(members.get(name)):
        own = [key for key, each in members.items() if getattr(each, "__module__", "") == members["__name__"]]
        if not own:
            raise InputError(f"{path.name} has no function; define {name}(acquisition) in it")
        check_name(f"function in {path.name}:", name, [key for key in own if callable(members[key])])
    return members[name]


@cache
def _module(path: Path, source: bytes) -> ModuleType:
    """It can import its neighbours, as a script can. Its own name is one that hides no other module."""
    module = ModuleType(f"simcam_method_{digest(str(path), source)[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        with users_code(path.name):
            exec(compile(source, path, "exec"), vars(module))
    except InputError as error:
        raise InputError(f"{path.name} cannot be loaded: {error}") from None
    return module

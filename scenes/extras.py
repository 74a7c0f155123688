"""The packages that only some formats need."""

from importlib import import_module
from types import ModuleType

from .errors import InputError


def optional_package(name: str, extra: str, needed_by: str) -> ModuleType:
    """Import a package, or name the `extra` that installs it. `needed_by` is a plural, as in the message."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"{needed_by} need the {name} package; install simcam[{extra}]") from None

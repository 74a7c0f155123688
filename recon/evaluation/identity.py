"""Fingerprints of all that a result depends on, so that a kept one is reused only while it is still true."""

import hashlib
import inspect
import io
import secrets
import sysconfig
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

import recon
import scenes
import simcam

from ..results.as_array import is_tensor, plain_array

OUR_FOLDERS = [Path(package.__file__ or "").parent for package in (scenes, simcam, recon)]
LIBRARIES = ("numpy", "scipy", "numba", "scikit-image", "PyWavelets", "finufft")
# Bytes. A longer file goes by its size, time and start, or a folder of scans would take minutes to resume.
LONGEST_READ = 2**25


def digest(*parts: object) -> str:
    """Fingerprint plain values."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def array_digest(array: np.ndarray) -> str:
    """Fingerprint an array, whatever its memory order."""
    return digest(array.shape, array.dtype.str, hashlib.sha256(np.ascontiguousarray(array).data).hexdigest())


def file_digest(path: Path) -> str:
    """Fingerprint a file's contents, with those of the header that BART keeps beside its data."""
    pair = [path.with_suffix(suffix) for suffix in (".cfl", ".hdr")]
    found: list[object] = []
    for part in pair if path in pair else [path]:
        with part.open("rb") as file:
            if (status := part.stat()).st_size > LONGEST_READ:
                found.append(
                    (status.st_size, status.st_mtime_ns, hashlib.sha256(file.read(2**20)).hexdigest())
                )
            else:
                found.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digest(*found)


@cache
def source_digest() -> str:
    """Fingerprint our own code: installs from two commits can share a version number."""
    files = [path for folder in OUR_FOLDERS for path in folder.rglob("*.py")]
    return digest(sorted(digest(path.read_text(encoding="utf-8")) for path in files))


@cache
def software_digest() -> str:
    """Fingerprint our code and the releases of the numerical libraries."""
    return digest(source_digest(), *map(version, LIBRARIES))


def object_digest(value: object) -> str:
    """Fingerprint data or a callable: its code, the values it refers to, and the modules it names.

    What cannot be pickled gets a new fingerprint each time, so it is never taken for something else.
    """
    stream = io.BytesIO()
    pickler = _Fingerprinter(stream)
    try:
        pickler.dump(value)
    except Exception:  # each unpicklable type has its own exception
        return secrets.token_hex(32)
    return digest(hashlib.sha256(stream.getbuffer()).hexdigest(), sorted(map(file_digest, pickler.files)))


class _Fingerprinter(cloudpickle.Pickler):
    """Pickles only to hash. It leaves out what differs between two runs of one script."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.files: set[Path] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # without its file name and line numbers
            return tuple, ((value.co_code, value.co_consts, value.co_names, value.co_varnames),)
        if is_tensor(value):  # its own pickle holds its address
            return tuple, ((plain_array(value),),)
        if isinstance(value, type) and value.__module__ == "__main__":  # cloudpickle would add a random id
            members = {name: item for name, item in vars(value).items() if _is_own_member(name, item)}
            return str, (value.__qualname__,), (value.__bases__, members)
        if isinstance(value, FunctionType | type | ModuleType):
            module = inspect.getmodule(value)
            path = Path(getattr(module, "__file__", None) or "")
            if module and module.__name__ != "__main__" and path.is_file():
                self.files.add(path)  # it is pickled by name, which says nothing of what it does
                if isinstance(value, FunctionType) and is_users(path):
                    return self._dynamic_function_reduce(value)  # with its module's current globals
        return super().reducer_override(value)


def _is_own_member(name: str, item: object) -> bool:
    return callable(item) or not name.startswith(("__", "_abc"))


def is_users(path: Path) -> bool:
    """Whether a file of code is neither ours nor an installed library's."""
    installed = [*OUR_FOLDERS, Path(sysconfig.get_path("stdlib"))]
    return not any(map(path.is_relative_to, installed)) and "-packages/" not in path.as_posix()

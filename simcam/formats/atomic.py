"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scenes.errors import PathLike


def check_output(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse an output that cannot or may not be written. Call it before long work too."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file to write")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist; create it first")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists; use --force (overwrite=True) to replace it")
    return path


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds."""
    path = check_output(path, overwrite=overwrite)
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        try:
            yield partial
            with partial.open("r+b") as written:
                os.fsync(written.fileno())
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else str(error)
            raise OSError(f"cannot write {path}: {reason}; check free space and permissions") from error
        check_output(path, overwrite=overwrite)
        partial.replace(path)
    finally:
        if partial.exists():
            partial.unlink()

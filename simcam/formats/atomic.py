"""Writing a file, or a set of files, whole or not at all."""

import hashlib
import io
import os
import secrets
import shutil
import socket
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from scenes.errors import InputError, PathLike, split_name

PAIRED_SUFFIXES = (".cfl", ".hdr")  # BART keeps one array in two files, and either name stands for both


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


def check_not_input(output: PathLike, *inputs: PathLike | None) -> None:
    """Refuse an output that is one of the `inputs` under any name, whether or not overwriting is allowed.

    A folder among the inputs stands for the files in it, and a folder as the output for all that is below
    it. Inputs that are None or do not exist, such as a scene's name, are passed over.
    """
    written = {_identity(path) for path in _with_partner(Path(output))} - {None}
    if not written:
        return
    for source in (split_name(each)[0] for each in inputs if each is not None):
        read = [source, *source.iterdir()] if source.is_dir() else _with_partner(source)
        above = source.resolve().parents if source.exists() else ()
        if written & {_identity(path) for path in (*read, *above)}:
            raise InputError(
                f"writing {output} would replace the input {source}; "
                "the input and the output must be different files, so choose another name"
            )


def _with_partner(path: Path) -> list[Path]:
    if path.suffix.lower() in PAIRED_SUFFIXES:
        return [path, *map(path.with_suffix, PAIRED_SUFFIXES)]
    return [path]


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name of one file: links of both kinds, and other spellings of the case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def hidden_beside(path: Path) -> Path:
    """A new name in the same folder, for what is not yet whole. What a killed run left of it is removed."""
    owner = hashlib.sha256(os.fsencode(f"{socket.gethostname()}/{path.name}")).hexdigest()[:8]
    with suppress(OSError, ValueError):
        for name in [name for name in os.listdir(path.parent) if name.startswith(f".{owner}-")]:  # noqa: PTH208
            import psutil

            if not psutil.pid_exists(int(name.split("-")[1])):
                shutil.rmtree(left) if (left := path.with_name(name)).is_dir() else left.unlink()
    return path.with_name(f".{owner}-{os.getpid()}-{secrets.token_hex(4)}.partial")


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds."""
    path = check_output(path, overwrite=overwrite)
    partial = hidden_beside(path)
    try:
        with _writing(path):
            yield partial
            _flush(partial)
        check_output(path, overwrite=overwrite)
        partial.replace(path)
    finally:
        if partial.exists():
            partial.unlink()


def write_figure(figure: Any, path: Path, *, overwrite: bool, **options: Any) -> None:
    """Matplotlib's PDF writer breaks down if a disk fills up under it, so it writes to memory."""
    figure.savefig(content := io.BytesIO(), format=path.suffix.lower()[1:], **options)
    with atomic_write(path, overwrite=overwrite) as partial:
        partial.write_bytes(content.getbuffer())


def write_together(
    paths: Sequence[Path], contents: Iterable[bytes], stale: Iterable[Path], *, overwrite: bool
) -> None:
    """Write files of one folder, and delete the `stale` ones.

    No system renames several files at once, so the first is there only while all the others are.
    """
    for path in paths:
        check_output(path, overwrite=overwrite)
    hidden = hidden_beside(paths[0])
    moves = [(hidden / f"{number}.partial", path) for number, path in enumerate(paths)]
    try:
        with _writing(paths[0]):
            hidden.mkdir()
            for (partial, _), content in zip(moves, contents, strict=True):
                partial.write_bytes(content)
                _flush(partial)
            if len(paths) > 1:
                paths[0].unlink(missing_ok=True)
            for file in stale:
                file.unlink()
            for partial, path in reversed(moves):
                partial.replace(path)
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(f"cannot write {path}: {reason}; check free space and permissions") from error


def _flush(path: Path) -> None:
    with path.open("r+b") as written:
        os.fsync(written.fileno())

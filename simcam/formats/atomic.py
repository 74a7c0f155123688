"""Writing a file, or a set of files, whole or not at all."""

import json
import os
import secrets
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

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
    """A new name in the same folder, for what is not yet whole."""
    return path.with_name(f".{secrets.token_hex(6)}.partial")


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


def write_together(
    paths: Sequence[Path], contents: Iterable[bytes], stale: Iterable[Path], *, overwrite: bool
) -> None:
    """Write files of one folder so that all of them appear or none, and delete the `stale` ones.

    No system renames several files at once. A process of its own does so here, which outlives a killed one.
    """
    for path in paths:
        check_output(path, overwrite=overwrite)
    hidden = hidden_beside(paths[0].absolute())
    moves = [(hidden / f"{number}.partial", path.absolute()) for number, path in enumerate(paths)]
    command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("mover.py")), str(hidden)]
    pipe = subprocess.PIPE
    with (
        _writing(paths[0]),
        subprocess.Popen(command, stdin=pipe, stderr=pipe, text=True, start_new_session=True) as mover,
    ):
        hidden.mkdir()
        for (partial, _), content in zip(moves, contents, strict=True):
            partial.write_bytes(content)
            _flush(partial)
        # The first comes last, for a program that waits for it.
        plan = [*((file.absolute(), None) for file in stale), *reversed(moves)]
        complaint = mover.communicate(json.dumps(plan, default=str))[1]
        if mover.returncode:
            raise OSError(complaint.strip())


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

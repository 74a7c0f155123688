"""How much memory this process can still get, and refusing a job that needs more."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .errors import InputError

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
ALWAYS_FITS = 2**25  # less than the interpreter itself, so not worth asking the system about
# For each version of control groups: its folder, the file with the limit, and the entry for memory in use.
# Cached files are left out of that use, since the system gives them up on demand.
CGROUP_FILES = {"": ("", "memory.max", "anon"), "memory": ("memory", "memory.limit_in_bytes", "total_rss")}


def check_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse a job that needs `n_bytes` more than it has now, if the machine cannot give them."""
    if n_bytes > ALWAYS_FITS and n_bytes > (free := free_memory()):
        raise InputError(
            f"{what} would need about {n_bytes / 2**30:,.1f} GiB of memory, "
            f"but {max(free, 0) / 2**30:,.1f} GiB are available; {remedy}"
        )


def free_memory() -> float:
    """The bytes left under the tightest of the machine's memory, `ulimit` and a container's limit."""
    return min(_left_in_machine(), *_left_under_ulimit(), *_left_in_cgroups(), math.inf)


def _left_in_machine() -> float:
    if available := _entry(PROC / "meminfo", "MemAvailable"):
        return available + _entry(PROC / "meminfo", "SwapFree")
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _left_under_ulimit() -> Iterator[float]:
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - _entry(PROC / "self/status", used)


def _left_in_cgroups() -> Iterator[float]:
    for controller, group in re.findall(r"^\d+:(|memory):/(.*)$", _text(PROC / "self/cgroup"), re.M):
        root, limit_file, used = CGROUP_FILES[controller]
        for level in (Path(group), *Path(group).parents):
            folder = CGROUPS / root / level
            if (limit := _text(folder / limit_file).strip()).isdigit():
                yield int(limit) - _entry(folder / "memory.stat", used)


def _entry(path: Path, name: str) -> int:
    """The bytes in a line such as "VmSize: 12 kB", or 0 if there is none."""
    found = re.search(rf"^{name}:?\s+(\d+)( kB)?", _text(path), re.M)
    return int(found[1]) * (1024 if found[2] else 1) if found else 0


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""

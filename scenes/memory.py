"""How much memory this process can still get, and refusing a job that needs more."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .errors import InputError
from .quiet import quietly

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
ALWAYS_FITS = 2**25  # less than the interpreter itself, so not worth asking the system about
# For each version of control groups: its folder, the file with the limit, and the entry for memory in use.
# Cached files are left out of that use, since the system gives them up on demand.
CGROUP_FILES = {"": ("", "memory.max", "anon"), "memory": ("memory", "memory.limit_in_bytes", "total_rss")}


def check_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse a job that needs `n_bytes` more than it has now, if the machine cannot give them."""
    if n_bytes > ALWAYS_FITS and n_bytes > (free := free_memory()):
        raise InputError(
            f"{what} would need about {in_figures(n_bytes)} of memory, "
            f"but {in_figures(max(free, 0))} are available; {remedy}"
        )


def in_figures(n_bytes: float) -> str:
    return f"{n_bytes / 2**30:,.1f} GiB" if n_bytes >= 2**29 else f"{n_bytes / 2**20:.0f} MiB"


def free_memory() -> float:
    """The bytes left under the tightest of the machine's memory, `ulimit` and a container's limit."""
    import psutil

    limits = [math.inf, *_left_in_cgroups()]
    with quietly(), suppress(OSError, RuntimeError, psutil.Error):  # a system may hide any of these
        limits.append(psutil.virtual_memory().available)
        limits[-1] += psutil.swap_memory().free
        if hasattr(process := psutil.Process(), "rlimit"):
            used = process.memory_info()
            for kind, n_bytes in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
                if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                    limits.append(limit - n_bytes)
    return min(limits)


def _left_in_cgroups() -> Iterator[float]:
    """A container on Linux, or a cluster's job, has a limit that psutil does not know."""
    for controller, group in re.findall(r"^\d+:(|memory):/(.*)$", _text(PROC / "self/cgroup"), re.M):
        root, limit_file, used = CGROUP_FILES[controller]
        for level in (Path(group), *Path(group).parents):
            folder = CGROUPS / root / level
            if (limit := _text(folder / limit_file).strip()).isdigit():
                in_use = re.findall(rf"^{used} (\d+)", _text(folder / "memory.stat"), re.M)
                yield int(limit) - sum(map(int, in_use))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""

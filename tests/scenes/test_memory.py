from types import SimpleNamespace

import psutil
import pytest

import scenes
from scenes import memory

GIB = 2**30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Describe a machine with 6 GiB available, and its container by the files that Linux would show."""
    monkeypatch.setattr(memory, "PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=5 * GIB))
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(free=GIB))

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    return write


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 6),
        (
            {
                "proc/self/cgroup": "0::/job/step\n",
                "cgroup/job/step/memory.max": "max\n",
                "cgroup/job/memory.max": 3 * GIB,
                "cgroup/job/memory.stat": f"anon_thp 7\nanon {GIB}\nfile {GIB}\n",
            },
            2,
        ),
        ({"proc/self/cgroup": "4:memory:/docker/a\n", "cgroup/memory/memory.limit_in_bytes": 4 * GIB}, 4),
    ],
)
def test_the_tightest_limit_counts(machine, files, expected):
    machine(files)
    assert memory.free_memory() == expected * GIB


def test_a_system_without_proc_or_ulimit_still_refuses(machine, monkeypatch):
    monkeypatch.setattr(psutil, "Process", SimpleNamespace)
    with pytest.raises(scenes.InputError, match=r"6\.0 GiB are available"):
        scenes.load_volume("shepp-logan-3d", 1000)


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="needs ulimit")
def test_the_address_space_in_use_counts_against_ulimit(machine, monkeypatch):
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(vms=GIB, data=0))
    monkeypatch.setattr(
        psutil.Process, "rlimit", lambda _, kind: (4 * GIB if kind == psutil.RLIMIT_AS else -1, -1)
    )
    with pytest.raises(scenes.InputError, match=r"3\.0 GiB are available; use a smaller size"):
        scenes.load("shepp-logan", 16000)

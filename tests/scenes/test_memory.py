import pytest

import scenes
from scenes import memory

GIB = 2**30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Describe a machine with 6 GiB available by the files that Linux would show."""
    monkeypatch.setattr(memory, "PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path / "cgroup")

    def write(files):
        for name, text in {
            "proc/meminfo": "MemTotal: 9999999 kB\nMemAvailable: 6291456 kB\n",
            **files,
        }.items():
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


def test_the_address_space_in_use_counts_against_ulimit(machine, monkeypatch):
    resource = pytest.importorskip("resource")
    machine({"proc/self/status": "VmSize:\t 1048576 kB\n"})
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (4 * GIB if kind == resource.RLIMIT_AS else -1, -1)
    )
    with pytest.raises(scenes.InputError, match=r"3\.0 GiB are available; use a smaller size"):
        scenes.load("shepp-logan", 16000)

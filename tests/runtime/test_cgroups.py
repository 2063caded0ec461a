import math

import pytest

from rpdlp_plugin.runtime import cgroups, memory

V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
)


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)

    def write(own, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (files | {"proc/self/cgroup": own, "proc/self/mountinfo": mounts}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize("mounts", [V2, ""])
def test_the_tightest_of_nested_groups_holds_in_version_2(tree, mounts):
    files = {
        "job/cpu.max": "250000 100000",
        "job/step/cpu.max": "max 100000",
        "job/step/task/cpu.max": "400000 100000",
        "job/memory.max": 9000,
        "job/memory.stat": "anon 7000\nfile 1500",
        "job/step/memory.max": 5000,
        "job/step/memory.stat": "anon 1000\nfile 1500",
        "job/step/task/memory.max": "max",
        "other/cpu.max": "1000 100000",
    }
    tree("0::/job/step/task", mounts, files)
    assert (cgroups.cpu_quota(), cgroups.free_bytes(), memory.available_bytes()) == (2.5, 2000, 2000)
    with pytest.raises(MemoryError, match="a factor needs"):
        memory.require(1e9, "a factor")


@pytest.mark.parametrize("top", ["/", "/docker/abc"])
def test_version_1_with_and_without_a_namespace(tree, top):
    path = f"{top.rstrip('/')}/job/step"
    files = {
        "cpu,cpuacct/job/cpu.cfs_quota_us": 150000,
        "cpu,cpuacct/job/cpu.cfs_period_us": 50000,
        "cpu,cpuacct/job/step/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/job/step/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/memory.stat": "total_rss 99999",
        "memory/job/memory.limit_in_bytes": 8000,
        "memory/job/memory.stat": "rss 0\ntotal_rss 3000",
    }
    tree(f"4:memory:{path}\n3:cpuset:/\n2:cpu,cpuacct:{path}\n0::/", V1.format(top=top), files)
    assert (cgroups.cpu_quota(), cgroups.free_bytes()) == (3, 5000)


@pytest.mark.parametrize("own", ["0::/", "0::/../../elsewhere", "0::/not/mounted", ""])
def test_a_container_has_its_limits_at_the_top(tree, own):
    tree(own, V2, {"cpu.max": "50000 100000", "memory.max": 100, "memory.stat": "anon 140"})
    assert (cgroups.cpu_quota(), cgroups.free_bytes()) == (0.5, 0)


def test_missing_or_garbled_files_set_no_limit(tree):
    assert cgroups.cpu_quota() == cgroups.free_bytes() == math.inf
    tree("nonsense", V2, {"cpu.max": "5 0", "memory.max": 100, "memory.stat": "a b c"})
    assert cgroups.cpu_quota() == cgroups.free_bytes() == math.inf


def test_shared_memory_is_taken_and_memory_high_binds(tree):
    tree("0::/", V2, {"memory.max": 9000, "memory.high": "max", "memory.stat": "anon 1000\nfile 5000\nshmem 3000"})
    assert cgroups.free_bytes() == 5000
    tree("0::/", V2, {"memory.high": 6000})
    assert cgroups.free_bytes() == 2000
    stat = "total_rss 1000\ntotal_shmem 500"
    tree("4:memory:/", V1.format(top="/"), {"memory/memory.limit_in_bytes": 2000, "memory/memory.stat": stat})
    assert cgroups.free_bytes() == 500

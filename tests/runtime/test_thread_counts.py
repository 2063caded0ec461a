import math
import os
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from rpdlp_plugin.runtime import cgroups, threads
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.runtime.threads import SideThread, thread_count

from launching import ROOT

EIGHT = frozenset(range(8))


@pytest.fixture
def machine(monkeypatch):
    def build(cores=EIGHT, quota=math.inf, **variables):
        monkeypatch.setattr(threads, "own_cores", lambda: frozenset(cores))
        monkeypatch.setattr(cgroups, "cpu_quota", lambda: quota)
        threads._quota.cache_clear()
        for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
            monkeypatch.delenv(name, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    yield build
    threads._quota.cache_clear()


@pytest.mark.parametrize(
    ("setting", "by_default", "asked_for_six"),
    [
        ({}, 8, 6),
        ({"cores": {2, 3}}, 2, 2),
        ({"quota": 2.5}, 3, 3),
        ({"quota": 0.1}, 1, 1),
        ({"OMP_NUM_THREADS": "1"}, 1, 6),
        ({"OMP_NUM_THREADS": " 4,2"}, 4, 6),
        ({"NUMBA_NUM_THREADS": "2", "OMP_NUM_THREADS": "3"}, 2, 6),
        ({"OMP_NUM_THREADS": "64"}, 8, 6),
        *(({"OMP_NUM_THREADS": text}, 8, 6) for text in ("", "0", "-1", "many")),
    ],
)
def test_the_count(machine, setting, by_default, asked_for_six):
    machine(**setting)
    assert (thread_count(None), thread_count(6)) == (by_default, asked_for_six)


def test_ranks_share_only_the_cores_that_they_have_in_common(machine):
    low, high = frozenset(range(4)), frozenset(range(4, 8))
    machine(low)
    assert (thread_count(None, [low, high]), thread_count(None, [low, low, high, high])) == (4, 2)
    machine(range(6))
    assert (thread_count(None, [frozenset(range(6))] * 3), thread_count(None, [frozenset(range(6))] * 9)) == (2, 1)
    machine(quota=4)
    assert (thread_count(None, [EIGHT] * 2), thread_count(3, [EIGHT] * 2)) == (2, 3)


def test_a_side_thread_hands_back_results_and_errors_and_ends():
    before = threading.active_count()
    with SideThread() as thread:
        assert thread.submit(threading.get_ident).result() != threading.get_ident()
        failing = thread.submit(divmod, 1, 0)
    assert isinstance(failing.exception(0), ZeroDivisionError) and threading.active_count() == before


def test_a_team_makes_do_with_the_threads_that_start(monkeypatch):
    start, left = threading.Thread.start, [1]

    def start_one(thread):
        if not left:
            raise RuntimeError("can't start new thread")
        left.pop()
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_one)
    with closing(Team(4)) as team:
        assert team.run(4, lambda rank, size, _: (rank, size)) == [(0, 2), (1, 2)]
        assert team.size_for(1e9) == 2
    with SideThread() as thread:
        assert thread.submit(threading.get_ident).result() == threading.get_ident()


SOLVES = """
def solves():
    import models
    from rpdlp_plugin import Problem, solve

    large = Problem(**models.transport(2e5))
    print(solve(large, threads=2, algorithm="halpern_pdhg", max_iters=40).status)
    print(solve(large, threads=2, tol=1e-2).status)
    print(solve(Problem([1, 2], [[1, 3], [3, 1]], row_lower=[3, 5]), vertex=True).x.round(9).tolist())
"""
PLACES = {
    "gevent": f"from gevent import monkey; monkey.patch_all()\n{SOLVES}\nsolves()",
    "after the script": f"{SOLVES}\nfrom threading import Thread, main_thread\n"
    "Thread(target=lambda: (main_thread().join(), solves())).start()",
}


@pytest.mark.parametrize("place", PLACES)
def test_solves_where_threads_are_hard_to_come_by(place):
    if place == "gevent":
        pytest.importorskip("gevent")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "benchmarks")])}
    job = subprocess.run(
        [sys.executable, "-c", PLACES[place]], env=environment, capture_output=True, text=True, timeout=300
    )
    assert job.stdout.splitlines() == ["iteration_limit", "optimal", "[1.5, 0.5]"], job.stderr


def test_the_affinity_mask_where_python_cannot_read_it(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr("psutil.Process.cpu_affinity", lambda _: [1, 5], raising=False)
    assert threads.own_cores() == {1, 5}
    monkeypatch.delattr("psutil.Process.cpu_affinity")
    assert len(threads.own_cores()) == os.cpu_count()

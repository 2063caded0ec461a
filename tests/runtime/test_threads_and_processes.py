"""Solves beside other threads and processes, Ctrl-C, and the state that a solve leaves behind."""

import gc
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest

from rpdlp_plugin import Problem, solve

from generated import ALGORITHMS, KINDS, STATUSES, flaw, known_case, large_lp
from hosts import HOSTS

TESTS = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def large():
    """A problem that takes a team, a quick way to solve it, and the answer."""
    problem, run = Problem(**large_lp(600, 20_000)), partial(solve, threads=2, deterministic=True, max_iters=60)
    return problem, run, run(problem)


def test_threads_solve_different_problems():
    jobs = [
        (known_case(1, status, kind), algorithm) for status in STATUSES for kind in KINDS for algorithm in ALGORITHMS
    ]

    def work(job):
        return solve(Problem(**job[0].problem), algorithm=job[1], max_iters=20_000)

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(work, jobs))
    for job, result in zip(jobs, results, strict=True):
        alone = work(job)
        assert result.status == alone.status and np.array_equal(result.x, alone.x)
    assert flaw(jobs[0][0], results[0]) is None


def test_threads_with_teams_share_one_problem(large):
    problem, run, expected = large
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(result.x, expected.x) for result in pool.map(run, [problem] * 3))


@pytest.mark.parametrize("host", ["cvxpy", "pyomo"])
def test_threads_solve_through_a_host(host):
    cases = [known_case(seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(HOSTS[host], [case.problem for case in cases]))
    assert [answer.objective for answer in answers] == pytest.approx([case.objective for case in cases], abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "method", [name for name in ("fork", "spawn") if name in multiprocessing.get_all_start_methods()]
)
def test_workers_after_a_solve_in_the_parent(method, large):
    problem, run, expected = large
    with multiprocessing.get_context(method).Pool(2) as pool:
        results = pool.map_async(run, [problem] * 2).get(timeout=300)
    assert all(np.array_equal(result.x, expected.x) for result in results)


def global_state():
    numpy_random = np.random.get_state()  # noqa: NPY002
    return {
        "threads": threading.enumerate(),
        "random": (random.getstate(), numpy_random[1].tolist(), numpy_random[2]),
        "warnings": list(warnings.filters),
        "numpy": (np.geterr(), np.get_printoptions()),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "environment": dict(os.environ),
        "interpreter": (gc.isenabled(), sys.getswitchinterval(), sys.getrecursionlimit(), sys.stdout),
        "subnormals": sys.float_info.min / 4 > 0,
        "numba's own threads": numba.np.ufunc.parallel._is_initialized,
    }


def test_global_state_is_left_as_found(large):
    problem, run, _ = large
    for host in HOSTS.values():  # whatever the hosts' own late imports do is theirs
        host(known_case(0).problem)
    with np.errstate(all="raise"):
        before = global_state()
        run(problem)
        for status in STATUSES:
            solve(Problem(**known_case(0, status, "qp").problem), max_iters=1000)
        assert global_state() == before
    before = global_state()
    for host in HOSTS.values():
        host(known_case(0).problem)
    assert global_state() == before


INTERRUPTED = """
import signal, threading
from generated import ENGINES, large_lp
from reference import kkt_error
from rpdlp_plugin import Problem, solve

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
data = large_lp(1000, 20_000)
for algorithm in ENGINES:
    seen = []

    def announce(news):
        seen.append(news.error)
        if len(seen) == 4:
            print("running", flush=True)

    result = solve(Problem(**data), algorithm=algorithm, tol=1e-30, threads=2, callback=announce)
    is_best = kkt_error(data, result.x, result.y) <= 1.01 * min(seen)
    print(result.status, is_best, threading.active_count(), flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_returns_the_best_point():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(TESTS.parent), str(TESTS / "support")])}
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED], env=environment, stdout=subprocess.PIPE, text=True
    ) as child:
        watchdog = threading.Timer(300, child.kill)
        watchdog.start()
        try:
            for _ in range(2):
                assert child.stdout.readline() == "running\n"
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "interrupted True 1\n"
            assert child.wait() == 0
        finally:
            watchdog.cancel()
            child.kill()

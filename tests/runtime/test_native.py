"""Calling kernels, what their fingerprints cover, and which processors get which code."""

import importlib
import math
import pickle
import pkgutil
import time
from typing import NamedTuple

import numpy as np
import pytest

import rpdlp_plugin
from rpdlp_plugin import Problem, solve
from rpdlp_plugin.interfaces.precompile import solve_examples
from rpdlp_plugin.linalg import slice_product, sliced
from rpdlp_plugin.linalg.factor import dense, numeric, team_solve
from rpdlp_plugin.model import Limits, Settings
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.runtime.native import clock, dispatch, targets
from rpdlp_plugin.runtime.native.declarations import Fingerprints

from generated import known_case


class Pair(NamedTuple):
    values: np.ndarray
    weight: float


class Swapped(NamedTuple):
    weight: float
    values: np.ndarray


@kernel
def weighted(pair: Pair, count: int, negate: bool):
    total = 0.0
    for k in range(count):
        total += pair.values[k] * pair.weight
    return -total if negate else total, (count, total > 0)


@kernel
def corner(matrix):
    return math.exp(matrix[1, 0]) + math.log(matrix[0, 1]) ** 0.5


@kernel
def checked(value: float):
    if value < 0:
        raise ValueError


def test_numbers_are_converted_as_annotated():
    values = np.arange(4.0)
    assert weighted(Pair(values, 2.0), 3, False) == (6.0, (3, True))
    known = len(dispatch.linked)
    values.flags.writeable = False
    assert weighted(Pair(values, -2), np.int32(4), np.True_) == (12.0, (4, False))
    assert weighted(pickle.loads(pickle.dumps(Pair(values, np.float32(1)))), True, 0) == (0.0, (1, False))
    assert len(dispatch.linked) == known


def test_other_arrays_and_tuples_get_code_of_their_own():
    values = np.arange(8.0)
    for pair in Pair(values, 1), Pair(values[::2], 1), Pair(values.astype(np.int32), 1), Swapped(1, values):
        assert weighted(pair, 3, False)[0] == pair.values[:3].sum()
    matrix = np.array([[1.0, 2], [3, 4]])
    for each in matrix, matrix.T:
        assert corner(each) == pytest.approx(math.exp(each[1, 0]) + math.log(each[0, 1]) ** 0.5)


def test_errors():
    assert checked(1) is None
    with pytest.raises(RuntimeError, match="checked raised"):
        checked(-1)
    with pytest.raises(TypeError, match="cannot take a str"):
        checked("1")
    with pytest.raises(TypeError, match="takes 1 arguments, not 2"):
        checked(1, 2)


@pytest.mark.parametrize(
    ("user", "module", "name", "value"),
    [
        (numeric.factor_tasks, dense, "GROWTH", 1),
        (sliced.multiply, slice_product, "VALUE_WORDS", (1, 1, 1, 1, 1, 1)),
        (sliced.multiply, slice_product, "_load_index", slice_product._load_offset),
        (team_solve.team_solve, team_solve, "Lower", Pair),
    ],
    ids=["a callee's constant", "an intrinsic's constant", "an intrinsic's helper", "a tuple's layout"],
)
def test_a_fingerprint_covers(user, module, name, value, monkeypatch):
    before = [Fingerprints().of(each) for each in (user, weighted)]
    monkeypatch.setattr(module, name, value)
    assert Fingerprints().of(user) != before[0]
    assert Fingerprints().of(weighted) == before[1]


def test_the_clock_of_a_solve_waits_for_the_compiler():
    limits = Limits(Settings(time_limit=100))
    with clock.paused():
        before = limits.seconds
        time.sleep(0.01)
        assert limits.seconds == before
    assert limits.seconds >= before


def test_a_target_needs_every_feature(monkeypatch):
    features = dict.fromkeys(targets._V4.split(), True)
    monkeypatch.setattr(targets.llvm, "get_process_triple", lambda: "x86_64-unknown-linux-gnu")
    for missing, best in ("", "x86-64-v4"), ("avx512vl", "x86-64-v3"), ("fma", "x86-64"):
        monkeypatch.setattr(targets.llvm, "get_host_cpu_features", lambda missing=missing: features | {missing: False})
        assert targets.runnable()[0].cpu == best


def default_kernels():
    for found in pkgutil.walk_packages(rpdlp_plugin.__path__, "rpdlp_plugin."):
        if found.name.split(".")[1] not in ("published", "interfaces", "tools", "distributed", "__main__"):
            values = vars(importlib.import_module(found.name)).values()
            yield from (value for value in values if isinstance(value, dispatch.Kernel))


def test_the_examples_that_fill_a_wheel_reach_every_default_kernel(monkeypatch):
    """If this fails, add a problem that takes the new path to interfaces/precompile.py."""
    kernels = set(default_kernels())
    for each in kernels:
        monkeypatch.setattr(each, "_entries", [])
    monkeypatch.setattr(dispatch, "linked", {})
    solve_examples()
    assert [each.__name__ for each in kernels if not each._entries] == []
    shipped = set(dispatch.linked)
    for kind in "lp", "qp", "socp":
        for rows in 1, 5, 300:
            for options in {}, {"presolve": False}, {"algorithm": "halpern_pdhg", "max_iters": 200}:
                solve(Problem(**known_case(rows, kind=kind, rows=rows, cols=rows + 2).problem), threads=2, **options)
    solve(Problem([1], col_lower=0))
    assert set(dispatch.linked) == shipped


def test_a_fingerprint_does_not_depend_on_which_was_taken_first():
    from rpdlp_plugin.linalg.factor.simd import load, load_wide  # each is named within what the other calls

    first, second = Fingerprints(), Fingerprints()
    assert (first.of(load), first.of(load_wide)) == (second.of(load_wide), second.of(load))[::-1]

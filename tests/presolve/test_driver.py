"""What presolve promises its caller, whichever reductions apply."""

import copy
import itertools

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin.presolve import PresolveMemory, driver, passes, presolve, screening

from presolve_checks import INF, kkt_error, make_model, run, shape
from presolve_models import STRUCTURES, planted


def arrays(model):
    A = model.A
    return [model.c, A.data, A.indices, A.indptr, model.row_lower, model.row_upper, model.col_lower, model.col_upper]


@pytest.mark.parametrize("polls", range(8))
def test_stopping_at_any_point_gives_a_valid_reduction(polls):
    model, x, y = planted(2, STRUCTURES, 80)
    counter = itertools.count()
    result = presolve(model, lambda: next(counter) >= polls)
    assert (result.model is model) == (polls < 3)
    assert kkt_error(model, *result.restore(*result.reduce(x, y))) < 1e-9


def test_no_argument_is_changed():
    model, x, y = planted(2, STRUCTURES, 80)
    before = copy.deepcopy([*arrays(model), x, y])
    result = run(model)
    point = result.reduce(x, y)
    before += copy.deepcopy(point)
    first = result.restore(*point)
    result.restore_direction(point[0])
    result.restore_farkas(point[1])
    assert all(map(np.array_equal, first, result.restore(*point)))
    assert all(map(np.array_equal, before, [*arrays(model), x, y, *point]))


@pytest.mark.parametrize("seed", range(10))
def test_the_reduced_model_is_well_formed(seed):
    model, _, _ = planted(seed, ("doubletons", "free columns", "parallel rows"), 60)
    A = run(model).model.A
    assert A.indices.dtype == A.indptr.dtype == np.int32
    assert A.data.all()
    assert sp.csc_array((A.data, A.indices, A.indptr), A.shape).has_canonical_format


def test_a_transport_model_is_not_even_copied(monkeypatch):
    size, ones = 30, np.ones((1, 30))
    A = sp.vstack([sp.kron(sp.eye_array(size), ones), sp.kron(ones, sp.eye_array(size))])
    rows = np.r_[np.full(size, -INF), np.ones(size)], np.r_[np.full(size, 2), np.full(size, INF)]
    model = make_model(1 + np.arange(size**2) % 7, A, *rows, np.zeros(size**2), np.full(size**2, INF))
    monkeypatch.setattr(driver, "load", None)
    assert run(model).model is model


def test_parallel_columns_alone_are_noticed_in_a_sample(monkeypatch):
    monkeypatch.setattr(screening, "SAMPLE_SIZE", 50)
    half = np.random.default_rng(0).uniform(1, 2, (3, 200))
    model = make_model(np.ones(400), np.c_[half, half], np.full(3, 9), np.full(3, INF), np.zeros(400), np.ones(400))
    assert shape(run(model)) == (3, 200)


def test_a_long_chain_beside_a_dense_row_collapses():
    n = 20_000
    chain = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    zeros = np.zeros(n - 1)
    A = sp.vstack([chain, np.ones((1, n))])
    model = make_model(np.ones(n), A, np.r_[zeros, n], np.r_[zeros, INF], np.zeros(n), np.full(n, 5))
    result = run(model)
    assert shape(result) == (0, 0)
    assert kkt_error(model, *result.restore(np.zeros(0), np.zeros(0))) < 1e-9


def test_a_second_presolve_repeats_only_the_sweeps_that_paid(monkeypatch):
    model, _, _ = planted(1, ("doubletons", "parallel rows"), 60)
    memory, sweeps, run_pass = PresolveMemory(), [], passes.run_pass
    monkeypatch.setattr(passes, "run_pass", lambda work, *rest: sweeps.append(rest[0]) or run_pass(work, *rest))
    first, count = presolve(model, lambda: False, memory), len(sweeps)
    second = presolve(model, lambda: False, memory)
    assert 0 < len(sweeps) - count < count
    assert all(map(np.array_equal, arrays(first.model), arrays(second.model)))


def test_a_memory_of_other_data_hides_neither_a_fixed_column_nor_a_conflict():
    def model(lower, upper):
        return make_model([1, 2, 3], [[1, 2, 1], [3, 1, 1]], [lower, 2], [INF, INF], [0, 0, 0], [upper, 5, 5])

    memory = PresolveMemory()
    assert shape(presolve(model(2, 5), lambda: False, memory)) == (2, 3)
    assert shape(presolve(model(2, 0), lambda: False, memory))[1] < 3
    assert presolve(model(99, 0), lambda: False, memory).farkas is not None

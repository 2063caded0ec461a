"""Each reduction on a model small enough to solve by hand."""

import numpy as np
import pytest

from rpdlp_plugin.model.cones import Cones

from presolve_checks import INF, farkas_error, interior_solve, kkt_error, make_model, objective, run, shape

# Two rows and three columns that no reduction touches, to put beside what one should remove.
CORE = [[1, 2, 3], [3, 1, 2]]
# name: (c, A, row_lower, row_upper, col_lower, col_upper), the reduced shape, the optimal value
CASES = {
    "no rows": (([-5], np.zeros((0, 1)), [], [], [-INF], [4]), (0, 0), -20),
    "no columns": (([], np.zeros((2, 0)), [-1, 0], [1, 0], [], []), (0, 0), 0),
    "fixed column": (
        ([1, 1, 1, 2], np.c_[CORE, [1, 1]], [7, 7], [INF] * 2, [0, 0, 0, 1], [9, 9, 9, 1]),
        (2, 3),
        32 / 7,
    ),
    "singleton row": (([1, 1, 1], [*CORE, [0, -2, 0]], [6, 6, -INF], [INF, INF, -2], [0] * 3, [9] * 3), (2, 3), 3),
    "redundant row": (([1, 1, 1], [*CORE, [1, 1, 1]], [6, 6, 0], [INF, INF, 27], [0] * 3, [9] * 3), (2, 3), 18 / 7),
    "row slack under tightened bounds": (
        ([-1, -1, -1], [*CORE, [1, 1, 1], [0, 0, 0]], [-INF] * 4, [6, 6, 8, 0], [0] * 3, [INF] * 3),
        (2, 3),
        -3.6,
    ),
    "forcing row": (([-1, 2, -3], [[1, -1, 1]], [-INF], [-2], [0, 0, 0], [5, 2, 5]), (0, 0), 4),
    "doubleton equality": (
        ([1, 1, 1, 1], [[1, 2, 3, 1], [3, 1, 2, 1], [0, 0, 1, -1]], [6, 6, 0], [INF, INF, 0], [0] * 4, [9, 9, 9, 1]),
        (2, 3),
        3.4,
    ),
    "slack with a cost": (([1, 1, 1, 1], np.c_[CORE, [1, 0]], [6, 6], [6, INF], [0] * 4, [9, 9, 9, 1]), (2, 3), 18 / 7),
    "free column in an equality": (
        ([0, 0, 0, 1], [[1, 2, 3, 1], [3, 1, 2, 1], [1, 1, 1, -1]], [8, 8, 0], [INF, INF, 0], [0] * 4, [9, 9, 9, INF]),
        (2, 3),
        2.4,
    ),
    "free column behind one row": (
        (
            [0, 0, 0, 1],
            [[1, 2, 3, 0], [3, 1, 2, 0], [-1, -1, -1, 1]],
            [6, 6, 0],
            [INF] * 3,
            [0, 0, 0, -INF],
            [9] * 3 + [INF],
        ),
        (2, 3),
        18 / 7,
    ),
    "column that nothing blocks": (
        ([1, 1, 1, 1], np.c_[CORE, [-1, -2]], [6, 6], [INF] * 2, [0] * 4, [9] * 4),
        (2, 3),
        18 / 7,
    ),
    "column that satisfies its rows": (
        ([1, 1, 1, 0], np.c_[CORE, [1, 2]], [6, 6], [INF] * 2, [0] * 4, [INF] * 4),
        (0, 0),
        0,
    ),
    "dominated column": (
        ([1, 1, 1, 5, 5, 11], np.c_[CORE, np.eye(2), [1, 1]], [6, 6], [INF] * 2, [0] * 6, [INF] * 6),
        (2, 5),
        18 / 7,
    ),
    "parallel rows": (
        ([1, 1, 1], [*CORE, [-2, -4, -6]], [1, 6, -INF], [20, INF, -12], [0] * 3, [9] * 3),
        (2, 3),
        18 / 7,
    ),
    "parallel columns": (([1, 1, 1, -2], np.c_[CORE, [-2, -6]], [6, 6], [INF] * 2, [0] * 4, [9] * 4), (2, 3), 18 / 7),
    "dearer parallel column": (
        ([1, 1, 1, 3], np.c_[CORE, [2, 6]], [6, 6], [INF] * 2, [0] * 4, [INF] * 4),
        (2, 3),
        18 / 7,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_reduction(name):
    data, reduced_shape, value = CASES[name]
    model = make_model(*data)
    result = run(model)
    assert shape(result) == reduced_shape
    x, y = result.restore(*interior_solve(result.model)[1:])
    assert kkt_error(model, x, y) < 1e-8
    assert objective(model, x) == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize(
    "data",
    [
        ([1], [[0]], [1], [2], [0], [1]),
        ([1], [[2], [1]], [4, -INF], [INF, 1], [-INF], [INF]),
        ([1, 1], [[1, 1]], [3], [INF], [0, 0], [1, 1]),
        ([1, 2, 4], [[1, -1, 1], [-2, 2, -2]], [1, 0], [2, 1], [-9] * 3, [9] * 3),
    ],
    ids=["empty row", "singleton rows", "activity", "parallel rows"],
)
def test_a_conflict_gives_a_ray_of_the_input(data):
    model = make_model(*data)
    assert farkas_error(model, run(model).farkas) < 1e-14


def test_a_conflict_within_rounding_is_settled():
    model = make_model([1, 1], [[1, 1]], [-INF], [0.3], [0.1, 0.2], [1, 1])
    result = run(model)
    assert result.farkas is None
    assert list(result.restore(np.zeros(0), np.zeros(0))[0]) == [0.1, 0.2]


def test_a_doubtful_conflict_is_left_to_the_engine():
    model = make_model([1, 1], [[1, 1]], [-INF], [0.3 - 1e-8], [0.1, 0.2], [1, 1])
    result = run(model)
    assert result.farkas is None
    assert result.model.num_rows == 1


def test_a_column_that_improves_without_end_stays():
    result = run(make_model([-5, 1], np.zeros((0, 2)), [], [], [-INF, 0], [INF, 1]))
    assert list(result.restore_direction(np.ones(1))) == [1, 0]


def test_a_huge_bound_stays_a_row():
    result = run(make_model([-1, 1], [[1e-6, 0]], [-INF], [1e6], [0, 0], [INF, 1], P=[[2, 0], [0, 0]]))
    assert shape(result) == (1, 1)
    assert result.model.col_upper[0] == INF


def test_a_quadratic_columns_bound_returns_to_its_row():
    result = run(make_model([-2], [[1]], [4], [INF], [-INF], [INF], P=[[2]]))
    assert shape(result) == (0, 1)
    assert list(result.restore(np.array([4.0]), np.zeros(0))[1]) == [6]


def test_a_cone_keeps_its_rows_even_when_they_are_empty():
    cones = Cones(np.array([0, 3], np.int32), np.array([3, 1, 2], np.int32))
    A = [[0, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
    model = make_model([1, 0, 0], A, [3, 0, 0, 0], [3, INF, INF, INF], [-INF, -INF, 4], [INF, INF, 4], cones=cones)
    result = run(model)
    assert list(result.model.cones.rows) == [2, 0, 1]
    assert list(result.model.row_lower) == [-3, -4, 0]
    x, y = result.restore(np.array([5.0]), np.array([-0.6, -0.8, 1]))
    assert kkt_error(model, x, y) < 1e-14


def test_multipliers_that_explode_along_forcing_rows_still_prove_optimality():
    n = 60  # x_0 <= 0 and 0.3 x_k <= 0.7 x_(k-1), so the first multiplier is above 1e20
    A = 0.3 * np.eye(n) - 0.7 * np.eye(n, k=-1)
    model = make_model(-np.ones(n), A, np.full(n, -INF), np.zeros(n), np.zeros(n), np.ones(n))
    x, y = run(model).restore(np.zeros(0), np.zeros(0))
    assert y[0] < -1e20
    assert kkt_error(model, x, y) < 1e-12


def test_a_value_that_overflows_leaves_the_model_alone():
    model = make_model([1e19], [[1e-300]], [1e5], [1e5], [-INF], [INF])
    assert run(model).model is model

"""`Problem`: what it takes, what it refuses, and its standard form."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from rpdlp_plugin import Problem

from generated import known_case, maximised
from reference import kkt_error

INF = np.inf
A = np.array([[1.0, 0.0, 2.0], [0.0, 3.0, 4.0]])
GOOD = {"c": [1, 2, 3], "A": A, "row_lower": [0, 1], "row_upper": [5, INF]}
FORMATS = [
    getattr(sp, f"{name}_{kind}")
    for name in ("csc", "csr", "coo", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
]


def test_defaults():
    problem = Problem([1, 2, 3], A)
    assert problem.row_lower.tolist() == [-INF] * 2 and problem.row_upper.tolist() == [INF] * 2
    assert problem.col_lower.tolist() == [0] * 3 and problem.col_upper.tolist() == [INF] * 3
    assert (problem.P, problem.offset, problem.maximize, problem.cones.number) == (None, 0, False, 0)
    assert repr(problem) == "<Problem: LP, minimise, 2 rows, 3 columns, 4 nonzeros>"
    assert Problem([1, 2]).shape == (0, 2)


def test_scalars_broadcast_and_one_line_matrices_flatten():
    problem = Problem([[1], [2], [3]], A, row_lower=-1, row_upper=[[4, 5]], col_upper=np.float32(2))
    assert problem.c.tolist() == [1, 2, 3] and problem.col_upper.tolist() == [2] * 3
    assert problem.row_lower.tolist() == [-1, -1] and problem.row_upper.tolist() == [4, 5]


@pytest.mark.parametrize("convert", [*FORMATS, np.ndarray.tolist, np.asfortranarray, np.int8, np.float32])
def test_matrix_formats(convert):
    assert np.array_equal(Problem([1, 2, 3], convert(A)).A.toarray(), A)


def test_duplicates_are_summed_without_overflow():
    twice = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])), shape=(1, 1))
    assert Problem([1], twice).A.toarray().tolist() == [[200]]


def test_infinity_begins_at_1e20_on_the_open_side():
    problem = Problem([0] * 3, col_lower=[-1e20, -9e19, 1e25], col_upper=[1e20, 9e19, 1e30])
    assert problem.col_lower.tolist() == [-INF, -9e19, 1e25]
    assert problem.col_upper.tolist() == [INF, 9e19, INF]


def test_it_keeps_a_copy_that_cannot_be_changed():
    c, matrix = np.ones(3), sp.csc_array(A)
    problem = Problem(c, matrix)
    c[0] = matrix.data[0] = 7
    assert problem.c[0] == problem.A[0, 0] == 1
    for array in problem.c, problem.A.data, problem.col_lower, problem.row_upper:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        problem.c = c


def test_it_pickles():
    copy = pickle.loads(pickle.dumps(Problem(**GOOD, maximize=True, col_names=list("abc"))))
    assert np.array_equal(copy.A.toarray(), A) and copy.maximize and copy.col_names == list("abc")


def test_rounding_asymmetry_is_averaged_and_a_zero_P_is_none():
    P = Problem([0, 0], P=[[2, 1 + 1e-13], [1, 2]]).P
    assert P[0, 1] == P[1, 0] == pytest.approx(1)
    assert Problem([0, 0], P=np.zeros((2, 2))).P is None


@pytest.mark.parametrize("cones", [[[1, 0]], np.array([[1, 0]]), ((1, 0),), [range(1, -1, -1)]])
def test_ways_to_give_cones(cones):
    problem = Problem([1, 2, 3], A, row_lower=0, cones=cones)
    again = Problem([1, 2, 3], A, row_lower=0, cones=problem.cones)
    assert again.cones.rows.tolist() == [1, 0] and again.cones.start.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"c": [1, np.nan, 3]}, ValueError, "c is nan at column 1"),
        ({"c": [1, 2, -INF], "col_names": list("abc")}, ValueError, "c is -inf at column 'c'"),
        ({"c": [1, 2]}, ValueError, r"A has shape \(2, 3\)"),
        ({"c": [1, 2j, 3]}, TypeError, r"c\[1\] is 2j"),
        ({"c": [1, None, 3]}, TypeError, r"c\[1\] is None"),
        ({"c": ["1", "2", "3"]}, TypeError, "c must hold real numbers"),
        ({"c": None}, TypeError, "c must hold real numbers"),
        ({"c": np.ma.masked_equal([1, 2, 3], 2)}, ValueError, "c has masked entries"),
        ({"A": [[1, 0, 0], [0, 0, INF]], "row_names": ["u", "v"]}, ValueError, "A is inf at row 'v', column 2"),
        ({"A": sp.csr_array([[1, np.nan, 0], [0, 0, 1]])}, ValueError, "A is nan at row 0, column 1"),
        ({"A": sp.csr_array(1j * A)}, TypeError, "A must hold real numbers"),
        ({"A": A.astype(object)}, TypeError, "A must hold real numbers"),
        ({"A": [[1, 2, 3], [4]]}, ValueError, "A is not a regular array"),
        ({"A": [1, 2, 3]}, ValueError, "A must be a matrix"),
        ({"A": sp.csr_array(([1.0], [7], [0, 1, 1]), shape=(2, 3))}, ValueError, "A is not a valid sparse matrix"),
        ({"row_lower": [0, 1, 2]}, ValueError, "row_lower has shape .* 2 rows"),
        ({"row_upper": [1, np.nan]}, ValueError, "row_upper is nan at row 1"),
        ({"col_lower": np.nan}, ValueError, "col_lower is nan at column 0"),
        ({"P": np.eye(2)}, ValueError, r"P has shape \(2, 2\)"),
        ({"P": np.diag([1, np.nan, 1])}, ValueError, "P is nan at column 1"),
        ({"P": np.triu(np.ones((3, 3)))}, ValueError, "P is not symmetric"),
        ({"offset": INF}, ValueError, "offset must be one finite number"),
        ({"maximize": "yes"}, TypeError, "maximize must be True or False"),
        ({"row_names": ["one"]}, ValueError, "row_names must hold one name for each"),
        ({"col_names": "abc"}, ValueError, "col_names must hold one name for each"),
        ({"cones": 2}, TypeError, "cones must be a list of lists"),
        ({"cones": [0, 1]}, ValueError, "cones must be a list of lists"),
        ({"cones": [[1], []]}, ValueError, "at least one row"),
        ({"cones": [[0.5]]}, TypeError, "cones must hold row indices"),
        ({"cones": [[1, 2]]}, ValueError, "the problem has 2 rows"),
        ({"cones": [[1], [1]]}, ValueError, "row 1 appears in cones more than once"),
        ({"cones": [[0, 1]]}, ValueError, "row_upper is 5.0 at row 0"),
        ({"cones": [[1]], "row_lower": None}, ValueError, "row_lower is -inf at row 1"),
    ],
)
def test_bad_input_is_named(change, kind, words):
    with pytest.raises(kind, match=words):
        Problem(**GOOD | change)


@pytest.mark.parametrize("seed", range(12))
def test_standard_form_maps_an_answer_back(seed):
    case = maximised(known_case(seed)) if seed % 2 else known_case(seed)
    A, b, c = form = Problem(**case.problem, offset=3).standard_form()
    answer = scipy.optimize.linprog(c, A_eq=A, b_eq=b)
    assert form.original_objective(answer.fun) == pytest.approx(case.objective + 3)
    assert kkt_error(case.problem, form.original_x(answer.x), form.original_y(answer.eqlin.marginals)) < 1e-9


@pytest.mark.parametrize(("status", "code"), [("infeasible", 2), ("unbounded", 3)])
def test_standard_form_keeps_the_status(status, code):
    A, b, c = Problem(**known_case(0, status).problem).standard_form()
    assert scipy.optimize.linprog(c, A_eq=A, b_eq=b, options={"presolve": False}).status == code


def test_a_standard_form_is_its_own():
    form = pickle.loads(pickle.dumps(Problem([1, 2, 3], A, [4, 5], [4, 5]).standard_form()))
    assert np.array_equal(form.A.toarray(), A) and form.b.tolist() == [4, 5] and form.c.tolist() == [1, 2, 3]
    assert form.original_x([7, 8, 9]).tolist() == [7, 8, 9]


def test_standard_form_without_rows():
    form = Problem([-5], col_lower=-INF, col_upper=4).standard_form()
    assert form.A.shape == (0, 1) and form.original_x([0]) == 4 and form.original_objective(0) == -20


def test_only_an_lp_has_a_standard_form():
    with pytest.raises(ValueError, match="only a linear program"):
        Problem([1], P=[[1]]).standard_form()

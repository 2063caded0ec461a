"""The problem as the user states it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from rpdlp_plugin.model import inputs
from rpdlp_plugin.model.canonical import Model
from rpdlp_plugin.model.cones import PSD, Cones, packed
from rpdlp_plugin.model.discrete import Discrete, OrderedSet, checked
from rpdlp_plugin.model.standard_form import StandardForm, to_standard_form
from rpdlp_plugin.runtime.arrays import Mask, Vector


class Problem:
    """minimise x'Px/2 + c'x + offset over row_lower <= Ax <= row_upper, col_lower <= x <= col_upper.

    `A` and `P` are dense or any SciPy sparse type. Left-out row bounds are infinite, and left-out
    column bounds mean x >= 0. A scalar bound holds for every row or column. An upper bound of 1e20 or
    more is none, and so is a lower bound of -1e20 or less. Each of `cones` is a `Cone`, or a list of
    rows, which asks s[first] >= |s[rest]| of s = Ax - row_lower.

    `integrality` is one code, or one for each column: 0 continuous, 1 integer, 2 semicontinuous (0, or within its
    bounds), 3 semi-integer. Each of `sos` is `(1, columns)`, of which at most one is nonzero, or `(2, columns)`, of
    which at most two neighbours are.

    The data is checked and copied, and the attributes are read-only views of the copy.
    """

    _discrete: Discrete | None = None  # older pickles have none

    def __init__(
        self,
        c: ArrayLike,
        A: Any = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        col_lower: ArrayLike | None = None,
        col_upper: ArrayLike | None = None,
        P: Any = None,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
        cones: Any = None,
        integrality: ArrayLike | None = None,
        sos: Any = None,
    ) -> None:
        costs = inputs.real_array(c, "c")
        A = inputs.two_dimensional(A, "A", costs.size)
        self._rows = rows = inputs.Axis("row", A.shape[0], row_names)
        self._cols = cols = inputs.Axis("column", costs.size, col_names)
        A = inputs.matrix(A, "A", rows, cols)  # first, since it refuses a problem that is too large
        constant = inputs.real_array(offset, "offset")
        if constant.size != 1 or not math.isfinite(constant.item()):
            raise ValueError(f"offset must be one finite number, not {offset!r}")
        if not isinstance(maximize, bool | np.bool_):
            raise TypeError(f"maximize must be True or False, not {maximize!r}")
        self._maximize = bool(maximize)
        cones = packed(cones, rows.size)
        lower = inputs.bounds(row_lower, "row_lower", rows, -np.inf, cones.rows)
        upper = inputs.bounds(row_upper, "row_upper", rows, np.inf)
        self._data = Model(
            c=inputs.finite_vector(costs, "c", cols),
            A=A,
            row_lower=lower,
            row_upper=upper,
            col_lower=inputs.bounds(col_lower, "col_lower", cols, 0.0),
            col_upper=inputs.bounds(col_upper, "col_upper", cols, np.inf),
            P=inputs.symmetric(P, cols),
            cones=inputs.cones(cones, rows, lower, upper),
            offset=float(constant.item()),
        )
        self._discrete = checked(integrality, sos, cols)

    @property
    def c(self) -> Vector:
        return _read_only(self._data.c)

    @property
    def A(self) -> sp.csc_array:
        return _read_only_matrix(self._data.A)

    @property
    def P(self) -> sp.csc_array | None:
        return None if self._data.P is None else _read_only_matrix(self._data.P)

    @property
    def row_lower(self) -> Vector:
        return _read_only(self._data.row_lower)

    @property
    def row_upper(self) -> Vector:
        return _read_only(self._data.row_upper)

    @property
    def col_lower(self) -> Vector:
        return _read_only(self._data.col_lower)

    @property
    def col_upper(self) -> Vector:
        return _read_only(self._data.col_upper)

    @property
    def cones(self) -> Cones:
        return Cones(*map(_read_only, self._data.cones.parts))

    @property
    def integrality(self) -> NDArray[np.int8]:
        return _read_only(np.zeros(self._cols.size, np.int8) if self._discrete is None else self._discrete.codes)

    @property
    def sos(self) -> tuple[OrderedSet, ...]:
        return () if self._discrete is None else self._discrete.sets

    @property
    def offset(self) -> float:
        return self._data.offset

    @property
    def maximize(self) -> bool:
        return self._maximize

    @property
    def row_names(self) -> Sequence[str] | None:
        return self._rows.names

    @property
    def col_names(self) -> Sequence[str] | None:
        return self._cols.names

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._rows.size, self._cols.size

    def relaxation(self) -> "Problem":
        """The problem without `integrality` and `sos`. A semicontinuous column's bounds widen to take in 0."""
        if self._discrete is None:
            return self
        is_semi, lower, upper = self._discrete.is_semi, self.col_lower, self.col_upper
        lower, upper = np.where(is_semi & (lower > 0), 0.0, lower), np.where(is_semi & (upper < 0), 0.0, upper)
        return continuous(self, col_lower=lower, col_upper=upper)

    def standard_form(self) -> StandardForm:
        """`(A, b, c)` of min c'x, Ax = b, x >= 0; its methods map an answer back to this problem."""
        if self._data.P is not None or self._data.cones.number:
            raise ValueError("only a linear program has a standard form, and this problem has P or cones")
        if self._discrete is not None:
            cause = self._discrete.first(self._cols)
            raise ValueError(f"only a continuous problem has a standard form, and {cause}: take relaxation() first")
        return to_standard_form(minimising_model(self), sense(self))

    def __repr__(self) -> str:
        return f"<Problem: {outline(self)}>"


def outline(problem: Problem) -> str:
    data, (rows, cols) = problem._data, problem.shape
    kind = "LP" if data.P is None else "QP"
    if data.cones.number:
        kind = "SDP" if PSD in data.cones.kind else "conic" if data.cones.kind.any() else "SOCP"
    if problem._discrete is not None:
        kind = f"integer {kind}"
    goal = "maximise" if problem.maximize else "minimise"
    return f"{kind}, {goal}, {rows:,} rows, {cols:,} columns, {data.A.nnz:,} nonzeros"


def sense(problem: Problem) -> float:
    """The factor that turns the objective into one to minimise, and turns duals back."""
    return -1.0 if problem.maximize else 1.0


def axes(problem: Problem) -> tuple[inputs.Axis, inputs.Axis]:
    return problem._rows, problem._cols


def discrete_part(problem: Problem) -> Discrete | None:
    return problem._discrete


def with_parts(problem: Problem, **parts: Any) -> Problem:
    """A problem with these parts of its `Model` replaced, unchecked. It shares the rest."""
    changed, data = object.__new__(type(problem)), object.__new__(Model)
    vars(data).update(vars(problem._data), **parts)
    vars(changed).update(vars(problem), _data=data)
    return changed


def continuous(problem: Problem, **parts: Any) -> Problem:
    """The same, with nothing discrete."""
    changed = with_parts(problem, **parts)
    changed._discrete = None
    return changed


def minimising_model(problem: Problem) -> Model:
    data = problem._data
    if not problem.maximize:
        return data
    P = None if data.P is None else -data.P
    limits = data.row_lower, data.row_upper, data.col_lower, data.col_upper
    return Model(-data.c, data.A, *limits, P, data.cones, -data.offset)


def leave_no_value(lower: Vector, upper: Vector) -> Mask:
    return (lower > upper) | (lower == np.inf) | (upper == -np.inf)


def crossed_bounds(problem: Problem, model: Model | None = None) -> str | None:
    """Words for the first row or column whose own two bounds, or those in `model`, leave it no value."""
    data = model or problem._data
    sides = (problem._cols, data.col_lower, data.col_upper), (problem._rows, data.row_lower, data.row_upper)
    for axis, lower, upper in sides:
        crossed = leave_no_value(lower, upper)
        if crossed.any():
            first = crossed.argmax()
            return f"{axis.label(first)} has lower bound {lower[first]} and upper bound {upper[first]}"
    return None


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


def _read_only_matrix(matrix: sp.csc_array) -> sp.csc_array:
    view = sp.csc_array(tuple(map(_read_only, (matrix.data, matrix.indices, matrix.indptr))), shape=matrix.shape)
    view.has_canonical_format = True
    return view

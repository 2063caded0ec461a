"""One problem dict solved through the Python API, CVXPY or Pyomo, with the answer in common terms."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

from rpdlp_plugin import Problem, solve

from reference import Data


class Answer(NamedTuple):
    status: str
    objective: float | None = None
    x: np.ndarray | None = None
    y: np.ndarray | None = None


def through_api(problem, **options):
    result = solve(Problem(**problem), **options)
    return Answer(str(result.status), result.objective, result.x, result.y)


def cvxpy_model(problem):
    """The model, its variable, and for each constraint on rows: it, those rows, and the sign from its dual to y."""
    p = Data(problem)
    x, (lower, upper) = cp.Variable(len(p.c)), p.rows
    rows = []
    for chosen, relation, bound, sign in (
        (lower == upper, "__eq__", lower, -1),
        ((lower != upper) & (lower > -np.inf), "__ge__", lower, 1),
        ((lower != upper) & (upper < np.inf), "__le__", upper, -1),
    ):
        if chosen.any():
            rows.append((getattr(p.A[chosen] @ x, relation)(bound[chosen]), chosen, sign * p.sign))
    above, below = (np.flatnonzero(np.isfinite(side)) for side in p.cols)
    bounds = [x[above] >= p.cols[0][above]] if len(above) else []
    bounds += [x[below] <= p.cols[1][below]] if len(below) else []
    cost = p.c @ x + (cp.quad_form(x, p.P.toarray() / 2, assume_PSD=True) if p.P.nnz else 0)
    goal = (cp.Minimize if p.sign > 0 else cp.Maximize)(p.sign * cost + problem.get("offset", 0))
    return cp.Problem(goal, [row[0] for row in rows] + bounds), x, rows


def through_cvxpy(problem, **options):
    model, x, rows = cvxpy_model(problem)
    model.solve(solver="RPDLP", **options)
    if model.status != "optimal":
        return Answer(model.status)
    y = np.zeros(Data(problem).A.shape[0])
    for constraint, chosen, sign in rows:
        y[chosen] += sign * constraint.dual_value
    return Answer("optimal", model.value, x.value, y)


def through_pyomo(problem, **options):
    p, model = Data(problem), pyo.ConcreteModel()
    model.x = x = pyo.Var(range(len(p.c)), bounds=lambda _, j: (float(p.cols[0][j]), float(p.cols[1][j])))

    def linear(weights):
        return pyo.quicksum(weight * x[j] for j, weight in enumerate(weights.tolist()))

    def row(_, i):
        sides = float(p.rows[0][i]), float(p.rows[1][i])
        if sides[0] > sides[1]:  # Pyomo refuses constants that cross
            sides = model.one * sides[0], sides[1]
            return sides[0], linear(A[i]) + anchor, sides[1]
        return pyo.Constraint.Skip if np.isinf(sides).all() else (sides[0], linear(A[i]) + anchor, sides[1])

    A, P = p.A.toarray(), p.P.tocoo()
    model.zero = anchor = pyo.Var(bounds=(0, 0))  # keeps an empty row from being a constant, which Pyomo refuses
    model.one = pyo.Param(initialize=1, mutable=True)
    model.rows = pyo.Constraint(range(len(A)), rule=row)
    terms = zip(P.row.tolist(), P.col.tolist(), P.data.tolist(), strict=True)
    cost = p.sign * (linear(p.c) + sum(value / 2 * x[i] * x[j] for i, j, value in terms)) + problem.get("offset", 0)
    model.cost = pyo.Objective(expr=cost, sense=pyo.minimize if p.sign > 0 else pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    status = str(pyo.SolverFactory("rpdlp").solve(model, options=options).solver.termination_condition)
    if status != "optimal":
        return Answer(status)
    for j, variable in x.items():
        if variable.value is None:  # it is in no row and has no cost
            variable.set_value(float(np.clip(0, p.cols[0][j], p.cols[1][j])))
    y = [model.dual[model.rows[i]] if i in model.rows else 0.0 for i in range(len(A))]
    return Answer(status, pyo.value(model.cost), np.array([variable.value for variable in x.values()]), np.array(y))


HOSTS = {"api": through_api, "cvxpy": through_cvxpy, "pyomo": through_pyomo}

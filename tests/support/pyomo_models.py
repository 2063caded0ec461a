"""Small models with known answers, and problem dicts rebuilt in Pyomo."""

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp

import pyomo_backend  # noqa: F401  (registers the solver)


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6)


def solve(model, **keywords):
    return pyo.SolverFactory("rpdlp").solve(model, **keywords)


def with_suffixes(model):
    for name in ("dual", "rc", "slack"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def workshop(sense=pyo.maximize):
    """The best plan is x = (2, 6, 0), worth 36. Minimising negates the objective, and so the duals."""
    m = pyo.ConcreteModel(name="workshop")
    m.x = pyo.Var(range(3), within=pyo.NonNegativeReals)
    m.hours = pyo.Param(initialize=18, mutable=True)
    m.wood = pyo.Constraint(expr=m.x[0] <= 4)
    m.metal = pyo.Constraint(expr=2 * m.x[1] + m.x[2] <= 12)
    m.labour = pyo.Constraint(expr=3 * m.x[0] + 2 * m.x[1] + m.x[2] <= m.hours)
    profit = 3 * m.x[0] + 5 * m.x[1] + m.x[2]
    m.profit = pyo.Objective(expr=profit if sense == pyo.maximize else -profit, sense=sense)
    return with_suffixes(m)


def plan(model):
    return [variable.value for variable in model.x.values()]


def random_lp(seed, rows=30, cols=45):
    """A feasible and bounded problem with every kind of row and column."""
    rng = np.random.default_rng(seed)
    A = sp.csr_array(rng.normal(size=(rows, cols)) * (rng.random((rows, cols)) < 0.25))
    x = rng.normal(size=cols)

    def around(centre):
        kind = rng.integers(5, size=len(centre))  # lower, upper, both, fixed, free
        width = rng.random((2, len(centre))) * (kind != 3)
        lower = np.where(np.isin(kind, (1, 4)), -np.inf, centre - width[0])
        upper = np.where(np.isin(kind, (0, 4)), np.inf, centre + width[1])
        price = rng.normal(size=len(centre))
        return lower, upper, np.where(np.isfinite(np.where(price > 0, lower, upper)), price, 0)

    row_lower, row_upper, y = around(A @ x)
    col_lower, col_upper, z = around(x)
    bounds = {"row_lower": row_lower, "row_upper": row_upper, "col_lower": col_lower, "col_upper": col_upper}
    return {"c": A.T @ y + z, "A": A, **bounds}


def rebuild(problem):
    A = sp.csr_array(problem["A"])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(A.shape[1]), bounds=lambda _, j: (problem["col_lower"][j], problem["col_upper"][j]))

    def row(m, i):
        span = slice(A.indptr[i], A.indptr[i + 1])
        body = sum(a * m.x[j] for a, j in zip(A.data[span].tolist(), A.indices[span].tolist(), strict=True))
        return float(problem["row_lower"][i]), body + 0 * m.x[0], float(problem["row_upper"][i])

    m.rows = pyo.Constraint(range(A.shape[0]), rule=row)
    cost = sum(c * m.x[j] for j, c in enumerate(problem["c"].tolist()))
    if problem.get("P") is not None:
        P = sp.coo_array(problem["P"])
        cost += sum(
            p / 2 * m.x[i] * m.x[j] for i, j, p in zip(*(a.tolist() for a in (P.row, P.col, P.data)), strict=True)
        )
    m.cost = pyo.Objective(expr=cost, sense=pyo.maximize if problem.get("maximize") else pyo.minimize)
    return with_suffixes(m)

"""A covering model, the changes that it goes through, and a check of the answers that needs no solver."""

import numpy as np
import scipy.sparse as sp

from reference import kkt_error, ray_error

ROWS, COLS = 30, 50
ONCE = {"scale": 1, "analyse": 1, "Kkt": 1}
# Each ends a solve early, under the status that is its key.
CUTS = {
    "time_limit": {"time_limit": 0},
    "iteration_limit": {"max_iters": 2},
    "interrupted": {"callback": lambda progress: press_control_c()},
}


def press_control_c():
    raise KeyboardInterrupt


def covering(kind="LP", seed=0, rows=ROWS, cols=COLS):
    """Presolve finds a singleton row and a fixed column in it. The last column is open above."""
    rng = np.random.default_rng(seed)
    A = rng.uniform(0.2, 2, (rows, cols)) * (rng.random((rows, cols)) < 0.3)
    A[0] = np.eye(cols)[1]
    data = {
        "c": rng.uniform(1, 2, cols),
        "A": A,
        "row_lower": A.sum(axis=1) * rng.uniform(0.3, 0.5, rows),
        "row_upper": np.full(rows, np.inf),
        "col_lower": np.zeros(cols),
        "col_upper": np.r_[0, np.ones(cols - 2), np.inf],
        "P": None,
        "maximize": False,
    }
    if kind == "QP":
        root = rng.normal(size=(20, cols)) * (rng.random((20, cols)) < 0.1) * (np.arange(cols) < cols - 1)
        data["P"] = sp.csc_array(root.T @ root)
    if kind == "SOCP":
        data["cones"] = np.arange(3, 15).reshape(4, 3)
    return data


def nudged(values, seed=1, by=0.01):
    return values * (1 + by * np.random.default_rng(seed).normal(size=np.shape(values)))


def fixing(data):
    is_fixed = np.arange(COLS) % 7 == 3
    return {side: np.where(is_fixed, 0.9, data[side]) for side in ("col_lower", "col_upper")}


def kind_of(data):
    return "SOCP" if "cones" in data else "LP" if data["P"] is None else "QP"


def curvature(data):
    return covering("QP")["P"] if data["P"] is None else data["P"]


# Each gives the parts of the model that it replaces. The last three are named after the status that they bring.
CHANGES = {
    "costs": lambda d: {"c": nudged(d["c"], by=0.2)},
    "costs in other units": lambda d: {"c": 1e4 * nudged(d["c"], by=0.2)},
    "bounds": lambda d: {"row_lower": nudged(d["row_lower"])},
    "rows set free": lambda d: {"row_lower": np.where(np.arange(ROWS) < 20, d["row_lower"], -np.inf)},
    "values of A": lambda d: {"A": nudged(d["A"])},
    "pattern of A": lambda d: {"A": d["A"] + 0.1 * np.eye(ROWS, COLS, 5)},
    "multiple of P": lambda d: {"P": 1.7 * curvature(d)},
    "values of P": lambda d: {"P": curvature(d) + sp.diags_array(curvature(d).diagonal())},
    "no P": lambda d: {"P": None},
    "sense": lambda d: {"maximize": True, "col_upper": np.ones(COLS), "P": None if d["P"] is None else -d["P"]},
    "fixing": fixing,
    "shape": lambda d: covering(kind_of(d), rows=ROWS - 3, cols=COLS + 2),
    "another model": lambda d: covering(kind_of(d), seed=5),
    "infeasible": lambda d: {"row_lower": 10 * d["row_lower"]},
    "infeasible bounds": lambda d: {"col_lower": np.full(COLS, 2.0)},
    "unbounded": lambda d: {"c": np.r_[d["c"][:-1], -1], "A": d["A"] * (np.arange(COLS) < COLS - 1)},
}


def status_after(change):
    return change.split()[0] if change.startswith(("infeasible", "unbounded")) else "optimal"


def assert_right(data, result, status="optimal"):
    assert result.status == status
    if status == "optimal":
        assert kkt_error(data, result.x, result.y) <= 1.01e-8
    elif result.ray is not None:
        assert ray_error(data, status, result.ray) < 1e-6

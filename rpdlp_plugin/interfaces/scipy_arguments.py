"""The arguments of SciPy's `linprog`, as a `Problem` and RPDLP's options."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeWarning

from rpdlp_plugin.model import Problem, inputs
from rpdlp_plugin.model.settings import Settings, canonical_name
from rpdlp_plugin.runtime.arrays import Vector

_SIMPLEX_METHODS = "highs-ds", "simplex", "revised simplex"
_METHODS = "highs", "highs-ipm", "interior-point", "rpdlp", *_SIMPLEX_METHODS
_RENAMED = {
    "disp": "verbose",
    "maxiter": "max_iters",
    "mip_rel_gap": "mip_gap",
    "primal_feasibility_tolerance": "tol",
    "dual_feasibility_tolerance": "tol",
    "ipm_optimality_tolerance": "tol",
}
# These steer the insides of SciPy's own methods, and have no bearing on the answer.
_WITHOUT_EFFECT = {
    "simplex_dual_edge_weight_strategy", "mip_max_nodes", "autoscale", "rr", "rr_method", "bland",
    "maxupdate", "mast", "pivot", "alpha0", "beta", "sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip", "permc_spec",
}  # fmt: skip


def to_problem(
    c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any, integrality: Any
) -> tuple[Problem, int]:
    """The problem, and the number of its inequalities, which come first."""
    costs = _vector(c, "c")
    if not costs.size:
        raise ValueError("c must hold at least one cost")
    (upper_rows, upper), (equal_rows, equal) = _rows(A_ub, b_ub, "ub", len(costs)), _rows(A_eq, b_eq, "eq", len(costs))
    A = sp.vstack((upper_rows, equal_rows), format="csc")
    sides = np.r_[np.full(len(upper), -np.inf), equal], np.r_[upper, equal]
    codes = np.squeeze(integrality) if np.any(integrality) else None
    return Problem(costs, A, *sides, *_box(bounds, len(costs)), integrality=codes), len(upper)


def _numbers(values: Any, name: str) -> Vector:
    try:
        is_complex = np.iscomplexobj(values)
        array = np.zeros(0) if is_complex else np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        kind = ValueError if name == "bounds" and isinstance(error, ValueError) else TypeError  # as SciPy's are
        raise kind(f"{name} must be a regular array of numbers: {error}") from None
    if is_complex:
        raise TypeError(f"{name} must be real, not complex")
    return array


def _vector(values: Any, name: str) -> Vector:
    vector = np.atleast_1d(_numbers([] if values is None else values, name).squeeze())
    if vector.ndim > 1 and vector.size:
        raise ValueError(f"{name} must be one-dimensional, not of shape {vector.shape}")
    inputs.Axis("entry", vector.size, None).refuse(~np.isfinite(vector), vector, name, "it must be finite")
    return vector.ravel()


def _rows(A: Any, b: Any, kind: str, cols: int) -> tuple[sp.csr_array, Vector]:
    if not sp.issparse(A):
        A = np.zeros((0, cols)) if A is None else _numbers(A, f"A_{kind}")
    if A.ndim != 2 or A.shape[1] != cols:
        raise ValueError(
            f"A_{kind} must have two dimensions and a column for each of {cols} costs, not shape {A.shape}"
        )
    rows, rhs = sp.csr_array(A), _vector(b, f"b_{kind}")
    if not np.isfinite(rows.data).all():
        raise ValueError(f"A_{kind} must not hold inf, NaN or None")
    if len(rhs) != A.shape[0]:
        raise ValueError(f"b_{kind} has {len(rhs)} entries, but A_{kind} has {A.shape[0]} rows")
    return rows, rhs


def _box(bounds: Any, cols: int) -> tuple[Vector, Vector]:
    pairs = _numbers([] if bounds is None else bounds, "bounds")
    pairs = np.atleast_2d(pairs if pairs.size else [0.0, np.inf])
    if pairs.shape not in ((cols, 2), (1, 2), (2, 1)):
        raise ValueError(f"bounds must be one (min, max) pair or {cols} of them, not of shape {pairs.shape}")
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (cols, 2)).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)  # None became NaN


def to_options(method: Any, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """As in SciPy, an option that is unknown or out of range is a warning, and is left out."""
    if not isinstance(method, str) or method.lower() not in _METHODS:
        raise ValueError(f"Unknown solver {method!r}: method must be one of {', '.join(_METHODS)}")
    taken: dict[str, Any] = {"vertex": method.lower() in _SIMPLEX_METHODS}
    for spelling, value in (options or {}).items():
        if spelling in _WITHOUT_EFFECT or value is None:
            continue
        try:
            name = canonical_name(_RENAMED.get(spelling, spelling))
            Settings.from_options({name: value})
        except (TypeError, ValueError) as error:
            warnings.warn(f"linprog ignores {spelling}={value!r}: {error}", OptimizeWarning, stacklevel=3)
        else:
            is_repeated = name in taken and name in ("tol", "max_iters", "time_limit")
            taken[name] = min(taken[name], value) if is_repeated else value
    return taken

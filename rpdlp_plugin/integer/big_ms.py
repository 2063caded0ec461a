"""HiGHS takes a z of 1e-9 for 0, and 1e9·z is then 1. These restate a model so that no integer leaks that way."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Model
from rpdlp_plugin.reformulation.implied_bounds import implied_bounds
from rpdlp_plugin.runtime.arrays import Mask, Vector

STEP = 1024.0  # a power of two, so that no coefficient is rounded
_MOST_STEPS = 3


def bounds_under(model: Model, cutoff: float) -> Vector:
    """Two rows: the column bounds that the rows imply for the points that cost at most `cutoff`."""
    margin = 0.1 * (abs(cutoff) + np.abs(model.c).max())  # bounds that pinch the best point could cut it off
    A = sp.vstack([model.A, sp.csc_array(model.c[None, :])])
    limits = np.r_[model.row_lower, -np.inf], np.r_[model.row_upper, cutoff + margin]
    return np.array(implied_bounds(A, *limits, model.col_lower, model.col_upper)).T


def tightened(model: Model, is_integer: Mask, cutoff: float) -> Model:
    """Each inequality's largest big M on a binary, made as small as the points that cost at most `cutoff` allow.

    In rest + M·z <= b, one value of z is meant to leave the rest free. It need only leave it its greatest value.
    """
    A, (lower, upper) = sp.coo_array(model.A, copy=True), bounds_under(model, cutoff)
    signs = np.isinf(model.row_lower) * 1.0 - np.isinf(model.row_upper)
    is_binary = is_integer & (model.col_lower == 0) & (model.col_upper == 1)
    big = np.flatnonzero(_is_big(A, is_binary, STEP) & (signs[A.row] != 0))
    big = big[np.argsort(-np.abs(A.data[big]))]
    rows, first = np.unique(A.row[big], return_index=True)
    big, values = big[first], signs[A.row] * A.data
    M, sign = values[big], signs[rows]
    values[big] = 0.0
    terms = values * np.where(values > 0, upper[A.col], np.where(values < 0, lower[A.col], 0.0))
    b = np.where(sign > 0, model.row_upper[rows], -model.row_lower[rows])
    held = b - np.maximum(M, 0)
    needed = 1.01 * np.clip(np.bincount(A.row, terms, model.num_rows)[rows] - held, 0, None)
    smaller = np.sign(M) * np.minimum(np.abs(M), needed)
    A.data[big], b = sign * smaller, held + np.maximum(smaller, 0)
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[rows[sign < 0]], row_upper[rows[sign > 0]] = -b[sign < 0], b[sign > 0]
    return replace(model, A=sp.csc_array(A), row_lower=row_lower, row_upper=row_upper)


def geared(model: Model, is_integer: Mask, above: float) -> tuple[Model, Mask]:
    """If there is an M `above` this, the same model with every big M in steps. Presolve would undo them.

    With the new integers v = 1024·z and w = 1024·v, 1e9·z is 954·w. A leak makes w fractional, so it is branched on.
    """
    for _ in range(_MOST_STEPS if _is_big(sp.coo_array(model.A), is_integer, above).any() else 0):
        A, (m, n) = sp.coo_array(model.A), model.A.shape
        is_big = _is_big(A, is_integer, STEP)
        drivers, places = np.unique(A.col[is_big], return_inverse=True)
        count, cols = len(drivers), A.col.copy()
        cols[is_big], new = n + places, np.arange(count)
        values = np.r_[np.where(is_big, A.data / STEP, A.data), np.full(count, -STEP), np.ones(count)]
        entries = values, (np.r_[A.row, m + new, m + new], np.r_[cols, drivers, n + new])
        row_lower, row_upper = (np.r_[bounds, np.zeros(count)] for bounds in (model.row_lower, model.row_upper))
        lower, upper = (np.r_[bounds, STEP * bounds[drivers]] for bounds in (model.col_lower, model.col_upper))
        matrix = sp.csc_array(entries, shape=(m + count, n + count))
        model = Model(np.r_[model.c, np.zeros(count)], matrix, row_lower, row_upper, lower, upper)
        is_integer = np.r_[is_integer, np.ones(count, bool)]
    return model, is_integer


def could_leak(model: Model, is_integer: Mask, x: Vector | None, tolerance: float) -> bool:
    """Whether an integer that is off by `tolerance` could carry all of a row's flow at `x`, or with no point 1.

    HiGHS then cannot tell on from off, and its presolve has been seen to cut off the optimum.
    """
    A = sp.coo_array(model.A)
    is_big = _is_big(A, is_integer, STEP)
    flows = np.ones(model.num_rows) if x is None else abs(model.A) @ np.where(is_integer, 0.0, np.abs(x))
    flows, sizes = flows[A.row[is_big]], np.abs(A.data[is_big])
    return bool(((flows > tolerance**2) & (flows < tolerance * sizes)).any())


def _is_big(A: sp.coo_array, among: Mask, ratio: float) -> Mask:
    """The entries of these columns that are over `ratio` times the smallest of their row, or times 1."""
    sizes, smallest = np.abs(A.data), np.ones(A.shape[0])
    np.minimum.at(smallest, A.row, np.where(sizes > 0, sizes, 1.0))
    return np.asarray(among[A.col] & (sizes > ratio * smallest[A.row]))

"""Cones that the linear rows hold on an edge, as x <= 0 holds the cone of x^0.1.

No finite price holds such a cone there. But where u = 0 in 2uv >= |w|^2, or in a power cone, the cone only says w = 0.
This is facial reduction, by linear programs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.certify.sums import ROUNDING
from rpdlp_plugin.cones.groups import nonnegative_entries, places
from rpdlp_plugin.model import Cones, Model, Status
from rpdlp_plugin.model.cones import POWER, SOC
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.runtime.arrays import Indices, Vector

_MOST_PROGRAMS = 16
_SMALL_SHARE = 1e-3  # of a row's size: so little of each that most rows can have it at once


def with_pinned_cones_as_rows(certifier: Certifier, solve: Callable[[Model], Solution]) -> Model | None:
    """A model with the same rows and the same feasible points. None if no cone is found to be pinned."""
    model, rotated = certifier.model, certifier.survey.rotated
    cones, is_argument = rotated.cones, nonnegative_entries(rotated.cones)
    (owner, place, _), is_pinned = places(cones), np.zeros(cones.number, np.bool_)
    is_curved = is_argument & (np.isin(cones.kind, (SOC, POWER)) & (cones.sizes > 2))[owner]
    lower, upper, suspects = rotated.row_lower.copy(), model.row_upper.copy(), is_curved.copy()
    lower[cones.rows[~is_argument]] = -np.inf
    entries, col_lower, col_upper = rotated.A.tocsr(), model.col_lower.copy(), model.col_upper.copy()
    for _ in range(_MOST_PROGRAMS):
        linear, rows = Model(model.c, rotated.A, lower, upper, col_lower, col_upper), cones.rows[suspects]
        if (
            not len(rows)
            or (found := solve(_lifting(linear, rows, certifier.survey.floors.rows))).status != Status.OPTIMAL
        ):
            break
        x = found.point.x[: model.num_cols]
        rounding = ROUNDING * (abs(rotated.A) @ np.abs(x) + np.abs(lower))[rows]
        if (is_lifted := (rotated.A @ x - lower)[rows] > rounding).any():
            suspects[suspects] = ~is_lifted
            continue
        is_pinned[owner[suspects]] = True
        # A root magnifies the last digits of its argument, so one that is a single variable is fixed.
        single = entries[rows := rows[np.diff(entries.indptr)[rows] == 1]]
        col_lower[single.indices] = col_upper[single.indices] = lower[rows] / single.data + 0.0
        tails = cones.rows[is_pinned[owner] & ~is_argument]
        lower[tails] = upper[tails] = model.row_lower[tails]
        suspects = is_curved & ~is_pinned[owner]
    stays = ~is_pinned[owner] | ((place < 2) & (cones.kind[owner] == SOC))
    sizes = np.bincount(owner[stays], minlength=cones.number)
    left = Cones(np.r_[0, sizes.cumsum()].astype(np.int32), cones.rows[stays], cones.kind, cones.alpha).only(sizes > 0)
    restated = replace(model, row_upper=upper, col_lower=col_lower, col_upper=col_upper, cones=left)
    return restated if is_pinned.any() else None


def _lifting(linear: Model, rows: Indices, sizes: Vector) -> Model:
    """The program that lifts each of these rows a little off its lower bound, if it can."""
    count, zeros = len(rows), np.zeros(len(rows))
    lifts = sp.csc_array((-sizes[rows], (rows, np.arange(count))), shape=(linear.num_rows, count))
    c, A = np.r_[0 * linear.c, zeros - 1], narrowed(sp.csc_array(sp.hstack((linear.A, lifts), format="csc")))
    cols = np.r_[linear.col_lower, zeros], np.r_[linear.col_upper, zeros + _SMALL_SHARE]
    return Model(c, A, linear.row_lower, linear.row_upper, *cols)

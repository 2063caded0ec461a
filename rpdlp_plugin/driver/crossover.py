"""highspy's crossover, from a nearly optimal point of an LP to a basic one. No simplex or barrier solve is run."""

from concurrent.futures import wait
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.model import Limits, Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.highs import quiet_highs
from rpdlp_plugin.runtime.threads import SideThread

# HiGHS would drop or refuse entries outside its usual range; these are the widest that it allows.
_OPTIONS = {"threads": 1, "small_matrix_value": 1e-12, "large_matrix_value": np.inf, "infinite_cost": np.inf}


def cross_over(model: Model, point: Assessment, limits: Limits) -> tuple[Vector, Vector] | None:
    """The x and y of a basis, still to be certified, or None.

    HiGHS keeps a scheduler for each thread, whose size is then fixed, so a thread of our own leaves the user's alone.
    It also leaves this one free to see Ctrl-C.
    """
    with SideThread("rpdlp-crossover") as pool:
        work = pool.submit(_cross_over, model, point, limits)
        if not pool.is_real:  # it ran on the user's thread, whose scheduler must not stay fixed at our size
            import highspy

            highspy.Highs.resetGlobalScheduler(True)
        try:
            while not work.done():
                wait([work], 0.05)
        except KeyboardInterrupt:
            limits.interrupted = True
    return work.result()


def _cross_over(model: Model, point: Assessment, limits: Limits) -> tuple[Vector, Vector] | None:
    """On Ax - s = 0 with bounds on s, since HiGHS takes a start only for the columns and rows that it keeps as is."""
    import highspy

    highs, zeros = quiet_highs(), np.zeros(model.num_rows)
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.run()  # on no model: this starts the scheduler, without which `crossover` crashes the process

    A = sp.hstack((model.A, -sp.eye_array(model.num_rows)), format="csc")
    lower, upper = np.r_[model.col_lower, model.row_lower], np.r_[model.col_upper, model.row_upper]
    none = np.zeros(0, np.int32)
    loaded = (
        highs.addRows(model.num_rows, zeros, zeros, 0, none, none, np.zeros(0)),
        highs.addCols(A.shape[1], np.r_[model.c, zeros], lower, upper, A.nnz, A.indptr[:-1], A.indices, A.data),
    )
    if highspy.HighsStatus.kError in loaded:
        return None
    highs.ensureColwise()

    start = highspy.HighsSolution()
    values, prices = np.r_[point.x, model.A @ point.x], np.r_[point.reduced_costs, point.y]
    start.col_value, start.col_dual = _complementary(values, prices, lower, upper)
    start.row_value, start.row_dual = zeros, point.y
    start.value_valid = start.dual_valid = True

    def stop_if_due(event: Any) -> None:
        if limits.out_of_time():
            event.interrupt()

    highs.cbIpmInterrupt.subscribe(stop_if_due)
    if highs.crossover(start) == highspy.HighsStatus.kError or not highs.getBasis().valid:
        return None
    basic = highs.getSolution()
    return np.array(basic.col_value)[: model.num_cols] + 0.0, np.array(basic.row_dual)


def _complementary(values: Vector, prices: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Crossover needs each value exactly at the bound that it prices, or no price. The smaller of the two gives way."""
    values, priced = np.clip(values, lower, upper), np.where(prices > 0, lower, upper)
    is_at_bound = np.abs(values - priced) <= np.abs(prices)
    return np.where(is_at_bound, priced, values), np.where(is_at_bound, prices, 0.0)

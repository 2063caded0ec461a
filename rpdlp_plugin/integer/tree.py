"""One run of HiGHS's branch and bound. Nothing that it returns has been checked."""

import math
from collections.abc import Callable
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from rpdlp_plugin.model import Limits, Model, Status
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.highs import quiet_highs
from rpdlp_plugin.runtime.threads import SideThread

# HiGHS would drop or refuse entries outside its usual range; these are the widest that it allows.
_OPTIONS = {"small_matrix_value": 1e-12, "large_matrix_value": math.inf, "infinite_cost": math.inf}
_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.INFEASIBLE_OR_UNBOUNDED,
    "kUnboundedOrInfeasible": Status.INFEASIBLE_OR_UNBOUNDED,
    "kTimeLimit": Status.TIME_LIMIT,
    "kInterrupt": Status.INTERRUPTED,
}
_SECONDS_BETWEEN_REPORTS = 1.0
_SMALL = 0.01  # HiGHS's tolerances are absolute, so rows and costs under this are scaled up


class Tree(NamedTuple):
    """The state of a search: its incumbent, if any, and the bound under which it rules out every point."""

    status: Status
    x: Vector | None
    cost: float
    bound: float
    nodes: int


def unit_of(sizes: Any) -> Any:
    """1, or for a small size the power of two just above it."""
    return np.where(sizes < _SMALL, np.ldexp(1.0, np.frexp(sizes)[1]), 1.0)


def search_tree(
    model: Model, is_integer: Mask, start: Vector | None, options: dict[str, Any], limits: Limits,
    report: Callable[[Tree], None],
) -> Tree:  # fmt: skip
    """`report` is called on this thread, with each new incumbent and at intervals.

    HiGHS keeps a scheduler for each thread, whose size is then fixed, so a thread of our own leaves the user's alone.
    It also leaves this one free to see Ctrl-C.
    """
    unit = float(unit_of(np.abs(model.c).max()))
    model, options = replace(model, c=model.c / unit), options | {"mip_abs_gap": options["mip_abs_gap"] / unit}
    news: SimpleQueue[Tree | None] = SimpleQueue()
    with SideThread("rpdlp-tree") as side:
        highs = _loaded(model, is_integer, start, options if side.is_real else options | {"threads": 0})
        _watch(highs, unit, limits, news.put if side.is_real else report)
        try:
            work = side.submit(_run, highs, unit)
            work.add_done_callback(lambda _: news.put(None))
            _relay(news, report, limits)
        except BaseException:
            limits.interrupted = True  # or leaving the block would wait for the whole search
            raise
    return work.result()


def _relay(news: SimpleQueue[Tree | None], report: Callable[[Tree], None], limits: Limits) -> None:
    while True:
        try:
            if (tree := news.get(timeout=0.05)) is None:
                return
            report(tree)
        except Empty:
            continue
        except KeyboardInterrupt:
            limits.interrupted = True


def _loaded(model: Model, is_integer: Mask, start: Vector | None, options: dict[str, Any]) -> Any:
    highs, A = quiet_highs(), model.A
    for name, value in (_OPTIONS | options).items():
        highs.setOptionValue(name, value)
    sizes, by_columns, minimise = np.zeros(model.num_rows), 1, 1
    np.maximum.at(sizes, A.indices, np.abs(A.data))
    units = unit_of(sizes)
    highs.passModel(
        model.num_cols, model.num_rows, A.nnz, by_columns, minimise, 0.0, model.c, model.col_lower, model.col_upper,
        model.row_lower / units, model.row_upper / units, A.indptr, A.indices, A.data / units[A.indices], is_integer,
    )  # fmt: skip
    if start is not None:
        given = np.arange(len(start))
        highs.setSolution(len(start), given, np.clip(start, model.col_lower[given], model.col_upper[given]))
    return highs


def _watch(highs: Any, unit: float, limits: Limits, send: Callable[[Tree], None]) -> None:
    sent_at = limits.seconds

    def tell(state: Any, x: Vector | None) -> None:
        nonlocal sent_at
        sent_at = limits.seconds
        cost, bound = unit * state.mip_primal_bound, unit * state.mip_dual_bound
        send(Tree(Status.INTERRUPTED, x, cost, bound, state.mip_node_count))

    def check_limits(event: Any) -> None:
        if limits.interrupted:
            event.interrupt()
        elif limits.seconds - sent_at >= _SECONDS_BETWEEN_REPORTS:
            tell(event.data_out, None)

    highs.cbMipInterrupt.subscribe(check_limits)
    highs.cbMipImprovingSolution.subscribe(lambda event: tell(event.data_out, np.array(event.data_out.mip_solution)))


def _run(highs: Any, unit: float) -> Tree:
    highs.run()
    highs.resetThreadScheduler(False)
    info, solution = highs.getInfo(), highs.getSolution()
    status = _STATUSES.get(highs.getModelStatus().name, Status.STALLED)
    has_point = solution.value_valid and math.isfinite(info.objective_function_value)
    x, cost = (np.array(solution.col_value), info.objective_function_value) if has_point else (None, math.inf)
    if status is Status.INFEASIBLE:
        bound = math.inf
    elif info.mip_node_count < 0:  # no column was an integer, so there was no tree
        bound = cost if status is Status.OPTIMAL else -math.inf
    else:
        bound = info.mip_dual_bound if info.valid and status is not Status.STALLED else -math.inf
    return Tree(status, x, unit * cost, unit * bound, max(info.mip_node_count, 0))

"""The bound of the user's model that a variable of its standard form measures the distance to."""

import numpy as np

from rpdlp_plugin.model.problem import Problem, axes


def bound_behind(problem: Problem, variable: int) -> str:
    """Follows the order of `to_standard_form`: all that move, the second halves of the free, the caps of the boxed."""
    rows, cols = axes(problem)
    lower, upper = np.r_[problem.col_lower, problem.row_lower], np.r_[problem.col_upper, problem.row_upper]
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    is_free, is_column = ~has_lower & ~has_upper, np.arange(len(lower)) < cols.size
    moves = (lower != upper) & (is_column | ~is_free)
    groups = [np.flatnonzero(group) for group in (moves, moves & is_free, moves & has_lower & has_upper)]
    line = np.concatenate(groups)[variable]
    label = cols.label(line) if is_column[line] else rows.label(line - cols.size)
    if is_free[line]:
        return f"the sign of {label}"
    return f"the {'lower' if has_lower[line] and variable < len(groups[0]) else 'upper'} bound of {label}"

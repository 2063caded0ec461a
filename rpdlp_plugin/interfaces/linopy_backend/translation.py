"""A linopy model as a `Problem`, with a column for each variable and a row for each constraint that is not masked."""

from functools import partial
from typing import Any

import numpy as np

from rpdlp_plugin.interfaces.hosting import Names
from rpdlp_plugin.model import Problem

_KINDS = {"B": "binary", "I": "integer", "S": "semi-continuous"}


def to_problem(model: Any, relax_integrality: bool = False) -> Problem:
    data = model.matrices
    columns = Names(data.vlabels, partial(_name, model.variables))
    is_semi = data.vtypes == "S"
    is_fixed_whole = (data.lb == data.ub) & (data.lb == np.round(data.lb))
    is_discrete = is_semi | ((data.vtypes != "C") & ~is_fixed_whole)
    if is_discrete.any() and not relax_integrality:
        first = is_discrete.argmax()
        raise ValueError(
            f"RPDLP has no integer variables, and {columns[first]} is {_KINDS[data.vtypes[first]]}: "
            "pass relax_integrality=True to solve the relaxation"
        )
    return Problem(
        data.c,
        data.A,
        np.where(data.sense == "<", -np.inf, data.b),
        np.where(data.sense == ">", np.inf, data.b),
        np.where(is_semi, np.minimum(data.lb, 0), data.lb),
        data.ub,
        data.Q,
        maximize=model.sense == "max",
        row_names=Names(data.clabels, partial(_name, model.constraints)),
        col_names=columns,
    )


def _name(container: Any, label: int) -> str:
    name, place = container.get_label_position(int(label))
    return f"{name}[{', '.join(map(str, place.values()))}]" if place else str(name)

"""A linopy model as a `Problem`, with a column for each variable and a row for each constraint that is not masked."""

from functools import partial
from typing import Any

import numpy as np
from linopy import solvers

from rpdlp_plugin.interfaces.hosting import Names
from rpdlp_plugin.model import Problem


def to_problem(model: Any, relax_integrality: bool = False) -> Problem:
    data = model.matrices
    is_fixed_whole = (data.lb == data.ub) & (data.lb == np.round(data.lb))  # these may stand beside a quadratic cost
    problem = Problem(
        data.c,
        data.A,
        np.where(data.sense == "<", -np.inf, data.b),
        np.where(data.sense == ">", np.inf, data.b),
        data.lb,
        data.ub,
        data.Q,
        maximize=model.sense == "max",
        row_names=Names(data.clabels, partial(_name, model.constraints)),
        col_names=Names(data.vlabels, partial(_name, model.variables)),
        integrality=np.select([data.vtypes == "S", (data.vtypes == "C") | is_fixed_whole], [2, 0], 1),
        sos=[(kind, columns) for kind, columns, _ in solvers._iter_sos_sets(model)],
    )
    return problem.relaxation() if relax_integrality else problem


def _name(container: Any, label: int) -> str:
    name, place = container.get_label_position(int(label))
    return f"{name}[{', '.join(map(str, place.values()))}]" if place else str(name)

"""A Pyomo model as a `Problem`, with the components behind its rows and columns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from pyomo.core import Constraint, maximize

from pyomo_backend.bounds import check_continuous, column_bounds, fixed_out_of_bounds, row_bounds
from pyomo_backend.components import Component, Names, active, check_model, find_objective
from pyomo_backend.cones import CONE_TYPES, cone_members
from pyomo_backend.expressions import Cost, Rows
from pyomo_backend.terms import Columns
from rpdlp_plugin.model import Problem
from rpdlp_plugin.runtime.arrays import Mask


@dataclass(frozen=True)
class Translation:
    """Column j is `variables[j]`. Row i is `linear[i]`; the rows of the cones follow."""

    model: Component
    problem: Problem
    objective: Component | None
    variables: list[Component]
    linear: list[Component]
    cones: list[tuple[Component, slice]]

    @property
    def constraints(self) -> list[Component]:
        return self.linear + [cone for cone, _ in self.cones]


def translate(model: Component, relax_integrality: bool = False) -> Translation:
    check_model(model)
    objective = find_objective(model)
    columns = Columns()
    cost = Cost(objective, columns)
    rows = Rows(columns)
    linear, cones = _read_constraints(model, rows)
    for variable in fixed_out_of_bounds(model, _expressions(model, objective)):
        columns.add(variable)

    variables = list(columns.var_map.values())
    if not relax_integrality:
        check_continuous(variables)
    position = columns.var_order
    matrix = rows.matrix(position)
    problem = Problem(
        cost.vector(position),
        matrix,
        *row_bounds(rows, _constant_rows(matrix, len(linear))),
        *column_bounds(variables),
        cost.hessian(position),
        offset=cost.offset,
        maximize=objective is not None and objective.sense == maximize,
        row_names=Names(rows.owners),
        col_names=Names(variables),
        cones=[list(range(span.start, span.stop)) for _, span in cones] or None,
    )
    return Translation(model, problem, objective, variables, linear, cones)


def _read_constraints(model: Component, rows: Rows) -> tuple[list[Component], list[tuple[Component, slice]]]:
    conic = []
    for constraint in active(model, Constraint):
        if isinstance(constraint, CONE_TYPES):
            conic.append(constraint)
        else:
            rows.add_constraint(constraint)
    linear = list(rows.owners)
    cones = []
    for cone in conic:
        start = len(rows.owners)
        for member in cone_members(cone):
            rows.add(cone, 0.0, member, None)
        cones.append((cone, slice(start, len(rows.owners))))
    return linear, cones


def _constant_rows(matrix: sp.csr_array, num_linear: int) -> Mask:
    is_constant = np.diff(matrix.indptr) == 0
    is_constant[num_linear:] = False
    return is_constant


def _expressions(model: Component, objective: Component | None) -> Iterator[Component]:
    if objective is not None:
        yield objective.expr
    for constraint in active(model, Constraint):
        yield constraint.body

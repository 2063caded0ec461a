"""A Pyomo model as a `Problem`, with the components behind its rows and columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from pyomo.core import Constraint, maximize
from pyomo.core.expr.visitor import identify_variables

from pyomo_backend.bounds import check_continuous, column_bounds, row_bounds, warn_of_fixings
from pyomo_backend.components import Component, Names, active, check_model, find_objective
from pyomo_backend.cones import CONE_TYPES, ConicForm, cone_variables
from pyomo_backend.expressions import Cost, Rows
from pyomo_backend.nonlinear import Nonlinear
from pyomo_backend.terms import Columns
from rpdlp_plugin.model import Problem
from rpdlp_plugin.model.cones import Cone
from rpdlp_plugin.reformulation.affine import Affine, stacked
from rpdlp_plugin.reformulation.implied_bounds import implied_bounds


class Conic(NamedTuple):
    """A quadratic or conic constraint, and the rows that stand for it."""

    constraint: Component
    form: ConicForm
    rows: slice


@dataclass(frozen=True)
class Translation:
    """Column j is `variables[j]`, and row i is `linear[i]`. The rows of the cones follow, as do any columns they add.

    `keys` has the number under which the cones know each column.
    """

    model: Component
    problem: Problem
    objective: Component | None
    variables: list[Component]
    linear: list[Component]
    cones: list[Conic]
    keys: list[int]

    @property
    def constraints(self) -> list[Component]:
        return self.linear + [cone.constraint for cone in self.cones]


def translate(model: Component, relax_integrality: bool = False) -> Translation:
    check_model(model)
    objective = find_objective(model)
    columns = Columns()
    cost, rows, nonlinear = Cost(objective, columns), Rows(columns), Nonlinear(columns)
    for constraint in active(model, Constraint):
        if isinstance(constraint, CONE_TYPES):
            nonlinear.add_cone(constraint)
        elif not rows.add_if_linear(constraint):
            nonlinear.add_quadratic(constraint, rows)
    variables = list(columns.var_map.values())
    if not relax_integrality:
        check_continuous(variables)
    warn_of_fixings(model, _mentioned(model, objective))

    position = columns.var_order
    matrix = rows.matrix(position)
    lower, upper = row_bounds(rows, np.diff(matrix.indptr) == 0)
    col_lower, col_upper = column_bounds(variables)
    box = implied_bounds(matrix, lower, upper, col_lower, col_upper) if nonlinear.quadratics else []
    conics, cones, cone_rows, owners = [], [], list[Affine](), list(rows.owners)
    for constraint, form in nonlinear.forms(dict(zip(position, box, strict=False))):
        start = len(owners)
        for kind, members, alpha in form.cones:
            cones.append(Cone(kind, np.arange(len(owners), len(owners) + len(members)), alpha))
            owners += [constraint] * len(members)
            cone_rows += members
        conics.append(Conic(constraint, form, slice(start, len(owners))))
    if cone_rows:
        position.update((key, len(variables) + k) for k, key in enumerate(nonlinear.added))
        no_bounds = np.full(len(nonlinear.added), np.inf)
        col_lower, col_upper = np.r_[col_lower, -no_bounds], np.r_[col_upper, no_bounds]
        matrix.resize((len(lower), len(position)))
        more, constants = stacked(cone_rows, len(position), position)
        matrix = sp.vstack([matrix, more], format="csr")
        lower, upper = np.r_[lower, -constants], np.r_[upper, np.full(len(constants), np.inf)]
    problem = Problem(
        cost.vector(position),
        matrix,
        lower,
        upper,
        col_lower,
        col_upper,
        cost.hessian(position),
        offset=cost.offset,
        maximize=objective is not None and objective.sense == maximize,
        row_names=Names(owners),
        col_names=Names(variables + [None] * len(nonlinear.added)),
        cones=cones,
    )
    return Translation(model, problem, objective, variables, rows.owners, conics, list(position))


def variables_of(constraint: Component) -> Iterator[Component]:
    return iter(
        cone_variables(constraint) if isinstance(constraint, CONE_TYPES) else identify_variables(constraint.body)
    )


def _mentioned(model: Component, objective: Component | None) -> Iterator[Component]:
    if objective is not None:
        yield from identify_variables(objective.expr)
    for constraint in active(model, Constraint):
        yield from variables_of(constraint)

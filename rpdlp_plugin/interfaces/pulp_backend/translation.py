"""A PuLP problem as a `Problem`, and a `Result` back."""

import math
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
import pulp
import scipy.sparse as sp

from rpdlp_plugin.interfaces.hosting import Names
from rpdlp_plugin.model import Problem, Result

# PuLP 4 numbers its variables, and makes a new object for one each time that it is asked.
_key = attrgetter("id") if hasattr(pulp.LpVariable, "id") else id


def to_problem(lp: Any, relax_integrality: bool = False) -> Problem:
    variables, constraints = columns_of(lp), _constraints(lp)
    places = {_key(variable): place for place, variable in enumerate(variables)}
    objective = [] if lp.objective is None else [lp.objective]
    rhs = -np.array([constraint.constant for constraint in constraints], float)
    senses = np.array([constraint.sense for constraint in constraints], int)
    problem = Problem(
        _matrix(objective, places).sum(axis=0),
        _matrix(constraints, places),
        np.where(senses == pulp.LpConstraintLE, -np.inf, rhs),
        np.where(senses == pulp.LpConstraintGE, np.inf, rhs),
        [-math.inf if variable.lowBound is None else float(variable.lowBound) for variable in variables],
        [math.inf if variable.upBound is None else float(variable.upBound) for variable in variables],
        offset=float(sum(each.constant for each in objective)),
        maximize=lp.sense == pulp.LpMaximize,
        row_names=[constraint.name or f"_C{row + 1}" for row, constraint in enumerate(constraints)],
        col_names=Names(variables, attrgetter("name")),
        integrality=[variable.cat != pulp.LpContinuous for variable in variables],
        sos=[(kind, [places[_key(member)] for member in members]) for kind, members in _ordered_sets(lp)],
    )
    return problem.relaxation() if relax_integrality else problem


def columns_of(lp: Any) -> list[Any]:
    """PuLP 3 leaves out a variable that is in a set and nowhere else."""
    members = [member for _, members in _ordered_sets(lp) for member in members]
    return list({_key(variable): variable for variable in (*lp.variables(), *members)}.values())


def load(lp: Any, result: Result | None) -> None:
    """`slack` is the right side less the left, as CBC, Gurobi and CPLEX give it. With no result, old values go."""
    variables, constraints = columns_of(lp), _constraints(lp)
    if result is None:
        for variable in variables:
            variable.varValue = variable.dj = None
        for constraint in constraints:
            constraint.pi = constraint.slack = None
        return
    for variable, value, price in zip(variables, result.x.tolist(), result.reduced_costs.tolist(), strict=True):
        variable.varValue, variable.dj = value + 0.0, price + 0.0  # -0.0 would be printed
    activities = (lp.solverModel.A @ result.x).tolist()
    for constraint, price, activity in zip(constraints, result.y.tolist(), activities, strict=True):
        constraint.pi, constraint.slack = price + 0.0, 0.0 - float(constraint.constant) - activity


def _constraints(lp: Any) -> list[Any]:
    """Early releases of PuLP 3 keep them in a dictionary."""
    return list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())


def _matrix(expressions: list[Any], places: dict[int, int]) -> sp.csr_array:
    columns, values, starts = [], [], [0]
    for expression in expressions:
        for variable, value in expression.items():
            columns.append(places[_key(variable)])
            values.append(value)
        starts.append(len(values))
    arrays = np.array(values, float), np.array(columns, np.int64), np.array(starts)
    return sp.csr_array(arrays, shape=(len(expressions), len(places)))


def _ordered_sets(lp: Any) -> list[tuple[int, list[Any]]]:
    """Each set's kind, and its members in the order of their weights."""
    if hasattr(lp, "has_sos"):
        variables = lp.variables() if lp.has_sos() else []
        sets = [(kind, [(variables[at], weight) for at, weight in pairs]) for kind, _, pairs in lp._model.sos_export()]
    else:
        sets = [(kind, list(each.items())) for kind, group in ((1, lp.sos1), (2, lp.sos2)) for each in group.values()]
    return [(kind, [member for member, _ in sorted(pairs, key=itemgetter(1))]) for kind, pairs in sets]

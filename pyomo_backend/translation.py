"""A Pyomo model as a `Problem`, with the components behind its rows and columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, filterfalse
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from pyomo.core import maximize
from pyomo.core.expr.visitor import identify_variables

from pyomo_backend.bounds import Domains, column_bounds, integer_columns, row_bounds, warn_of_fixings
from pyomo_backend.components import Component, Contents, Names, UnsupportedModelError, is_kernel
from pyomo_backend.cones import CONE_TYPES, cone_variables
from pyomo_backend.expressions import Reader, Row, linear_matrix
from pyomo_backend.nonlinear import Nonlinear
from pyomo_backend.terms import Columns
from rpdlp_plugin.model import Problem
from rpdlp_plugin.model.cones import KINDS, Cone
from rpdlp_plugin.reformulation.affine import Affine
from rpdlp_plugin.reformulation.functions import Function
from rpdlp_plugin.reformulation.implied_bounds import implied_bounds
from rpdlp_plugin.reformulation.quadratic import Quadratic


class Conic(NamedTuple):
    """A constraint or objective that is not linear, what it became, and the rows of that."""

    component: Component
    form: Any
    rows: slice


@dataclass(frozen=True)
class Translation:
    """Column j is `variables[j]`, and row i is `linear[i]`. The rows of `conics` follow, as do any columns they add.

    `keys` has the number under which they know each column. `note` says how the model was stretched, if it was.
    """

    model: Component
    problem: Problem
    objective: Component | None
    variables: list[Component]
    linear: list[Component]
    conics: list[Conic]
    keys: list[int]
    note: str

    @property
    def cones(self) -> list[Conic]:
        return [conic for conic in self.conics if conic.component is not self.objective]

    @property
    def constraints(self) -> list[Component]:
        return self.linear + [cone.component for cone in self.cones]

    @property
    def is_discrete(self) -> bool:
        return bool(self.problem.sos or self.problem.integrality.any())


def translate(model: Component | Contents, relax_integrality: bool = False) -> Translation:
    contents = model if isinstance(model, Contents) else Contents.of(model)
    objective, columns = contents.objective, Columns()
    nonlinear = Nonlinear(columns)
    (cost, atoms), linear, others = _read(contents, columns, nonlinear)
    sets = [] if relax_integrality else list(map(nonlinear.ordered_set, contents.sets))
    variables = list(columns.var_map.values())
    position = dict(zip(columns.var_map, range(len(variables)), strict=True))
    warn_of_fixings(contents.model, _mentioned(contents))

    as_matrix = linear_matrix if contents.readings is None else contents.readings.matrix
    matrix = as_matrix([row.body for row in linear.values()], position)
    lower, upper = row_bounds(list(linear.values()), np.bincount(matrix.indices, minlength=len(linear)) == 0)
    domains = Domains.of(variables)
    col_lower, col_upper = column_bounds(variables, domains)
    box = {}
    if others or atoms.size:
        box = dict(zip(position, implied_bounds(matrix, lower, upper, col_lower, col_upper), strict=True))
    elif cost.squares:
        box = dict(zip(position, zip(col_lower.tolist(), col_upper.tolist(), strict=True), strict=True))
    for constraint, row in others.items():
        nonlinear.add_constraint(constraint, row, box)
    forms: list[tuple[Component, Any]] = list(nonlinear.forms)
    if atoms.size or cost.squares or cost.origin:
        forms.append((objective, nonlinear.objective(objective, (cost, atoms), box)))
        cost = forms[-1][1].quadratic

    owners = list(linear)
    conics, cones, more_rows = _numbered(forms, owners)
    added = _used(nonlinear.added, chain(cost.linear.terms, *(keys for _, keys in sets), *_keys(more_rows)))
    if added or more_rows:
        position.update(zip(added, range(len(variables), len(variables) + len(added)), strict=True))
        col_lower, col_upper = np.c_[[col_lower, col_upper], np.reshape(list(added.values()), (-1, 2)).T]
        matrix = sp.hstack([matrix, sp.csc_array((len(lower), len(added)))])
        matrix = sp.vstack([matrix, linear_matrix([row.body for row in more_rows], position)], format="csc")
        lower, upper = np.r_[lower, [row.lower for row in more_rows]], np.r_[upper, [row.upper for row in more_rows]]
    integers = [] if relax_integrality else integer_columns(domains)
    if (integers or sets) and (cones or cost.products):
        raise _integers_beside_curves(contents, variables[integers[0]] if integers else None, owners, cones)
    c = np.zeros(len(position))
    c[list(map(position.__getitem__, cost.linear.terms))] = list(cost.linear.terms.values())
    problem = Problem(
        c, matrix, lower, upper, col_lower, col_upper, _hessian(cost, position),
        offset=cost.linear.constant,
        maximize=objective is not None and objective.sense == maximize,
        row_names=Names(owners),
        col_names=Names(variables + [None] * len(added)),
        cones=cones,
        integrality=np.bincount(integers, minlength=len(position)) if integers else None,
        sos=[(level, [position[key] for key in keys]) for level, keys in sets] or None,
    )  # fmt: skip
    keys = list(position)
    return Translation(contents.model, problem, objective, variables, list(linear), conics, keys, nonlinear.note())


def _read(
    contents: Contents, columns: Columns, nonlinear: Nonlinear
) -> tuple[tuple[Quadratic, Function], dict[Component, Row], dict[Component, Row]]:
    """The objective, the linear constraints and the others. The kernel's cones go to `nonlinear`."""
    reader, constraints = Reader(columns), list(contents.constraints)
    if any(issubclass(kind, CONE_TYPES) for kind in set(map(type, constraints))):
        constraints = [constraint for constraint in constraints if not isinstance(constraint, CONE_TYPES)]
    objective = contents.objective
    components = constraints if objective is None else [objective, *constraints]

    def read(component: Component) -> Any:
        return reader.objective(component) if component is objective else reader.constraint(component)

    is_kept = contents.readings is not None and not is_kernel(contents.model)  # the kernel's expressions are always new
    readings = contents.readings.map(read, components, columns) if is_kept else list(map(read, components))
    cost = (Quadratic(Affine({}), {}), Function()) if objective is None else readings.pop(0)
    rows = dict(zip(constraints, readings, strict=True))
    for cone in filterfalse(rows.__contains__, contents.constraints):
        nonlinear.add_cone(cone)
    others = [constraint for constraint, row in rows.items() if not isinstance(row.body, Affine)]
    return cost, rows, {constraint: rows.pop(constraint) for constraint in others}


def _numbered(forms: list[tuple[Component, Any]], owners: list[Component]) -> tuple[list[Conic], list[Cone], list[Row]]:
    """Give the forms' rows the numbers that follow those of `owners`, and add the owner of each to that list."""
    conics, cones, rows = [], [], []
    for component, form in forms:
        start = len(owners)
        for kind, members, alpha in form.cones:
            if kind in KINDS:
                cones.append(Cone(kind, np.arange(len(owners), len(owners) + len(members)), alpha))
            owners += [component] * len(members)
            rows += [Row(row, -row.constant, -row.constant if kind == "zero" else np.inf) for row in members]
        conics.append(Conic(component, form, slice(start, len(owners))))
    return conics, cones, rows


def _keys(rows: list[Row]) -> Iterator[dict[int, float]]:
    return (row.body.terms for row in rows)


def _used(added: dict[int, tuple[float, float]], keys: Iterator[int]) -> dict[int, tuple[float, float]]:
    """A rule that was tried in vain leaves its variables behind."""
    return {key: added[key] for key in keys if key < 0} if added else {}


def _hessian(cost: Quadratic, position: dict[int, int]) -> sp.csr_array | None:
    if not cost.products:
        return None
    rows, cols = np.fromiter(map(position.__getitem__, chain.from_iterable(cost.products)), np.int64).reshape(-1, 2).T
    # These are the monomials of x'Qx, and x'Qx = x'(Q + Q')x / 2.
    monomials = sp.csr_array((list(cost.products.values()), (rows, cols)), (len(position), len(position)))
    return monomials + monomials.T


def _integers_beside_curves(
    contents: Contents, integer: Component | None, owners: list[Component], cones: list[Cone]
) -> UnsupportedModelError:
    cause = f"'{next(iter(contents.sets)).name}' is an SOS" if integer is None else f"'{integer.name}' is an integer"
    curved: Component = owners[cones[0].rows[0]] if cones else contents.objective
    return UnsupportedModelError(
        f"{cause} and '{curved.name}' is not linear, and RPDLP takes integers only in linear models: "
        "fix them, or pass relax_integrality=True to solve the relaxation"
    )


def variables_of(component: Component) -> Iterator[Component]:
    if isinstance(component, CONE_TYPES):
        return iter(cone_variables(component))
    return iter(identify_variables(component.body if hasattr(component, "body") else component.expr))


def _mentioned(contents: Contents) -> Iterator[Component]:
    for component in chain([] if contents.objective is None else [contents.objective], contents.constraints):
        yield from variables_of(component)

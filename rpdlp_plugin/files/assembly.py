"""A draft as a `Problem`. Its quadratic rows give way to the rows of their cones, which come last."""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.files.draft import Draft, Products, Refusal, distinct_names, quoted
from rpdlp_plugin.model import Problem
from rpdlp_plugin.model.cones import Cone
from rpdlp_plugin.model.discrete import INTEGER, SEMICONTINUOUS
from rpdlp_plugin.reformulation.affine import Affine, stacked
from rpdlp_plugin.reformulation.implied_bounds import implied_bounds
from rpdlp_plugin.reformulation.quadratic import Quadratic, QuadraticConstraint, Unfit, rounding_note
from rpdlp_plugin.runtime.arrays import Vector


class QuadraticRow(NamedTuple):
    """A quadratic constraint of the file, and the rows of the problem that stand for it."""

    name: str
    constraint: QuadraticConstraint
    rows: slice


class ModelFile(NamedTuple):
    problem: Problem
    quadratic_rows: list[QuadraticRow]


def assemble(draft: Draft) -> ModelFile:
    constraints = _take_quadratic_rows(draft)
    spans = _add_cone_rows(draft, constraints)
    problem = Problem(
        draft.c,
        draft.A,
        draft.row_lower,
        draft.row_upper,
        draft.col_lower,
        draft.col_upper,
        _hessian(draft.objective_products, len(draft.c)),
        offset=draft.offset,
        maximize=draft.maximize,
        row_names=draft.row_names,
        col_names=draft.col_names,
        cones=draft.cones,
        integrality=_integrality(draft),
        sos=[(kind, sorted(weights, key=weights.__getitem__)) for kind, weights in draft.sets],
    )
    return ModelFile(
        problem, [QuadraticRow(*item, span) for item, span in zip(constraints.items(), spans, strict=False)]
    )


def _integrality(draft: Draft) -> Vector:
    codes = np.zeros(len(draft.c))
    codes[list(draft.integers)] += INTEGER
    codes[list(draft.semicontinuous)] += SEMICONTINUOUS
    return codes


def _hessian(products: Products, size: int) -> sp.csr_array | None:
    if not products:
        return None
    half = sp.csr_array((list(products.values()), np.array(list(products)).T), shape=(size, size))
    return half + half.T


def _take_quadratic_rows(draft: Draft) -> dict[str, QuadraticConstraint]:
    quadratic = sorted(row for row, products in draft.row_products.items() if any(products.values()))
    if not quadratic:
        return {}
    A, lower, upper, names = sp.csr_array(draft.A), draft.row_lower, draft.row_upper, draft.row_names
    linear = np.setdiff1d(np.arange(len(names)), quadratic)
    draft.A, draft.row_lower, draft.row_upper = A[linear], lower[linear], upper[linear]
    draft.row_names = [names[row] for row in linear]
    box = dict(enumerate(implied_bounds(draft.A, draft.row_lower, draft.row_upper, draft.col_lower, draft.col_upper)))
    constraints = {}
    for row in quadratic:
        span = slice(A.indptr[row], A.indptr[row + 1])
        terms = dict(zip(A.indices[span].tolist(), A.data[span].tolist(), strict=True))
        body = Quadratic(Affine(terms), draft.row_products[row])
        if not body.is_finite():
            raise Refusal(f"row {quoted(names[row])} has a coefficient that is not finite")
        try:
            new_column = partial(draft.new_column, f"{names[row]}.norm")
            constraints[names[row]] = QuadraticConstraint(body, float(lower[row]), float(upper[row]), box, new_column)
        except Unfit as error:
            raise Refusal(f"row {quoted(names[row])} {error.words(draft.col_names.__getitem__)}") from None
        if dropped := constraints[names[row]].dropped:
            draft.notes.add("rounded", f"row {quoted(names[row])} {rounding_note(dropped)}")
    return constraints


def _add_cone_rows(draft: Draft, constraints: dict[str, QuadraticConstraint]) -> list[slice]:
    """Row k of what `name` became is `name[k]`. Gives the rows of each constraint, then of each cone on columns."""
    groups = [(name, constraint.cones) for name, constraint in constraints.items()] + draft.column_cones
    if not groups:
        return []
    rows, spans, first = list[Affine](), [], len(draft.row_names)
    for name, cones in groups:
        start = len(rows)
        for cone in cones:
            draft.cones.append(Cone(cone.kind, first + len(rows) + np.arange(len(cone.rows)), cone.alpha))
            rows += cone.rows
        draft.row_names += [f"{name}[{k}]" for k in range(len(rows) - start)]
        spans.append(slice(first + start, first + len(rows)))
    size, added = len(draft.col_names), np.ones(len(draft.col_names) - len(draft.c))
    matrix, constants = stacked(rows, size)
    draft.A.resize((first, size))
    draft.A = sp.vstack([draft.A, matrix])
    draft.row_lower, draft.row_upper = np.r_[draft.row_lower, -constants], np.r_[draft.row_upper, [np.inf] * len(rows)]
    draft.col_lower, draft.col_upper = np.r_[draft.col_lower, -np.inf * added], np.r_[draft.col_upper, np.inf * added]
    draft.c = np.r_[draft.c, 0 * added]
    draft.row_names = distinct_names(draft.row_names, draft.notes)
    return spans

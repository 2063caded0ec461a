"""From an improving ray to the fewest variables that can run away together."""

from dataclasses import replace
from functools import partial

import numpy as np

from rpdlp_plugin.certify.certifier import RAY_TOLERANCE, Certifier
from rpdlp_plugin.model import Model, Status, minimising_model
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.vectors import recession
from rpdlp_plugin.tools.explanation.answer import Explanation
from rpdlp_plugin.tools.explanation.budget import Budget
from rpdlp_plugin.tools.explanation.deletion import filtered
from rpdlp_plugin.tools.explanation.proofs import NOISE_LEVELS, Proof
from rpdlp_plugin.tools.explanation.subject import Subject


def certified_direction(model: Model, direction: Vector) -> Proof | None:
    """The direction without its noise. Here the pieces are the columns."""
    certifier, sizes = Certifier(model), np.abs(direction)
    for noise in NOISE_LEVELS:
        ray = certifier.improving_ray(np.where(sizes > noise * sizes.max(initial=0), direction, 0.0), RAY_TOLERANCE)
        if ray is not None:
            return Proof(ray, np.abs(ray))
    return None


def named_runaways(subject: Subject, status: Status, direction: Vector, budget: Budget) -> Explanation:
    model = minimising_model(subject.problem)
    proof, is_minimal = certified_direction(model, direction), False
    if proof is not None:
        leader = np.where(subject.is_users_column, np.arange(model.num_cols), -1)
        proof, is_minimal = filtered(proof, leader, partial(_trial, model, budget), budget)
    rates = np.where(subject.is_users_column, direction if proof is None else proof.ray, 0.0)
    rates /= np.abs(rates).max() or 1.0
    moving = np.argsort(-np.abs(rates).round(6), kind="stable")[: np.count_nonzero(rates)]
    variables = [subject.runaway(col, rates[col]) for col in moving.tolist()]
    return Explanation(status, [], [], variables, proof is not None, is_minimal)


def _trial(model: Model, budget: Budget, moving: Mask) -> tuple[Proof | None, bool]:
    """The directions form a model that the origin meets, so it is either optimal there or unbounded."""
    directions = replace(
        model,
        row_lower=recession(model.row_lower),
        row_upper=recession(model.row_upper),
        col_lower=np.where(moving, recession(model.col_lower), 0.0),
        col_upper=np.where(moving, recession(model.col_upper), 0.0),
    )
    result = budget.solve(directions, 0.25)
    if result.ray is None:
        return None, result.status is Status.OPTIMAL
    proof = certified_direction(model, result.ray)
    return proof, proof is not None

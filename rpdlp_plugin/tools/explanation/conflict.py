"""From a Farkas ray, or bounds that cross, to a minimal conflict in the user's words."""

from functools import partial

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.model import Model, Status
from rpdlp_plugin.model.problem import leave_no_value, minimising_model
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.tools.explanation.answer import Explanation
from rpdlp_plugin.tools.explanation.budget import Budget
from rpdlp_plugin.tools.explanation.circuits import exact_proof, lightened, thinned
from rpdlp_plugin.tools.explanation.deletion import filtered
from rpdlp_plugin.tools.explanation.proofs import Proof, certified, restricted, weights_of
from rpdlp_plugin.tools.explanation.subject import Subject

_FINEST_TOL = 1e-13


def crossed(subject: Subject) -> Explanation | None:
    """A row or column whose own bounds leave it no value."""
    model = minimising_model(subject.problem)
    lower, upper = model.col_lower, model.col_upper
    weights = np.zeros(len(subject.leader))
    rows, lowers, uppers = np.split(weights, [model.num_rows, model.num_rows + model.num_cols])
    bad_rows = leave_no_value(model.row_lower, model.row_upper)
    if (bad_cols := leave_no_value(lower, upper)).any():
        col = bad_cols.argmax()
        lowers[col], uppers[col] = lower[col] == np.inf or upper[col] > -np.inf, lower[col] < np.inf
    elif bad_rows.any():
        rows[bad_rows.argmax()] = 1.0
    else:
        return None
    return _in_words(subject, Proof(np.zeros(model.num_rows), weights), verified=True, minimal=True)


def named_conflict(subject: Subject, y: Vector, budget: Budget) -> Explanation:
    model = minimising_model(subject.problem)
    proof = certified(model, y)
    if proof is None:
        return _in_words(subject, Proof(y, weights_of(model, y, 0.0)), verified=False, minimal=False)
    is_minimal = False
    if not proof.weights[model.cones.rows].any():
        proof = exact_proof(model, y, budget) or certified(model, y, levels=(0.0,)) or proof
        proof, is_minimal = thinned(model, lightened(model, proof, budget), budget)
    # A group may hold pieces that the proof left out, and those can make another group needless.
    if not is_minimal or np.count_nonzero(np.isin(subject.leader, subject.leader[proof.weights > 0])) > proof.size:
        trial = partial(_trial, model, _telling_error(model, proof), budget)
        proof, is_minimal = filtered(proof, subject.leader, trial, budget)
    return _in_words(subject, proof, verified=True, minimal=is_minimal)


def _telling_error(model: Model, proof: Proof) -> float:
    """A residual well under the least that the conflict allows. A rougher point shows nothing to be feasible."""
    certifier, y = Certifier(restricted(model, proof.weights > 0)), proof.ray[proof.weights[: model.num_rows] > 0]
    margin = certifier.assess(np.zeros(certifier.model.num_cols), y).dual_objective / np.linalg.norm(y)
    return float(0.01 * margin / (1 + certifier.rhs_norm))


def _trial(model: Model, telling_error: float, budget: Budget, kept: Mask) -> tuple[Proof | None, bool]:
    rows = kept[: model.num_rows]
    if not rows.any():
        return None, True
    result = budget.solve(restricted(model, kept), 0.25, tol=min(budget.tol, max(telling_error, _FINEST_TOL)))
    if result.status is not Status.INFEASIBLE or result.ray is None:
        return None, result.primal_residual <= min(budget.tol, telling_error)
    y = np.zeros(model.num_rows)
    y[rows] = result.ray
    proof = certified(model, y, kept)
    if proof is not None and not proof.weights[model.cones.rows].any():
        proof = exact_proof(model, y, budget, kept)
    return proof, proof is not None


def _in_words(subject: Subject, proof: Proof, verified: bool, minimal: bool) -> Explanation:
    rows, cols = subject.problem.shape
    pieces = np.unique(subject.leader[proof.weights > 0])
    in_cones = set(subject.problem.cones.rows.tolist())
    named = pieces[pieces < rows].tolist()
    side_of: dict[float, str | None] = {1.0: "lower", -1.0: "upper", 0.0: None}
    sides = ["cone" if row in in_cones else side_of[np.sign(proof.ray[row])] for row in named]
    places = sorted(divmod(piece - rows, cols)[::-1] for piece in pieces[pieces >= rows].tolist())
    bounds = [subject.bound(col, "upper" if is_upper else "lower") for col, is_upper in places]
    return Explanation(Status.INFEASIBLE, subject.constraints(named, sides), bounds, [], verified, minimal)

"""Thin out a linear Farkas proof until its normals have one dependency only, which makes its pieces a minimal conflict.

Pieces a_i'x >= b_i conflict when some w >= 0 has sum(w_i a_i) = 0 and sum(w_i b_i) = 1. Minimal conflicts are the
vertices of that set of w (Gleeson and Ryan, "Identifying minimally infeasible subsystems of inequalities").
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from rpdlp_plugin.model import Model, Problem
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector
from rpdlp_plugin.tools.explanation.budget import Budget
from rpdlp_plugin.tools.explanation.cancelling import ROUNDING, cancelling, cancels
from rpdlp_plugin.tools.explanation.proofs import NOISE_LEVELS, Proof, certified

_ZERO = 1e-10
# A dense factorisation cannot be interrupted, so one is begun only if it would fit at this pace.
_FLOPS_PER_SECOND, _MOST_DENSE_ENTRIES = 2e9, 2e7
_LIGHTENING_ROUNDS, _LIGHTENING_STEPS, _THINNING_ROUNDS = 3, 20_000, 6


class _System(NamedTuple):
    """A proof's pieces as the columns of `normals`, with normals @ w = 0 and rhs @ w > 0. Its rows come first."""

    pieces: Offsets
    normals: sp.csc_array
    rhs: Vector
    w: Vector
    to_ray: Vector  # from the rows' w to the ray's entries


def exact_proof(model: Model, y: Vector, budget: Budget, allowed: Mask | None = None) -> Proof | None:
    """A proof near `y` that cancels to rounding, on the pieces that it then needs."""
    whole = certified(model, y, allowed, levels=(0.0,))
    if whole is None:
        return None
    system = _system(model, whole)
    return _proof(model, system, system.w, budget)


def lightened(model: Model, proof: Proof, budget: Budget) -> Proof:
    """Solve for the w of least sum, which uses few pieces; then again, charging more for those it hardly used."""
    for round_number in range(_LIGHTENING_ROUNDS):
        system = _system(model, proof)
        if len(system.w) <= 3 or not budget.seconds_left:
            break
        costs = 1 + 0.1 * np.random.default_rng(0).random(len(system.w))  # unequal, so that no two optima tie
        if round_number:
            costs /= 0.1 + system.w / system.w.mean()
        A = sp.vstack((system.normals, sp.csc_array(system.rhs[None] * system.w.sum() / (system.rhs @ system.w))))
        b = np.r_[np.zeros(A.shape[0] - 1), 1.0]
        w = budget.solve(Problem(costs, A, b, b), 0.25, tol=1e-9, max_iters=_LIGHTENING_STEPS).x
        found = _proof(model, system, w, budget)
        if found is None or found.size >= proof.size:
            break
        proof = found
    return proof


def thinned(model: Model, proof: Proof, budget: Budget) -> tuple[Proof, bool]:
    """The proof after moving along its spare dependencies, and whether none is left."""
    for _ in range(_THINNING_ROUNDS):
        system = _system(model, proof)
        directions = _dependencies(system, budget)
        if directions is None or directions.shape[1] == 0:
            break
        if directions.shape[1] == 1 and np.abs(directions).min() > ROUNDING:  # a piece with no share is needless
            return proof, True
        found = _proof(model, system, _to_vertex(system, directions, budget), budget)
        if found is None or found.size >= proof.size:
            break
        proof = found
    return proof, False


def _system(model: Model, proof: Proof) -> _System:
    m, n, pieces = model.num_rows, model.num_cols, np.flatnonzero(proof.weights)
    rows, bounds = pieces[pieces < m], pieces[pieces >= m] - m
    y = proof.ray[rows]
    signs = np.r_[np.sign(y), np.where(bounds < n, 1.0, -1.0)]
    units = sp.csc_array((np.ones(len(bounds)), (bounds % max(n, 1), np.arange(len(bounds)))), shape=(n, len(bounds)))
    normals = sp.csr_array(sp.hstack((model.A[rows, :].T, units)) @ sp.diags_array(signs))
    normals = normals[np.flatnonzero(np.diff(normals.indptr)), :]
    sides = np.where(y > 0, model.row_lower[rows], model.row_upper[rows])
    rhs = signs * np.r_[sides, np.r_[model.col_lower, model.col_upper][bounds]]
    scales = np.ones(len(pieces))
    for _ in range(6):
        normals = sp.diags_array(_inverse_roots(normals, 1)) @ normals
        scales *= (step := _inverse_roots(normals, 0))
        normals = normals @ sp.diags_array(step)
    w = np.r_[np.abs(y), proof.weights[m + bounds]] / scales
    return _System(pieces, sp.csc_array(normals), rhs * scales, w, (signs * scales)[: len(rows)])


def _inverse_roots(matrix: sp.sparray, axis: int) -> Vector:
    squares = np.asarray(matrix.power(2).sum(axis=axis)).ravel()
    return np.where(squares > 0, squares, 1.0) ** -0.25


def _proof(model: Model, system: _System, w: Vector, budget: Budget) -> Proof | None:
    """`w` without its noise, corrected so that it cancels to rounding, and certified."""
    for noise in NOISE_LEVELS:
        exact = np.where(w > noise * w.max(), w, 0.0)
        for _ in range(3):
            exact = cancelling(system.normals, exact) if budget.seconds_left else exact
        # The certifier forgives more than rounding, so it would miss the loss of a piece that is light but needed.
        if not cancels(system.normals, exact):
            continue
        y, allowed = np.zeros(model.num_rows), np.zeros(model.num_rows + 2 * model.num_cols, dtype=bool)
        y[system.pieces[: len(system.to_ray)]] = system.to_ray * exact[: len(system.to_ray)]
        allowed[system.pieces[exact > 0]] = True
        if (found := certified(model, y, allowed, levels=(0.0,))) is not None:
            return found
    return None


def _dependencies(system: _System, budget: Budget) -> Vector | None:
    """A basis of the null space of `normals`. A bound settles its own column, so only the others are factored."""
    count = len(system.to_ray)
    rows, bounds = sp.csr_array(system.normals[:, :count]), system.normals[:, count:]
    open_part = rows[np.setdiff1d(np.arange(rows.shape[0]), bounds.indices), :]
    side = max(open_part.shape)
    if (
        max(side, len(system.w)) * count > _MOST_DENSE_ENTRIES
        or 4 * side * count**2 > _FLOPS_PER_SECOND * budget.seconds_left
    ):
        return None
    basis = np.eye(count)
    if open_part.shape[0]:
        Q, R, _ = scipy.linalg.qr(open_part.T.toarray(), pivoting=True)
        basis = Q[:, np.count_nonzero(np.abs(R.diagonal()) > 1e-12) :]
    return np.vstack((basis, -(rows[bounds.indices, :] @ basis) / bounds.data[:, None]))


def _to_vertex(system: _System, directions: Vector, budget: Budget) -> Vector:
    """Go along a direction that keeps rhs @ w until a weight is 0, give up the directions that move it, and repeat."""
    w, spare = system.w.copy(), np.ascontiguousarray(directions.T)
    spare = _keeping_still(spare, spare @ system.rhs)
    while len(spare) and budget.seconds_left:
        direction = spare[-1] / (np.abs(spare[-1]).max() or 1.0)
        direction *= -1.0 if direction.sum() > 0 else 1.0
        falling = np.flatnonzero((direction < -_ZERO) & (w > 0))
        if not len(falling):
            spare = spare[:-1]
            continue
        ratios = w[falling] / -direction[falling]
        w = np.maximum(w + ratios.min() * direction, 0.0)
        spent = falling[ratios <= ratios.min() * (1 + 1e-9)]
        w[spent] = 0.0
        for piece in spent[np.argsort(direction[spent])]:
            if np.abs(spare[:, piece]).max(initial=0) > _ZERO:
                spare = _keeping_still(spare, spare[:, piece].copy())
            spare[:, piece] = 0.0
    return w


def _keeping_still(directions: Vector, rates: Vector) -> Vector:
    """Combinations of `directions`, one fewer, along which a quantity with these rates does not change."""
    pivot = np.abs(rates).argmax()
    moved = np.flatnonzero(rates)
    directions[moved] -= np.outer(rates[moved] / rates[pivot], directions[pivot])
    directions[pivot] = directions[-1]
    return directions[:-1]

"""The kernel of `admm`, on w = (x, s) with multipliers z and a step t for each coordinate.

    p = argmin of the objective - z'p + |p - w|^2 / 2t  over Ax = s
    w+ = the projection of p - t z onto the bounds and cones,  z+ = z - (p - w+) / t

What is averaged is w+, p, and the multipliers z - (p - w) / t, which are (c + Px - A'y, y) at p. The linear system is
that of `adaptive_admm`, and its right side is a residual, so each step refines the solve of the one before.
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones.box import clip
from rpdlp_plugin.cones.projection import own_cones, project_cone
from rpdlp_plugin.linalg.factor import FactorArrays, solve_in_place
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import multiply_share
from rpdlp_plugin.runtime.arrays import Offsets, Unsigned, Vector
from rpdlp_plugin.runtime.barrier import barrier, share
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine


class Splitting(NamedTuple):
    lower: Vector  # a cone's rows are free here
    upper: Vector
    t: Vector
    z: Vector
    averaged: Vector  # the next three, end to end
    w: Vector
    prices: Vector
    p: Vector
    total: Vector
    give: Vector  # 1 / (1/t + diag(P)) for the columns that are eliminated from the system, and 0 for the rest
    pull: Vector
    P_x: Vector
    q: Vector  # the rows' right side, and then minus the change of y


class Slots(NamedTuple):
    system: Vector  # in the factor's order
    row_slot: Unsigned
    kept: Unsigned
    kept_slot: Unsigned


@fast_subroutine
def pose(rank: int, size: int, signals: Offsets, lines: Lines, state: Splitting, sums: Vector) -> None:
    """Leave the right side in `pull` and `q`, and in p the x that is best if y stays as it is."""
    n = np.uint64(len(lines.c))
    multiply_share(rank, size, lines.cols, state.prices[len(lines.c) :], state.pull, sums)
    multiply_share(rank, size, lines.curvature, state.w, state.P_x, sums)
    barrier(signals, size)
    begin, end = share(rank, size, len(lines.c))
    for j in range(begin, end):
        state.pull[j] += state.z[j] - lines.c[j] - state.P_x[j]
        state.p[j] = state.w[j] + state.give[j] * state.pull[j]
    barrier(signals, size)
    multiply_share(rank, size, lines.rows, state.p, state.q, sums)
    barrier(signals, size)
    begin, end = share(rank, size, len(state.q))
    for i in range(begin, end):
        state.q[i] = state.w[n + i] + state.t[n + i] * (state.z[n + i] - state.prices[n + i]) - state.q[i]


@fast_subroutine
def finish(rank: int, size: int, signals: Offsets, lines: Lines, state: Splitting, sums: Vector) -> None:
    """The rest of a step, once `q` holds the solution."""
    n, w, z, p, t = np.uint64(len(lines.c)), state.w, state.z, state.p, state.t
    multiply_share(rank, size, lines.cols, state.q, state.pull, sums)
    barrier(signals, size)
    begin, end = share(rank, size, len(w))
    for j in range(begin, min(end, n)):
        p[j] -= state.give[j] * state.pull[j]
        state.prices[j] = z[j] - (p[j] - w[j]) / t[j]
    for j in range(max(begin, n), end):
        state.prices[j] -= state.q[j - n]
        p[j] = w[j] + t[j] * (z[j] - state.prices[j])
    for j in range(begin, end):
        w[j] = clip(p[j] - t[j] * z[j], state.lower[j], state.upper[j])
    barrier(signals, size)
    cones, s = lines.cones, w[len(lines.c) :]
    first, last = own_cones(rank, size, cones)
    for k in range(cones.start[first], cones.start[last]):
        s[cones.rows[k]] -= lines.row_lower[cones.rows[k]]
    for cone in range(first, last):
        project_cone(cones, cone, s, 0.0)
    for k in range(cones.start[first], cones.start[last]):
        s[cones.rows[k]] += lines.row_lower[cones.rows[k]]
    barrier(signals, size)
    for j in range(begin, end):
        z[j] -= (p[j] - w[j]) / t[j]
    begin, end = share(rank, size, len(state.total))
    for j in range(begin, end):
        state.total[j] += state.averaged[j]
    barrier(signals, size)


@fast_kernel
def factored_steps(
    rank: int, size: int, signals: Offsets, lines: Lines, state: Splitting, factor: FactorArrays, slots: Slots,
    scratch: Vector, steps: int,
) -> None:  # fmt: skip
    begin, end = share(rank, size, len(state.q))
    first, last = share(rank, size, len(slots.kept))
    for _ in range(steps):
        pose(rank, size, signals, lines, state, scratch[rank])
        for i in range(begin, end):
            slots.system[slots.row_slot[i]] = state.q[i]
        for k in range(first, last):
            slots.system[slots.kept_slot[k]] = state.pull[slots.kept[k]]
        barrier(signals, size)
        solve_in_place(rank, size, signals, factor, slots.system)
        barrier(signals, size)
        for i in range(begin, end):
            state.q[i] = slots.system[slots.row_slot[i]]
        for k in range(first, last):
            state.p[slots.kept[k]] += slots.system[slots.kept_slot[k]]
        barrier(signals, size)
        finish(rank, size, signals, lines, state, scratch[rank])

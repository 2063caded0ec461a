"""The barrier protocol: what an interior-point step asks of a product of cones, whatever their kinds.

A vector holds nonnegative entries, then entries that are zero, then the cones one after another, second-order ones in
rotated form. The scaling G has Gs = inverse(G')z = lambda, and is 1 on the zero entries.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.cones import exponential, nonsymmetric, power, second_order, semidefinite, triples
from rpdlp_plugin.cones.lapack import Lapack, lapack_for
from rpdlp_plugin.cones.second_order import AXIS, BOOST, ETA, OMEGA
from rpdlp_plugin.cones.triples import Triple, plus, read, read_matrix
from rpdlp_plugin.model.cones import EXP, PSD, SOC, matrix_order
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined, subroutine

FORWARD, BACK, ADJOINT = range(3)  # G, its inverse, and G'
_BACKTRACK, _SHORTEST = 0.85, 1e-9


class Scaling(NamedTuple):
    g: Vector  # of the nonnegative entries
    start: Offsets  # of each cone's entries
    kind: NDArray[np.int8]
    alpha: Vector
    state_start: Offsets
    state: Vector
    lapack: Lapack
    workspace: Vector


def new_scaling(nonnegative: int, start: Offsets, kind: NDArray[np.int8], alpha: Vector) -> Scaling:
    sizes = start[1:] - start[:-1]
    orders = matrix_order(sizes) * (kind == PSD)
    lengths = np.where(
        kind == SOC, AXIS + sizes - 2, np.where(kind == PSD, orders * (2 * orders + 1), nonsymmetric.STATE)
    )
    places, order = np.concatenate(([0], lengths.cumsum())), int(orders.max(initial=0))
    workspace = np.zeros(3 * order * order)
    return Scaling(np.ones(nonnegative), start, kind, alpha, places, np.zeros(places[-1]), lapack_for(order), workspace)


@inlined
def _cone_at(cones: Scaling, cone: int) -> tuple[int, int, int, Vector]:
    """The range of its entries, its kind and its state."""
    return cones.start[cone], cones.start[cone + 1], cones.kind[cone], cones.state[cones.state_start[cone] :]


@subroutine
def _frame_at(kind: int, alpha: float, s: Triple) -> nonsymmetric.Frame:
    return exponential.frame(s[0], s[1], s[2]) if kind == EXP else power.frame(s[0], s[1], s[2], alpha)


@subroutine
def _shadow(kind: int, alpha: float, z: Triple) -> Triple:
    return exponential.shadow(z[0], z[1], z[2]) if kind == EXP else power.shadow(z[0], z[1], z[2], alpha)


@subroutine
def _are_interior(kind: int, alpha: float, s: Triple, z: Triple) -> bool:
    if kind == EXP:
        return exponential.margin(s[0], s[1], s[2]) > 0 and exponential.dual_margin(z[0], z[1], z[2]) > 0
    return power.margin(s[0], s[1], s[2], alpha) > 0 and power.dual_margin(z[0], z[1], z[2], alpha) > 0


@subroutine
def centre(cones: Scaling, s: Vector) -> int:
    """Write, over zeros, each cone's point that is minus its own gradient. Returns the barrier's degree."""
    degree = len(cones.g)
    for cone in range(len(cones.kind)):
        first, kind = cones.start[cone], cones.kind[cone]
        if kind == SOC:
            s[first] = s[first + 1] = math.sqrt(0.5)
            degree += 1
        elif kind == PSD:
            for left in range(semidefinite.order_of(cones.start[cone + 1] - first), 0, -1):
                s[first], first, degree = 1.0, first + left, degree + 1
        else:
            alpha, degree = cones.alpha[cone], degree + 3
            triples.write(
                s, first, exponential.CENTRE if kind == EXP else (math.sqrt(1 + alpha), math.sqrt(2 - alpha), 0.0)
            )
    return degree


@subroutine
def rescale(cones: Scaling, s: Vector, z: Vector, scaled: Vector) -> bool:
    """Fit G to the pair, and write lambda. False unless both are interior."""
    for i in range(len(cones.g)):
        cones.g[i] = math.sqrt(z[i] / s[i])
        scaled[i] = cones.g[i] * s[i]
    is_interior = True
    for cone in range(len(cones.kind)):
        first, last, kind, state = _cone_at(cones, cone)
        if kind == SOC:
            is_interior &= second_order.rescale(s[first:last], z[first:last], state)
            second_order.to_frame(state, state[BOOST], state[OMEGA], 1 / state[ETA], s[first:last], scaled[first:last])
        elif kind == PSD:
            is_interior &= semidefinite.rescale(cones.lapack, s[first:last], z[first:last], state, cones.workspace)
            semidefinite.scaled_point(state, scaled[first:last])
        else:
            alpha, dual = cones.alpha[cone], read(z, first)
            frame = _frame_at(kind, alpha, read(s, first))
            is_interior &= nonsymmetric.rescale(frame, dual, _shadow(kind, alpha, dual), state)
            triples.write(scaled, first, nonsymmetric.scaled_point(state))
    return is_interior


@inlined
def apply_small(kind: int, state: Vector, which: int, v: Vector, out: Vector) -> None:
    """For one cone that is not semidefinite."""
    if kind != SOC:
        matrix = read_matrix(state, nonsymmetric.BACK if which & BACK else nonsymmetric.FORWARD)
        moved = triples.transposed_times(matrix, read(v, 0)) if which & ADJOINT else triples.times(matrix, read(v, 0))
        triples.write(out, 0, moved)
    elif which == FORWARD:
        second_order.to_frame(state, state[BOOST], state[OMEGA], 1 / state[ETA], v, out)
    elif which == BACK:
        second_order.from_frame(state, state[BOOST], state[OMEGA], state[ETA], v, out)
    else:
        second_order.from_frame(state, 1 / state[BOOST], 1 / state[OMEGA], 1 / state[ETA], v, out)


@fast_subroutine
def apply_to_cones(cones: Scaling, first_cone: int, which: int, v: Vector, out: Vector) -> None:
    for cone in range(first_cone, len(cones.kind)):
        first, last, kind, state = _cone_at(cones, cone)
        if kind == PSD:
            factor = state[semidefinite.order_of(last - first) ** 2 * (which & BACK) :]
            semidefinite.congruence(
                cones.lapack, factor, which >= ADJOINT, v[first:last], out[first:last], cones.workspace
            )
        else:
            apply_small(kind, state, which, v[first:last], out[first:last])


@fast_subroutine
def apply(cones: Scaling, which: int, v: Vector, out: Vector) -> None:
    """out <- one of the three maps of v. The two may be one array."""
    for i in range(len(cones.g)):
        out[i] = v[i] / cones.g[i] if which & BACK else v[i] * cones.g[i]
    for i in range(len(cones.g), cones.start[0]):
        out[i] = v[i]
    apply_to_cones(cones, 0, which, v, out)


@subroutine
def target(cones: Scaling, scaled: Vector, ds: Vector, dz: Vector, mu: float, out: Vector) -> None:
    """What the scaled moves of s and z must add up to, to reach the central path at mu, given the predictor's."""
    for i in range(len(cones.g)):
        out[i] = (mu - ds[i] * dz[i]) / scaled[i] - scaled[i]
    for i in range(len(cones.g), cones.start[0]):
        out[i] = 0.0
    for cone in range(len(cones.kind)):
        first, last, kind, state = _cone_at(cones, cone)
        if kind == SOC:
            second_order.target(scaled[first:last], ds[first:last], dz[first:last], mu, out[first:last])
        elif kind == PSD:
            semidefinite.target(
                cones.lapack, state, ds[first:last], dz[first:last], mu, out[first:last], cones.workspace
            )
        else:
            nonsymmetric.target(state, ds[first:last], dz[first:last], mu, out[first:last])


@subroutine
def longest_step(cones: Scaling, scaled: Vector, ds: Vector, dz: Vector, most: float) -> float:
    """How far the scaled moves stay within the symmetric cones, up to `most`."""
    rate = 1 / most
    for i in range(len(cones.g)):
        rate = max(rate, -min(ds[i], dz[i]) / scaled[i])
    step = 1 / rate
    for cone in range(len(cones.kind)):
        first, last, kind = cones.start[cone], cones.start[cone + 1], cones.kind[cone]
        for move in (ds[first:last], dz[first:last]):
            if kind == SOC:
                step = second_order.longest_step(scaled[first:last], move, step)
            elif kind == PSD:
                step = semidefinite.longest_step(
                    cones.lapack, cones.state[cones.state_start[cone] :], move, step, cones.workspace
                )
    return step


@subroutine
def backtrack(cones: Scaling, s: Vector, z: Vector, ds: Vector, dz: Vector, step: float, least_mu: float) -> float:
    """Shorten the step until each other cone stays interior, and no nearer its surface than the path is at `least_mu`.

    Here the moves of s and z are scaled, and the points are not.
    """
    for cone in range(len(cones.kind)):
        first, kind, alpha = cones.start[cone], cones.kind[cone], cones.alpha[cone]
        if kind in (SOC, PSD):
            continue
        state = cones.state[cones.state_start[cone] :]
        s_move = triples.times(read_matrix(state, nonsymmetric.BACK), read(ds, first))
        z_move = triples.transposed_times(read_matrix(state, nonsymmetric.FORWARD), read(dz, first))
        while step > _SHORTEST:
            primal, dual = plus(read(s, first), step, s_move), plus(read(z, first), step, z_move)
            if _are_interior(kind, alpha, primal, dual) and (
                least_mu == 0
                or least_mu * nonsymmetric.shadow_product(_frame_at(kind, alpha, primal), _shadow(kind, alpha, dual))
                < 1
            ):
                break
            step *= _BACKTRACK
    return step


@subroutine
def shrink_excess(cones: Scaling, s: Vector, excess: Vector) -> None:
    """`excess` comes in as moves that bring s into the cones, and shrinks where another move is shorter."""
    for i in range(len(cones.g)):
        excess[i] = min(excess[i], max(-s[i], 0.0))
    for cone in range(len(cones.kind)):
        first, last, kind = cones.start[cone], cones.start[cone + 1], cones.kind[cone]
        if kind == PSD or not (s[first + 1] > 0 and s[first + 2 * (kind == EXP)] > 0):
            continue
        tail = length = 0.0
        for i in range(first, last):
            tail, length = tail + (i > first + 1) * s[i] * s[i], length + excess[i] * excess[i]
        if kind == SOC:
            short = math.sqrt(tail) - math.sqrt(2 * s[first] * s[first + 1])
        elif kind == EXP:
            short = -exponential.margin(s[first], s[first + 1], s[first + 2])
        else:
            short = -power.margin(s[first], s[first + 1], s[first + 2], cones.alpha[cone])
        if short < math.sqrt(length):
            for i in range(first, last):
                share = 1.0 * (i == first) if kind == EXP else (i > first + 1) * abs(s[i]) / (math.sqrt(tail) + 1e-300)
                excess[i] = max(short, 0.0) * share

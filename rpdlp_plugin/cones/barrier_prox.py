"""The proximal map of mu times the barrier, on scaled entries, and the damping of a metric that is learned from it.

w = prox(v) and z = w - v lie on the central path at mu. For a symmetric cone it acts on the eigenvalues of v.
"""

import math

from rpdlp_plugin.cones import nonsymmetric, semidefinite, triples
from rpdlp_plugin.cones.box import rounding
from rpdlp_plugin.cones.lapack import eigenvalues, multiply
from rpdlp_plugin.cones.scaling import Scaling, frame_at
from rpdlp_plugin.cones.triples import plus, read, read_matrix, times, transposed_times
from rpdlp_plugin.model.cones import PSD, SOC
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import inlined, subroutine

_MOST_STRETCH, _NEWTON_STEPS, _CONVERGED = 10.0, 60, 1e-5
_ROOT_HALF = math.sqrt(0.5)


@inlined
def _of_eigenvalue(value: float, mu: float, damps: bool) -> float:
    """Its prox; or, damped, the value whose prox is three quarters as far from sqrt(mu) on a logarithmic scale."""
    if not damps:
        return max(value, 0.0) + rounding(value, mu)
    half = math.sqrt((abs(value) + rounding(value, mu)) / math.sqrt(mu))
    stretch = min(half * math.sqrt(half), _MOST_STRETCH)
    return math.copysign(math.sqrt(mu) * (stretch - 1 / stretch), value)


@subroutine
def _of_second_order(v: Vector, mu: float, damps: bool, out: Vector) -> None:
    height, skew = _ROOT_HALF * (v[0] + v[1]), _ROOT_HALF * (v[0] - v[1])
    squares = skew * skew
    for k in range(2, len(v)):
        squares += v[k] * v[k]
    length = math.sqrt(squares)
    high, low = _of_eigenvalue(height + length, mu, damps), _of_eigenvalue(height - length, mu, damps)
    head, factor = 0.5 * (high + low), 0.5 * (high - low) / (length + 1e-300)
    out[0], out[1] = _ROOT_HALF * (head + factor * skew), _ROOT_HALF * (head - factor * skew)
    for k in range(2, len(v)):
        out[k] = factor * v[k]


@subroutine
def _of_matrix(cones: Scaling, v: Vector, mu: float, damps: bool, out: Vector) -> None:
    n = semidefinite.order_of(len(v))
    vectors, weighted, product = cones.workspace, cones.workspace[n * n :], cones.workspace[2 * n * n :]
    semidefinite.unpack(n, v, vectors)
    eigenvalues(cones.lapack, n, vectors, product, True)
    for j in range(n):
        value = _of_eigenvalue(product[j], mu, damps)
        for i in range(n):
            weighted[i + j * n] = value * vectors[i + j * n]
    multiply(cones.lapack, n, weighted, False, vectors, True, product)
    semidefinite.pack(n, product, out)


@subroutine
def _by_newton(kind: int, alpha: float, state: Vector, v: Vector, mu: float, out: Vector) -> None:
    """From the interior point in `out`, in steps that the barrier's own norm keeps interior."""
    forward, back = read_matrix(state, nonsymmetric.FORWARD), read_matrix(state, nonsymmetric.BACK)
    w = read(out, 0)
    for _ in range(_NEWTON_STEPS):
        _, out_of_frame, shape = frame_at(kind, alpha, times(back, w))
        moves, curvature = triples.product(forward, out_of_frame), nonsymmetric.hessian(shape)
        system = curvature
        for row in moves:
            system = triples.plus_square(system, 1 / mu, row)
        half = triples.upper_inverse(triples.cholesky(system))
        pull = plus(times(curvature, nonsymmetric.POINT), 1 / mu, transposed_times(moves, plus(read(v, 0), -1.0, w)))
        move = times(half, transposed_times(half, pull))
        length = math.sqrt(triples.dot(move, times(curvature, move)))
        w = plus(w, 1 / (1 + length) if length > 0.3 else 1.0, times(moves, move))
        if not length > _CONVERGED:
            break
    triples.write(out, 0, w)


@subroutine
def prox(cones: Scaling, v: Vector, mu: float, damps: bool, out: Vector) -> None:
    """out <- the prox of v, and it comes in as an interior point near that. With `damps`, out <- the damped v."""
    for i in range(len(cones.g)):
        out[i] = _of_eigenvalue(v[i], mu, damps)
    for cone in range(len(cones.kind)):
        first, last, kind = cones.start[cone], cones.start[cone + 1], cones.kind[cone]
        if kind == SOC:
            _of_second_order(v[first:last], mu, damps, out[first:last])
        elif kind == PSD:
            _of_matrix(cones, v[first:last], mu, damps, out[first:last])
        elif damps:
            length = math.sqrt(triples.dot(read(v, first), read(v, first))) + 1e-300
            triples.write(out, first, plus((0.0, 0.0, 0.0), _of_eigenvalue(length, mu, damps) / length, read(v, first)))
        else:
            state = cones.state[cones.state_start[cone] :]
            _by_newton(kind, cones.alpha[cone], state, v[first:last], mu, out[first:last])

"""Steps of `admm` that solve by conjugate gradients, on one thread, for a linear objective.

Models with much symmetry, such as relaxations of assignment problems, have a dense factor, but an AA' with few distinct
eigenvalues. Conjugate gradients take one step for each of those.
"""

from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import multiply_share
from rpdlp_plugin.published.saddle_point.admm_splitting import Splitting, finish, pose
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel

MOST_PASSES = 200
_ACCURACY = 1e-6


@fast_kernel
def solve_by_cg(rank: int, size: int, lines: Lines, state: Splitting, spare: Vector, sums: Vector) -> int:
    """q <- -inverse(diag(t_s) + t AA') q. Returns the number of passes over A and its transpose."""
    residual, direction, image, q = spare[0], spare[1], spare[2], state.q
    row_t, t, squares = state.t[len(lines.c) :], state.t[0], 0.0
    for i in range(len(q)):
        residual[i] = direction[i] = -q[i]
        squares += q[i] * q[i]
        q[i] = 0.0
    enough = _ACCURACY**2 * squares
    for passes in range(MOST_PASSES):
        if not squares > enough:
            return passes
        multiply_share(rank, size, lines.cols, direction, state.pull, sums)
        multiply_share(rank, size, lines.rows, state.pull, image, sums)
        curvature = 0.0
        for i in range(len(q)):
            image[i] = t * image[i] + row_t[i] * direction[i]
            curvature += image[i] * direction[i]
        length, before, squares = squares / curvature, squares, 0.0
        for i in range(len(q)):
            q[i] += length * direction[i]
            residual[i] -= length * image[i]
            squares += residual[i] * residual[i]
        for i in range(len(q)):
            direction[i] = residual[i] + squares / before * direction[i]
    return MOST_PASSES


@fast_kernel
def cg_steps(
    rank: int, size: int, signals: Offsets, lines: Lines, state: Splitting, spare: Vector, scratch: Vector, steps: int
) -> None:
    for _ in range(steps):
        pose(rank, size, signals, lines, state, scratch[rank])
        solve_by_cg(rank, size, lines, state, spare, scratch[rank])
        finish(rank, size, signals, lines, state, scratch[rank])

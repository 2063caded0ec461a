"""Many small cones on free variables, which the interior-point engine must finish in its first attempt."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

import cvxpy_backend  # noqa: F401  (registers the solver)


def optimum_in_one_run(objective, constraints):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="RPDLP", max_iters=40)
    first = problem.solver_stats.extra_stats.attempts[0]
    assert (problem.status, first.stop.value, first.algorithm) == ("optimal", "solved", "interior_point")
    return problem.value


@pytest.mark.parametrize(("links", "length"), [(3000, 1.0), (4000, 1e3), (2000, 1e-2)])
def test_a_hanging_chain(links, length):
    """Each link's slope is the weight below it over the horizontal tension."""
    joints, weights = cp.Variable((links + 1, 2)), np.arange(links) - (links - 1) / 2
    tension = brentq(lambda pull: np.mean(pull / np.hypot(pull, weights)) - 0.4, 1, 10 * links)
    heights = length * np.r_[0, np.cumsum(weights / np.hypot(tension, weights))]
    ends = [joints[0] == 0, joints[-1] == [0.4 * links * length, 0]]
    taut = cp.norm(cp.diff(joints, axis=0), axis=1) <= length
    assert optimum_in_one_run(cp.Minimize(cp.mean(joints[:, 1])), [*ends, taut]) == pytest.approx(heights.mean(), 1e-7)


@pytest.mark.parametrize("brightness", [1.0, 255.0, 65535.0])
def test_inpainting_by_total_variation(brightness):
    rng, picture = np.random.default_rng(1), cp.Variable((48, 48))
    i, j = np.indices(picture.shape)
    truth = brightness / 255 * (180 * (abs(i - 20) + abs(j - 25) < 14) + rng.integers(0, 3, picture.shape))
    known = rng.random(picture.shape) < 0.3
    model = cp.Minimize(cp.tv(picture)), [picture[known] == truth[known]]
    assert optimum_in_one_run(*model) == pytest.approx(cp.Problem(*model).solve(solver="CLARABEL"), rel=1e-6)

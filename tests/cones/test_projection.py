"""A projection lies in the cone, the rest in the polar, and the two are orthogonal (Moreau)."""

import numpy as np
import pytest

from rpdlp_plugin import Cone, Problem, solve
from rpdlp_plugin.cones.groups import inward_directions
from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.model.cones import packed

SHAPES = [("soc", 1, None), ("soc", 5, None), ("exp", 3, None), ("psd", 3, None), ("psd", 28, None)]
SHAPES += [("power", 3, alpha) for alpha in (0.02, 0.5, 0.9)]


def is_inside(kind, s, alpha, slack):
    if kind == "soc":
        return s[0] + slack >= np.linalg.norm(s[1:])
    if kind == "psd":
        n = int(np.sqrt(2 * len(s)))
        (j, i), matrix = np.triu_indices(n), np.zeros((n, n))
        matrix[i, j] = s * np.where(i == j, 1, 0.5**0.5)
        return np.linalg.eigvalsh(matrix)[0] >= -slack
    x, y, z = s
    if kind == "power":
        return min(x, y) >= -slack and (x + slack) ** alpha * (y + slack) ** (1 - alpha) + slack >= abs(z)
    heights = [height for height in (y, y + slack, y - slack, 1e-300) if height > 0 and abs(height - y) <= 2 * slack]
    return z > -slack and any(height * np.log((z + slack) / height) >= x - slack for height in heights)


@pytest.mark.parametrize(("kind", "size", "alpha"), SHAPES)
def test_moreaus_conditions(kind, size, alpha):
    rng, count = np.random.default_rng(0), 400
    points = (
        rng.normal(size=(count, size)) * 10 ** rng.uniform(-3, 3, (count, size)) * (rng.random((count, size)) > 0.1)
    )
    cones = packed([Cone(kind, rows, alpha) for rows in np.arange(points.size).reshape(count, size)], points.size)
    inside = onto_cones(points.ravel(), cone_arrays(cones)).reshape(count, size)
    pushes = onto_cones(-points.ravel(), cone_arrays(cones), dual=True).reshape(count, size)
    for point, s, y in zip(points, inside, pushes, strict=True):
        length = np.linalg.norm(point) + 1e-100
        assert s - y == pytest.approx(point, abs=1e-12 * length) and abs(s @ y) <= 1e-9 * length**2
        if kind in ("exp", "power"):  # a linear map takes the dual cone onto the cone
            y = [y[0] - y[1], -y[0], y[2]] if kind == "exp" else y / [alpha, 1 - alpha, 1]
        assert is_inside(kind, s, alpha, 1e-12 * length) and is_inside(kind, np.array(y), alpha, 1e-7 * length)


@pytest.mark.parametrize(("kind", "size", "alpha"), SHAPES)
def test_the_inward_direction_is_interior(kind, size, alpha):
    direction = inward_directions(packed([Cone(kind, range(size), alpha)], size), size).toarray()[:, 0]
    assert is_inside(kind, direction - 0.01, alpha, 0.0)


@pytest.mark.parametrize("algorithm", ["adaptive_admm", "halpern_pdhg", "pdhg", "admm"])
@pytest.mark.parametrize(
    ("cone", "column", "shift", "least"),
    [
        (Cone("exp", [0, 1, 2]), [0, 0, 1], [1, 1, 0], np.e),
        (Cone("power", [0, 1, 2], 0.25), [1, 0, 0], [0, 1, 1.5], 1.5**4),
        (Cone("psd", [0, 1, 2]), [1, 0, 1], [0, 3 * 2**0.5, 0], 3),
    ],
)
def test_each_engine_takes_each_kind(algorithm, cone, column, shift, least):
    problem = Problem([1], np.c_[column], -np.array(shift), col_lower=-np.inf, cones=[cone])
    result = solve(problem, algorithm=algorithm, tol=1e-7)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-5))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Cone("ball", [0]), "kind must be one of"),
        (lambda: Cone("power", [0, 1, 2]), "needs an alpha"),
        (lambda: Cone("power", [0, 1, 2], 1.0), "needs an alpha"),
        (lambda: Cone("exp", [0, 1, 2], 0.5), "alpha is for power cones"),
        (lambda: Cone("exp", [0, 1]), "has 2 rows, but needs 3"),
        (lambda: Cone("psd", [0, 1, 2, 3]), "has 4 rows, but needs n"),
    ],
)
def test_a_bad_cone_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        Problem([1], np.ones((4, 1)), np.zeros(4), cones=[make()])

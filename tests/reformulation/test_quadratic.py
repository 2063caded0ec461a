"""Whatever form a quadratic constraint's cone takes, its rows give back the body less the bound."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin.reformulation.affine import Affine, stacked
from rpdlp_plugin.reformulation.implied_bounds import implied_bounds
from rpdlp_plugin.reformulation.quadratic import NotConvex, Quadratic, QuadraticConstraint

FREE = (-math.inf, math.inf)


def constraint(Q, slope, lower=-math.inf, upper=math.inf):
    entries = sp.coo_array(Q)
    products = dict(zip(zip(entries.row.tolist(), entries.col.tolist(), strict=True), entries.data, strict=True))
    body = Quadratic(Affine(dict(enumerate(slope.tolist()))), products)
    return QuadraticConstraint(body, lower, upper, dict.fromkeys(range(len(slope)), FREE), lambda: Affine({}))


def differences(size, times=1):
    D = sp.eye_array(size, format="csr")
    for _ in range(times):
        D = D[1:] - D[:-1]
    return D


def grid(side):
    D, eye = differences(side), sp.eye_array(side)
    return sp.vstack([sp.kron(D, eye), sp.kron(eye, D)])


FACTORS = {
    "dense": lambda rng: rng.normal(size=(40, 30)),
    "singular": lambda rng: rng.normal(size=(5, 30)),
    "blocks": lambda rng: sp.block_diag([rng.normal(size=(2, size)) for size in (1, 2, 3, 7)]),
    "chain": lambda rng: differences(3000),
    "second differences": lambda rng: differences(500, 2),
    "grid": lambda rng: grid(30),
    "sparse": lambda rng: sp.random_array((150, 400), density=0.01, rng=rng) + sp.eye_array(150, 400),
}


@pytest.mark.parametrize("linear_part", ["none", "in range", "any"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", FACTORS)
def test_the_cone_is_the_constraint_in_any_units(kind, sign, linear_part):
    rng = np.random.default_rng(0)
    F = sp.csr_array(FACTORS[kind](rng))
    rows, size = F.shape
    units = 10 ** rng.uniform(-4, 4, size)
    F = sp.csr_array(F * units)
    slope = {"none": 0 * units, "in range": F.T @ rng.normal(size=rows), "any": rng.normal(size=size) * units}
    found = constraint(sign * F.T @ F, sign * slope[linear_part], **{"upper" if sign > 0 else "lower": sign * 50.0})
    matrix, constants = stacked([row for cone in found.cones for row in cone.rows], size)
    x = rng.normal(size=size) / units
    s = matrix @ x + constants
    excess = s[1:] @ s[1:] - s[0] ** 2 if found.cones[0].kind == "soc" else s[2:] @ s[2:] - s[0] * s[1]
    assert excess == pytest.approx(np.sum((F @ x) ** 2) + slope[linear_part] @ x - 50, rel=1e-7)
    assert linear_part != "none" or not found.cones[0].rows[0].terms
    assert size < 100 or matrix.nnz < 30 * size


@pytest.mark.parametrize("size", [20, 300, 3000])
def test_a_slight_negative_curvature_is_found(size):
    D = differences(size)
    with pytest.raises(NotConvex):
        constraint(D.T @ D - 1e-3 * sp.eye_array(size), np.zeros(size), upper=1.0)


def test_implied_bounds():
    A = sp.csr_array([[2.0, 0, 0, 0], [-1, 1, -3, 0], [0, 1, 0, 1]])
    lower, upper = np.array([-np.inf, -1e30, 0, -np.inf]), np.array([np.inf, np.inf, 1, np.inf])
    found = implied_bounds(A, np.array([4, 0, -np.inf]), np.array([np.inf, 0, 7]), lower, upper)
    assert found == [(2, math.inf), (2, math.inf), (0, 1), (-math.inf, 5)]

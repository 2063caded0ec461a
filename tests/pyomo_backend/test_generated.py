"""Random compositions of atoms, built at once in Pyomo and in CVXPY."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, log10, sqrt

from pyomo_backend import compat

from pyomo_models import solve, with_suffixes

SIZE, LOWER, UPPER = 4, 0.2, 3.0
# Each atom has its arguments' curvatures (1 convex, -1 concave, 0 affine), its Pyomo form and its CVXPY form.
# Arguments and values are positive, so that any atom can be the argument of another.
ATOMS = {
    1: [
        ((1,), lambda f: exp(f / 9), lambda f: cp.exp(f / 9)),
        ((-1,), lambda f: 2**-f, lambda f: cp.exp(-np.log(2) * f)),
        ((1,), lambda f: (f / 3) ** 1.5, lambda f: (f / 3) ** 1.5),
        ((1,), lambda f: (f / 4) ** 3, lambda f: (f / 4) ** 3),
        ((-1,), lambda f: 1 / f, cp.inv_pos),
        ((-1,), lambda f: f**-0.5, lambda f: f**-0.5),
        ((0,), lambda f: abs(f - 2) + 0.1, lambda f: cp.abs(f - 2) + 0.1),
        ((0,), lambda f: f * log(f) + 0.5, lambda f: 0.5 - cp.entr(f)),
        ((0, 0), lambda f, g: f * log(f / g) + g, lambda f, g: cp.rel_entr(f, g) + g),
        ((1, 1), lambda f, g: sqrt(f**2 + g**2), lambda f, g: cp.norm(cp.hstack([cp.pos(f), cp.pos(g)]))),
        ((1, 1), lambda f, g: (f**3 + g**3) ** (1 / 3), lambda f, g: cp.pnorm(cp.hstack([cp.pos(f), cp.pos(g)]), 3)),
        ((1, 1), lambda f, g: log(exp(f) + exp(g)), lambda f, g: cp.log_sum_exp(cp.hstack([f, g]))),
        ((1,), lambda f: log(1 + exp(f - 2)), lambda f: cp.logistic(f - 2)),
        ((0, -1), lambda f, g: (f - 2) ** 2 / g + 0.1, lambda f, g: cp.quad_over_lin(f - 2, g) + 0.1),
        ((-1, -1), lambda f, g: 1 / (f * g), lambda f, g: cp.exp(-cp.log(f) - cp.log(g))),
        ((1, 1), lambda f, g: f + g / 2, lambda f, g: f + g / 2),
    ],
    -1: [
        ((-1,), lambda f: log(1 + f), cp.log1p),
        ((-1,), lambda f: log10(2 + f), lambda f: cp.log(2 + f) / np.log(10)),
        ((-1,), sqrt, cp.sqrt),
        ((-1,), lambda f: f**0.25, lambda f: f**0.25),
        ((-1, -1), lambda f, g: f**0.25 * g**0.75, lambda f, g: cp.geo_mean(cp.hstack([f, g]), [1, 3])),
        ((-1, -1), lambda f, g: 2 / (1 / f + 1 / g), lambda f, g: cp.harmonic_mean(cp.hstack([f, g]))),
        ((0,), lambda f: f / (1 + f), lambda f: 1 - cp.inv_pos(1 + f)),
        ((-1, -1), lambda f, g: f + g / 2, lambda f, g: f + g / 2),
    ],
}


def generated(rng, m, x, curvature, depth):
    if not curvature or not depth:
        weights = rng.uniform(0.1, 0.6, SIZE)
        return sum(w * m.x[j] for j, w in enumerate(weights.tolist())) + 0.3, weights @ x + 0.3
    curvatures, ours, theirs = ATOMS[curvature][rng.integers(len(ATOMS[curvature]))]
    args = [generated(rng, m, x, inner, rng.integers(depth)) for inner in curvatures]
    return ours(*(arg[0] for arg in args)), theirs(*(arg[1] for arg in args))


def variables():
    m, x = with_suffixes(pyo.ConcreteModel()), cp.Variable(SIZE)
    m.x = pyo.Var(range(SIZE), bounds=(LOWER, UPPER), initialize=1.0)
    return m, x


@pytest.mark.parametrize("seed", range(60))
def test_a_convex_model_matches_cvxpy(seed):
    rng, (m, x) = np.random.default_rng(seed), variables()
    m.rules, rules, sides = pyo.ConstraintList(), [], rng.choice([1, -1], 2).tolist()
    for side in sides:
        ours, theirs = generated(rng, m, x, side, 3)
        bound = pyo.value(ours) * (1 + 0.05 * side)
        m.rules.add(ours <= bound if side > 0 else ours >= bound)
        rules.append(theirs <= bound if side > 0 else theirs >= bound)
    sense, target = int(rng.choice([1, -1])), rng.uniform(-1, 4, SIZE)
    ours, theirs = generated(rng, m, x, sense, 3)
    distance = sum((m.x[j] - at) ** 2 for j, at in enumerate(target.tolist()))
    m.goal = pyo.Objective(expr=ours + sense * distance, sense=sense)
    box = [x >= LOWER, x <= UPPER]
    peer = cp.Problem(cp.Minimize(sense * theirs + cp.sum_squares(x - target)), rules + box)
    peer.solve(solver="CLARABEL")

    pyo.assert_optimal_termination(solve(m, threads=1))
    assert sense * m.goal() == pytest.approx(peer.value, rel=1e-5)
    assert [v.value for v in m.x.values()] == pytest.approx(x.value, abs=1e-3)
    duals = [-sense * side * np.sum(rule.dual_value) for side, rule in zip(sides, rules, strict=True)]
    assert [m.dual[rule] for rule in m.rules.values()] == pytest.approx(duals, rel=2e-3, abs=2e-3)
    costs = sense * (box[0].dual_value - box[1].dual_value)
    assert [m.rc[v] for v in m.x.values()] == pytest.approx(costs, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_whatever_is_seen_to_curve_the_wrong_way_is_refused(seed):
    """Here any atom takes any argument. A chord that passes below the function shows that it is not convex."""
    rng, (m, _), refused = np.random.default_rng(seed), variables(), 0
    m.above = pyo.Var()

    def anything(depth):
        if not depth:
            return m.x[int(rng.integers(SIZE))] + float(rng.choice([0, 1]))
        atoms = [*ATOMS[1], *ATOMS[-1], ((0, 0), lambda f, g: f * g, None), ((0, 0), lambda f, g: f / g, None)]
        curvatures, ours, _ = atoms[rng.integers(len(atoms))]
        return ours(*(anything(rng.integers(depth)) for _ in curvatures))

    def at(f, point):
        m.x.set_values(dict(enumerate(point.tolist())))
        return pyo.value(f)

    for _ in range(40):
        f = float(rng.choice([1, -1])) * anything(3)
        chords = rng.uniform(1, UPPER, (20, 2, SIZE))
        if any(at(f, (a + b) / 2) > (at(f, a) + at(f, b)) / 2 + 1e-9 * abs(at(f, a)) + 1e-9 for a, b in chords):
            m.culprit, refused = pyo.Constraint(expr=f <= m.above), refused + 1
            with pytest.raises(compat.IncompatibleModelError, match="'culprit' is not convex"):
                solve(m)
            del m.culprit
    assert refused >= 10

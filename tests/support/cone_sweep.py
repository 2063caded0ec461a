"""Each CVXPY atom that makes a cone, in an objective and in a constraint, at many sizes, against a closed form.

    python tests/support/cone_sweep.py [--solver CLARABEL] [--seeds 3] [--all] [ATOM ...]

lists the misses. `build(atom, form, size, seed)` gives one of the models.
"""

import argparse
import inspect
import warnings
from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.linalg import eigvalsh, norm
from scipy.special import lambertw

import cvxpy_backend  # noqa: F401  (registers the solver)

SIZES = 1e-4, 1e-2, 1.0, 1e2, 1e4, 1e6
FORMS = "objective", "constraint"
N = 4


class Tradeoff(NamedTuple):
    """With `resource` held to `amount`, the best value of `atom` is `best(amount)`, which is strictly monotone.

    So with `atom` held to that value, the best value of `resource` is `amount`.
    """

    atom: cp.Expression
    resource: cp.Expression
    best: Callable[[float], float]
    amount: float | None = None  # the size of the data, unless given
    others: tuple = ()


class Draw:
    """Fresh variables, and data: a positive vector c, a positive definite C and a rectangular M."""

    def __init__(self, size, seed):
        rng = np.random.default_rng(seed)
        self.size, self.c, self.M = size * rng.uniform(0.8, 1.25), rng.uniform(1, 3, N), rng.normal(size=(N, N - 1))
        self.C = self.M @ self.M.T + np.eye(N)
        self.x, self.t = cp.Variable(N), cp.Variable()
        self.X, self.Y = cp.Variable((N, N), symmetric=True), cp.Variable((N, N - 1))
        self.cx, self.CX, self.MY = self.c @ self.x, cp.trace(self.C @ self.X), cp.sum(cp.multiply(self.M, self.Y))


def power(p, **exact):
    """By Hölder's inequality, with q the conjugate of p."""
    q = p / (p - 1)
    return lambda d: Tradeoff(cp.sum(cp.power(d.x, p, **exact)), d.cx, lambda b: b**p * np.sum(d.c**q) ** (1 - p))


def pnorm(p, **exact):
    q = p / (p - 1)
    return lambda d: Tradeoff(cp.pnorm(d.x, p, **exact), d.cx, lambda b: b / np.sum(d.c**q) ** (1 / q))


def geo_mean(**exact):
    return lambda d: Tradeoff(cp.geo_mean(d.x, **exact), d.cx, lambda b: b / N / np.prod(d.c) ** (1 / N))


def entropy(d, atom, total):
    """The linear term keeps it rising up to the size of the data."""
    slope = np.log(d.size) + 2
    return Tradeoff(atom + slope * total, total, lambda b: b * (slope - np.log(b / N)))


def divergence(d, atom, linear_part):
    mass = d.size * d.c.sum()
    total = cp.sum(atom(d.x, d.size * d.c))
    return Tradeoff(total, cp.sum(d.x), lambda b: b * np.log(b / mass) + linear_part * (mass - b), 2 * mass)


def weighted_product(d, n):
    alpha = d.c[:n] / d.c[:n].sum()
    cone = cp.PowCone3D(d.x[0], d.x[1], d.t, alpha[0]) if n == 2 else cp.PowConeND(d.x, d.t, alpha)
    return Tradeoff(d.t, cp.sum(d.x[:n]), lambda b: b * np.prod(alpha**alpha), others=(cone,))


def largest_eigenvalue(d):
    X = cp.Variable((N, N), PSD=True)
    return Tradeoff(cp.trace(d.C @ X), cp.trace(X), lambda b: b * eigvalsh(d.C)[-1])


def hermitian(d):
    Z, skew = cp.Variable((N, N), hermitian=True), np.triu(d.C, 1) - np.tril(d.C, -1)
    H = d.C + 1j * skew
    return Tradeoff(cp.real(cp.trace(H @ Z)), cp.real(cp.trace(Z)), lambda b: b * eigvalsh(H)[-1], others=(Z >> 0,))


def posynomial(d):
    x = cp.Variable(N, pos=True)
    return Tradeoff(cp.sum(cp.multiply(d.c, x)), cp.prod(x), lambda b: N * (b * d.c.prod()) ** (1 / N))


def perron_root(d):
    X = cp.Variable((N, N), pos=True)
    return Tradeoff(cp.pf_eigenvalue(X), cp.prod(X) ** (1 / N**2), lambda b: N * b)


# Concave, and raised by spending.
GAINS = {
    "sqrt": lambda d: Tradeoff(cp.sum(cp.sqrt(d.x)), d.cx, lambda b: np.sqrt(b * np.sum(1 / d.c))),
    "power_0.3": power(0.3),
    "pnorm_0.5": pnorm(0.5),
    "geo_mean": geo_mean(),
    "harmonic_mean": lambda d: Tradeoff(cp.harmonic_mean(d.x), d.cx, lambda b: N * b / np.sqrt(d.c).sum() ** 2),
    "log": lambda d: Tradeoff(cp.sum(cp.log(d.x)), d.cx, lambda b: np.log(b / N / d.c).sum()),
    "log1p": lambda d: Tradeoff(cp.sum(cp.log1p(cp.multiply(d.c, d.x))), d.cx, lambda b: N * np.log1p(b / N)),
    "entr": lambda d: entropy(d, cp.sum(cp.entr(d.x)), cp.sum(d.x)),
    "von_neumann_entr": lambda d: entropy(d, cp.von_neumann_entr(d.X), cp.trace(d.X)),
    "log_det": lambda d: Tradeoff(cp.log_det(d.X), d.CX, lambda b: np.log(b / N / eigvalsh(d.C)).sum()),
    "lambda_min": lambda d: Tradeoff(cp.lambda_min(d.X), d.CX, lambda b: b / np.trace(d.C)),
    "lambda_sum_smallest": lambda d: Tradeoff(cp.lambda_sum_smallest(d.X, 2), cp.trace(d.X), lambda b: 2 * b / N),
    "PowCone3D": lambda d: weighted_product(d, 2),
    "PowConeND": lambda d: weighted_product(d, N),
    "PSD": largest_eigenvalue,
    "hermitian": hermitian,
}
# Convex, and lowered by spending.
LOSSES = {
    "inv_pos": lambda d: Tradeoff(cp.sum(cp.inv_pos(d.x)), d.cx, lambda b: np.sqrt(d.c).sum() ** 2 / b),
    "power_-0.5": power(-0.5),
    "inv_prod": lambda d: Tradeoff(cp.inv_prod(d.x[:2]), d.c[:2] @ d.x[:2], lambda b: 4 * d.c[0] * d.c[1] / b**2),
    "quad_over_lin": lambda d: Tradeoff(
        cp.quad_over_lin(d.size * d.c, d.t), d.t, lambda b: norm(d.size * d.c) ** 2 / b
    ),
    # Of a matrix, since with a vector the best X is singular, and the atom cannot be evaluated there.
    "matrix_frac": lambda d: Tradeoff(cp.matrix_frac(d.C, d.X), cp.trace(d.X), lambda b: np.trace(d.C) ** 2 / b),
    "tr_inv": lambda d: Tradeoff(cp.tr_inv(d.X), d.CX, lambda b: np.sqrt(eigvalsh(d.C)).sum() ** 2 / b),
}
# Convex, and the price of meeting a demand.
COSTS = {
    "norm2": pnorm(2),
    "pnorm_3": pnorm(3),
    "square": power(2),
    "power_1.5": power(1.5),
    "power_3": power(3),
    "sum_squares": lambda d: Tradeoff(cp.sum_squares(d.x), d.cx, lambda b: b**2 / (d.c @ d.c)),
    "quad_form": lambda d: Tradeoff(cp.quad_form(d.x, d.C), d.cx, lambda b: b**2 / (d.c @ np.linalg.solve(d.C, d.c))),
    "huber": lambda d: Tradeoff(
        cp.sum(cp.huber(d.x, d.size / 8)), cp.sum(d.x), lambda b: d.size * (b - d.size / 4) / 4
    ),
    "mixed_norm": lambda d: Tradeoff(cp.mixed_norm(d.Y, 2, 1), d.MY, lambda b: b / norm(d.M, axis=1).max()),
    "exp": lambda d: Tradeoff(cp.sum(cp.exp(d.x)), cp.sum(d.x), lambda b: N * np.exp(b / N), N * np.log(d.size)),
    "xexp": lambda d: Tradeoff(cp.xexp(cp.pos(d.t)), d.t, lambda b: b * np.exp(b), lambertw(d.size).real),
    "logistic": lambda d: Tradeoff(cp.sum(cp.logistic(d.x)), cp.sum(d.x), lambda b: N * np.logaddexp(0, b / N)),
    "log_sum_exp": lambda d: Tradeoff(cp.log_sum_exp(d.x), cp.sum(d.x), lambda b: b / N + np.log(N)),
    "rel_entr": lambda d: divergence(d, cp.rel_entr, 0),
    "kl_div": lambda d: divergence(d, cp.kl_div, 1),
    "lambda_max": lambda d: Tradeoff(cp.lambda_max(d.X), d.CX, lambda b: b / np.trace(d.C)),
    "lambda_sum_largest": lambda d: Tradeoff(cp.lambda_sum_largest(d.X, 2), cp.trace(d.X), lambda b: 2 * b / N),
    "sigma_max": lambda d: Tradeoff(cp.sigma_max(d.Y), d.MY, lambda b: b / norm(d.M, "nuc")),
    "normNuc": lambda d: Tradeoff(cp.normNuc(d.Y), d.MY, lambda b: b / norm(d.M, 2)),
    "gp_posynomial": posynomial,
    "gp_pf_eigenvalue": perron_root,
}
if "approx" in inspect.signature(cp.power).parameters:  # from CVXPY 1.8, as power cones
    GAINS |= {"exact_power_0.3": power(0.3, approx=False), "exact_geo_mean": geo_mean(approx=False)}
    COSTS |= {"exact_power_1.5": power(1.5, approx=False), "exact_pnorm_3": pnorm(3, approx=False)}
ATOMS = GAINS | LOSSES | COSTS


def build(atom, form, size, seed=0):
    """The problem, its optimal value, and a test of a value that a solver finds."""
    draw = Draw(size, seed)
    expression, resource, best, amount, others = ATOMS[atom](draw)
    amount = draw.size if amount is None else amount
    level = best(amount)
    if form == "objective":
        goal = cp.Maximize(expression) if atom in GAINS else cp.Minimize(expression)
        limit = resource >= amount if atom in COSTS else resource <= amount
    else:
        goal = cp.Maximize(resource) if atom in COSTS else cp.Minimize(resource)
        limit = expression >= level if atom in GAINS else expression <= level
    exact = level if form == "objective" else amount

    def is_right(value):
        if abs(value - exact) <= 1e-6 * (1 + abs(exact)):
            return True
        # Or it is exact for a limit that differs by ten times the tolerance, which matters where that is tiny.
        if form == "constraint":
            return abs(best(np.float64(value)) - level) <= 1e-7 * (1 + abs(level))
        ends = [best(amount + sign * 1e-7 * (1 + abs(amount))) for sign in (-1, 1)]
        return min(ends) <= value <= max(ends)

    return cp.Problem(goal, [limit, *others]), exact, is_right


class Outcome(NamedTuple):
    model: tuple
    verdict: str  # right, wrong or undecided
    status: str
    value: float | None
    exact: float
    iterations: int | None

    def __str__(self):
        found = f"{self.status}, {self.value} for {self.exact:.9g}, {self.iterations} iterations"
        return f"{self.verdict:9} build{self.model}: {found}"


def attempt(atom, form, size, seed=0, solver="RPDLP", algorithm="auto"):
    problem, exact, is_right = build(atom, form, size, seed)
    options = {"threads": 1, "max_iters": 20_000, "algorithm": algorithm} if solver == "RPDLP" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(solver=solver, gp=atom.startswith("gp_"), **options)
        except cp.SolverError:
            return Outcome((atom, form, size, seed), "undecided", "SolverError", None, exact, None)
        if problem.status == cp.OPTIMAL:
            verdict = "right" if is_right(problem.value) else "wrong"
        else:
            verdict = "undecided" if problem.status in (cp.USER_LIMIT, cp.OPTIMAL_INACCURATE) else "wrong"
    iterations = problem.solver_stats.num_iters
    return Outcome((atom, form, size, seed), verdict, problem.status, problem.value, exact, iterations)


def sweep(atoms=ATOMS, seeds=1, solver="RPDLP", algorithm="auto"):
    for atom in atoms:
        for form in FORMS:
            for place, size in enumerate(SIZES * seeds):
                yield attempt(atom, form, size, place, solver, algorithm)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("atoms", nargs="*", metavar="ATOM", help=", ".join(ATOMS))
    parser.add_argument("--solver", default="RPDLP")
    parser.add_argument("--algorithm", default="auto", help="of RPDLP")
    parser.add_argument("--seeds", type=int, default=1, help="draws at each size")
    parser.add_argument("--all", action="store_true", help="list the right answers too")
    given, outcomes = parser.parse_args(), []
    for outcome in sweep(given.atoms or ATOMS, given.seeds, given.solver, given.algorithm):
        outcomes.append(outcome)
        if given.all or outcome.verdict != "right":
            print(outcome, flush=True)
    verdicts = [outcome.verdict for outcome in outcomes]
    print(", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in ("right", "undecided", "wrong")))
    iterations = [outcome.iterations for outcome in outcomes if outcome.verdict == "right"] or [0]
    print(f"iterations of the right ones: median {np.median(iterations):.0f}, most {max(iterations)}")


if __name__ == "__main__":
    main()

"""The constraints of `pyomo.kernel.conic` as cones, with the dual and the slack of each as Pyomo writes it, body <= 0.

`s` and `y` are the values and the duals of a constraint's rows, and `x` has each variable's value under its key.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from pyomo.core import value
from pyomo.core.kernel import conic

from pyomo_backend.components import Component, UnsupportedModelError
from rpdlp_plugin.model.cones import fills_triangle
from rpdlp_plugin.reformulation import cone_forms
from rpdlp_plugin.reformulation.affine import Affine, ConeRows, norm_at
from rpdlp_plugin.reformulation.quadratic import squared_dual
from rpdlp_plugin.runtime.arrays import Vector

_PARTS = {
    conic.quadratic: ("r", "x"),
    conic.rotated_quadratic: ("r1", "r2", "x"),
    conic.primal_exponential: ("r", "x1", "x2"),
    conic.dual_exponential: ("r", "x1", "x2"),
    conic.primal_power: ("r1", "r2", "x"),
    conic.dual_power: ("r1", "r2", "x"),
    conic.primal_geomean: ("r", "x"),
    conic.dual_geomean: ("r", "x"),
    conic.svec_psdcone: ("x",),
}
CONE_TYPES = tuple(_PARTS)


class ConicForm(Protocol):
    """What a constraint that is not linear became."""

    @property
    def cones(self) -> list[ConeRows]: ...

    def dual(self, s: Vector, y: Vector) -> Any: ...

    def slack(self, x: Mapping[int, float]) -> float: ...


class _SecondOrder(NamedTuple):
    """body = |s[1:]|^2 - s[0]^2"""

    cones: list[ConeRows]

    def dual(self, s: Vector, y: Vector) -> float:
        return squared_dual(s[0], y[0])

    def slack(self, x: Mapping[int, float]) -> float:
        head, *tail = self.cones[0].rows
        return head.at(x) ** 2 - norm_at(tail, x) ** 2


class _Exponential(NamedTuple):
    """body = s[1] exp(s[0] / s[1]) - s[2]"""

    cones: list[ConeRows]

    def dual(self, s: Vector, y: Vector) -> float:
        return float(-y[2])

    def slack(self, x: Mapping[int, float]) -> float:
        exponent, scale, bound = (row.at(x) for row in self.cones[0].rows)
        if scale <= 0:
            return bound
        with np.errstate(over="ignore"):
            return float(bound - scale * np.exp(exponent / scale))


class _Mean(NamedTuple):
    """body = |tail| - the weighted geometric mean of the bases"""

    cones: list[ConeRows]
    bases: Sequence[Affine]
    weights: Sequence[float]
    tail: Sequence[Affine]

    def dual(self, s: Vector, y: Vector) -> float:
        return float(-y[0] if len(self.bases) == 1 else -math.copysign(y[2], y[0] + y[1]))

    def slack(self, x: Mapping[int, float]) -> float:
        shares = np.divide(self.weights, sum(self.weights))
        return float(np.prod(np.maximum([base.at(x) for base in self.bases], 0.0) ** shares)) - norm_at(self.tail, x)


class _Semidefinite(NamedTuple):
    """It has no body. The dual is a matrix, laid out as the members are, and the slack is the least eigenvalue."""

    cones: list[ConeRows]

    def dual(self, s: Vector, y: Vector) -> list[float]:
        return list(y.tolist())

    def slack(self, x: Mapping[int, float]) -> float:
        rows = self.cones[0].rows
        order = math.isqrt(2 * len(rows))
        (j, i), matrix = np.triu_indices(order), np.zeros((order, order))
        matrix[i, j] = [row.at(x) for row in rows] / np.where(i == j, 1.0, math.sqrt(2))
        return float(np.linalg.eigvalsh(matrix)[0])


def cone_variables(cone: Component) -> list[Component]:
    parts = (getattr(cone, name) for kind, names in _PARTS.items() if isinstance(cone, kind) for name in names)
    return [variable for part in parts for variable in (part if isinstance(part, tuple) else [part])]


def kernel_cone(cone: Component, members: list[Affine], new_variable: Callable[[], Affine]) -> ConicForm:
    """`members` are the `cone_variables`."""
    if isinstance(cone, conic.quadratic):
        _check_nonnegative(cone, cone.r)
        return _SecondOrder([ConeRows("soc", members)])
    if isinstance(cone, conic.rotated_quadratic):
        _check_nonnegative(cone, cone.r1)
        _check_nonnegative(cone, cone.r2)
        return _SecondOrder([cone_forms.rotated(members[0], members[1], members[2:])])
    if isinstance(cone, conic.primal_exponential):
        return _Exponential([cone_forms.exponential(*members)])
    if isinstance(cone, conic.dual_exponential):
        return _Exponential([cone_forms.dual_exponential(*members)])
    if isinstance(cone, conic.svec_psdcone):
        if not members or not fills_triangle(len(members)):
            raise UnsupportedModelError(f"cone '{cone.name}' has {len(members)} members, which do not fill a triangle")
        return _Semidefinite([ConeRows("psd", members)])
    weights = _weights(cone)
    bases, tail = members[: len(weights)], members[len(weights) :]
    if isinstance(cone, conic.dual_power | conic.dual_geomean):
        bases = cone_forms.dual_bases(bases, weights)
    return _Mean(cone_forms.power(bases, weights, tail, new_variable), bases, weights, tail)


def _weights(cone: Component) -> list[float]:
    if isinstance(cone, conic.primal_geomean | conic.dual_geomean):
        if not cone.r:
            raise UnsupportedModelError(f"cone '{cone.name}' takes the mean of no variables")
        return [1.0] * len(cone.r)
    alpha = value(cone.alpha, exception=False)
    if alpha is None or not 0 < alpha < 1:
        raise UnsupportedModelError(f"cone '{cone.name}' needs an alpha between 0 and 1, not {alpha}")
    return [float(alpha), 1 - float(alpha)]


def _check_nonnegative(cone: Component, radius: Component) -> None:
    least = radius.value if radius.fixed else radius.lb
    if least is None or least < 0:
        raise UnsupportedModelError(
            f"cone '{cone.name}' is convex only if variable '{radius.name}' is nonnegative: give it a lower bound of 0"
        )

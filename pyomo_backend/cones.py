"""The kernel's quadratic cones as rows s with s[0] >= |s[1:]|.

For both kinds the constraint as Pyomo writes it, body <= 0, has body = |s[1:]|^2 - s[0]^2.
"""

import math

from pyomo.core.kernel import conic

from pyomo_backend.components import Component, UnsupportedModelError
from rpdlp_plugin.runtime.arrays import Vector

CONE_TYPES = (conic.quadratic, conic.rotated_quadratic)


def cone_members(cone: Component) -> list[Component]:
    """The expressions s, head first."""
    if isinstance(cone, conic.quadratic):
        _check_nonnegative(cone, cone.r)
        return [cone.r, *cone.x]
    _check_nonnegative(cone, cone.r1)
    _check_nonnegative(cone, cone.r2)
    # 2 r1 r2 = ((r1 + r2)^2 - (r1 - r2)^2) / 2
    return [(cone.r1 + cone.r2) * math.sqrt(0.5), (cone.r1 - cone.r2) * math.sqrt(0.5), *cone.x]


def _check_nonnegative(cone: Component, radius: Component) -> None:
    least = radius.value if radius.fixed else radius.lb
    if least is None or least < 0:
        raise UnsupportedModelError(
            f"cone '{cone.name}' is convex only if variable '{radius.name}' is nonnegative: give it a lower bound of 0"
        )


def cone_slack(s: Vector) -> float:
    return float(s[0] ** 2 - s[1:] @ s[1:])


def cone_dual(s: Vector, y: Vector) -> float:
    """The multiplier of body <= 0, from y = dual * gradient(body). At the apex the gradient vanishes."""
    if s[0] > 0:
        return float(-y[0] / (2 * s[0]))
    return math.copysign(math.inf, -y[0]) if y[0] else 0.0

"""The scaling and the corrector that exponential and power cones share.

Dahl and Andersen, "A primal-dual interior-point algorithm for nonsymmetric exponential-cone optimization".

Both barriers are sums of -log(a concave function with a Hessian of rank one), and of logarithms of two entries. They
are handled in a frame (p, h, g) at the point: p is the relative change of the gap to the surface, and with a and b
those of the two entries, h = a - b and g = alpha a + (1 - alpha) b. There the point itself is (1, 0, 1), and the
Hessian loses no digits however near the surface is.
"""

from rpdlp_plugin.cones.triples import (
    Matrix,
    Triple,
    cholesky,
    cross,
    dot,
    plus,
    plus_square,
    product,
    read,
    read_matrix,
    times,
    transposed_times,
    upper_inverse,
    write,
    write_matrix,
)  # fmt: skip
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import inlined, subroutine

# alpha; the weights of log a and log b; the near and the far surface's curvature; the far gap's change in p and g.
Shape = tuple[float, float, float, float, float, float, float]
Frame = tuple[Matrix, Matrix, Shape]  # into it, and back

# Places in a cone's state: G, its inverse, the triangle U with G = U into, and the shape.
FORWARD, BACK, _ROOT, _SHAPE, STATE = 0, 9, 18, 27, 34
POINT, _NOTHING = (1.0, 0.0, 1.0), (0.0, 0.0, 0.0)
_NEARLY_CENTRAL = 1e-7


@inlined
def _entries(shape: Shape) -> tuple[Triple, Triple, Triple]:
    """The relative changes a and b, and that of the far gap, as linear forms."""
    return (0.0, 1 - shape[0], 1.0), (0.0, -shape[0], 1.0), (shape[5], 0.0, shape[6])


@inlined
def hessian(shape: Shape) -> Matrix:
    a, b, far = _entries(shape)
    near = (1.0, 0.0, 0.0), (0.0, shape[3] + shape[4], 0.0), _NOTHING
    return plus_square(plus_square(plus_square(near, 1.0, far), shape[1], a), shape[2], b)


@inlined
def shadow_product(frame: Frame, shadow: Triple) -> float:
    """The product of the two gradients, over 3. It is 1 / mu on the central path, and larger off it."""
    return dot(times(hessian(frame[2]), POINT), times(frame[0], shadow)) / 3


@subroutine
def rescale(frame: Frame, dual: Triple, shadow: Triple, state: Vector) -> bool:
    """H = G'G takes s to z, and z's shadow to s's: the Hessian times mu, after two updates of BFGS."""
    into, back, shape = frame
    curvature, z, s_shadow = hessian(shape), transposed_times(back, dual), times(into, shadow)
    mu, z_shadow = dot(POINT, z) / 3, times(curvature, POINT)
    s_off, z_off = plus(POINT, -mu, s_shadow), plus(z, -mu, z_shadow)
    h = plus_square((_NOTHING, _NOTHING, _NOTHING), 1 / (3 * mu), z)
    normal = cross(POINT, s_off)
    reach = transposed_times(upper_inverse(cholesky(curvature)), normal)
    root = cholesky(plus_square(plus_square(h, 1 / dot(s_off, z_off), z_off), mu / dot(reach, reach), normal))
    if not (dot(s_off, z_off) > _NEARLY_CENTRAL * mu and root[2][2] > 0):  # one update is enough
        rest = plus_square(curvature, -1 / 3, z_shadow)
        root = cholesky((plus(h[0], mu, rest[0]), plus(h[1], mu, rest[1]), plus(h[2], mu, rest[2])))
    write_matrix(state, FORWARD, product(root, into))
    write_matrix(state, BACK, product(back, upper_inverse(root)))
    write_matrix(state, _ROOT, root)
    for k in range(7):
        state[_SHAPE + k] = shape[k]
    return bool(root[2][2] > 0 and mu > 0 and shape[3] > 0)


@inlined
def scaled_point(state: Vector) -> Triple:
    return times(read_matrix(state, _ROOT), POINT)


@inlined
def _third_derivative(shape: Shape, u: Triple, v: Triple) -> Triple:
    a, b, far = _entries(shape)
    au, av, bu, bv, hu, hv = dot(a, u), dot(a, v), dot(b, u), dot(b, v), u[1], v[1]
    total = plus(plus((0.0, 0.0, hu * hv), -(au * hv + hu * av), a), bu * hv + hu * bv, b)
    total = plus(
        plus(plus(_NOTHING, shape[3] + shape[4], total), -2 * shape[1] * au * av, a), -2 * shape[2] * bu * bv, b
    )
    for gap, curvature in (((1.0, 0.0, 0.0), shape[3]), (far, shape[4])):
        pu, pv = dot(gap, u), dot(gap, v)
        total = plus(
            plus(total, -curvature * hu * hv - 2 * pu * pv, gap), -curvature * (hu * pv + hv * pu), (0.0, 1.0, 0.0)
        )
    return total


@subroutine
def target(state: Vector, ds: Vector, dz: Vector, mu: float, out: Vector) -> None:
    """What the scaled moves of s and z must add up to, given those of the predictor."""
    k, root = _SHAPE, read_matrix(state, _ROOT)
    shape = state[k], state[k + 1], state[k + 2], state[k + 3], state[k + 4], state[k + 5], state[k + 6]
    curvature, inverse = hessian(shape), upper_inverse(root)
    half = upper_inverse(cholesky(curvature))
    u, v = times(inverse, read(ds, 0)), times(half, transposed_times(half, transposed_times(root, read(dz, 0))))
    wanted = plus(plus(_NOTHING, mu, times(curvature, POINT)), 0.5, _third_derivative(shape, u, v))
    write(out, 0, plus(transposed_times(inverse, wanted), -1.0, times(root, POINT)))

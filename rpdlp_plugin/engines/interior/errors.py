"""The residuals of an interior-point iterate, and how far it is from an optimum or a ray."""

from rpdlp_plugin.cones.scaling import Scaling, shrink_excess
from rpdlp_plugin.engines.conic.form import Data
from rpdlp_plugin.engines.interior.steps import TAU, Iterate
from rpdlp_plugin.linalg.matrices import span_of
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import fast_kernel

_ROUNDING = 1e-15


@fast_kernel
def measure(data: Data, cones: Scaling, it: Iterate, unit: Vector, terms: Vector) -> tuple[float, ...]:
    """Write the residuals, and return the `Sums`. `unit` turns each residual into the user's units."""
    C, P, n, tau, residual = data.C, data.P, len(data.c), it.numbers[TAU], it.residual
    x, z, over = it.point, it.point[len(data.c) :], 1 / it.numbers[TAU]
    slack, row_terms, row_excess = it.ds, it.dz, it.target  # free between steps
    linear = quadratic = priced = primal = dual = curvature_squares = worst = hidden = cost_terms = farkas = (
        improving
    ) = 0.0
    for j in range(n):
        residual[j] = terms[j] = 0.0
    for i in range(len(z)):
        total = size = 0.0
        for k in span_of(C, i):
            j, value = C.index[k], C.value[k]
            total += value * x[j]
            size += abs(value * x[j])
            residual[j] -= value * z[i]
            terms[j] += abs(value * z[i])
        residual[n + i] = total - data.b[i] * tau - it.s[i]
        size += abs(data.b[i]) * tau + abs(it.s[i])
        slack[i], row_terms[i] = total - data.b[i] * tau, size
        row_excess[i] = max(abs(residual[n + i]) - _ROUNDING * size, 0.0)
        priced += data.b[i] * z[i] * over
        improving += ((total - it.s[i]) * over) ** 2
    shrink_excess(cones, slack, row_excess)
    for i in range(len(z)):
        excess = row_excess[i] * over
        primal += (excess * unit[n + i]) ** 2
        worst = max(worst, excess / (1 / unit[n + i] + row_terms[i] * over))
        hidden += excess * abs(z[i]) * over
    for j in range(n):
        total, size = 0.0, terms[j] + abs(data.c[j]) * tau
        for k in span_of(P, j):
            total += P.value[k] * x[P.index[k]]
            size += abs(P.value[k] * x[P.index[k]])
        farkas += (residual[j] * over) ** 2
        residual[j] += total + data.c[j] * tau
        excess = max(abs(residual[j]) - _ROUNDING * size, 0.0) * over
        dual += (excess * unit[j]) ** 2
        curvature_squares += (total * over * unit[j]) ** 2
        worst = max(worst, excess / (1 / unit[j] + size * over))
        hidden += excess * abs(x[j]) * over
        linear += data.c[j] * x[j] * over
        cost_terms += abs(data.c[j] * x[j]) * over
        quadratic += total * over * x[j] * over
        improving += (total * over) ** 2
    return linear, quadratic, priced, primal, dual, curvature_squares, worst, hidden, cost_terms, farkas, improving

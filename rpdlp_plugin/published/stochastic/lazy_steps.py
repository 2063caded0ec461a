"""Steps of the stochastic extragradient method that sample two entries, at O(1) each.

Appendix A.3 of Lu and Yang, extended to two-sided bounds and rows. Between snapshots a coordinate that is not sampled
repeats z <- prox((1 - p) z + u). That map is monotone and has three pieces at most, each constant or affine, so any
number of its steps, and their sum, have a closed form.
"""

import math

from rpdlp_plugin.published.stochastic.oracles import Columns
from rpdlp_plugin.published.stochastic.sampled_steps import Block, Draws, prox, renew
from rpdlp_plugin.runtime.jit import inlined, kernel, subroutine


@subroutine
def _repeat(
    z: float, steps: int, p: float, log_q: float, low: float, high: float, lower: float, upper: float
) -> tuple[float, float]:
    """The last point, and the sum, of `steps` steps whose pull plus shifts are `low` and `high`."""
    total, q = 0.0, 1 - p
    while steps > 0:
        before, z = z, min(max(min(max(0.0, q * z + low), q * z + high), lower), upper)
        if z == before or not math.isfinite(z):
            return z, total + steps * z
        total, steps = total + z, steps - 1
        # The affine piece that z is on, and the range in which it holds.
        offset = low if z > 0 else high
        bottom = 0.0 if low != high and z > 0 else lower
        top = 0.0 if low != high and z <= 0 else upper
        if steps == 0 or not bottom < z < top:
            continue
        # After k steps z has moved by drift * (1 - q^k) / p.
        drift, k = offset - p * z, steps
        reach = -math.expm1(k * log_q) / p
        if not bottom <= z + drift * reach <= top:
            share = p * ((top if drift > 0 else bottom) - z) / drift
            k = int(min(math.log1p(-share) / log_q, k)) if share < 1 else k
            reach = -math.expm1(k * log_q) / p
        total += k * z + drift * (k - q * reach) / p
        z, steps = min(max(z + drift * reach, bottom), top), steps - k
    return z, total


@inlined
def _catch_up(block: Block, i: int, now: int, p: float, log_q: float) -> None:
    low, high = block.pull[i] + block.low_shift[i], block.pull[i] + block.high_shift[i]
    block.z[i], total = _repeat(block.z[i], now - block.clock[i], p, log_q, low, high, block.lower[i], block.upper[i])
    block.total[i] += total
    block.clock[i] = now


@subroutine
def _catch_up_all(block: Block, now: int, p: float, log_q: float) -> None:
    for i in range(len(block.z)):
        _catch_up(block, i, now, p, log_q)


@inlined
def _estimate(block: Block, matrix: Columns, entry: int, now: int, p: float, log_q: float) -> float:
    """The entry's estimate of the matrix times the block's half step less its snapshot."""
    i = matrix.col[entry]
    _catch_up(block, i, now, p, log_q)
    half = prox(block, i, (1 - p) * block.z[i] + block.pull[i])
    return float(matrix.value[entry] * matrix.weight[entry] * (half - block.snapshot[i]))


@inlined
def _step(block: Block, i: int, estimate: float, now: int, p: float, log_q: float) -> None:
    if estimate != 0:
        _catch_up(block, i, now, p, log_q)
        v = (1 - p) * block.z[i] + block.pull[i]
        block.total[i] += prox(block, i, v)
        block.z[i], block.clock[i] = prox(block, i, v + block.gain * estimate), now + 1


@kernel
def entry_steps(x: Block, y: Block, A: Columns, transpose: Columns, p: float, draws: Draws) -> None:
    """Clocks must be 0 at first. At the end every coordinate is up to date."""
    log_q, steps = math.log1p(-p), len(draws.renews)
    for k in range(steps):
        if len(A.value):
            one, other = draws.of_A[k], draws.of_transpose[k]
            for_y, for_x = _estimate(x, A, one, k, p, log_q), _estimate(y, transpose, other, k, p, log_q)
            _step(x, transpose.row[other], for_x, k, p, log_q)
            _step(y, A.row[one], for_y, k, p, log_q)
        if draws.renews[k] or k == steps - 1:
            _catch_up_all(x, k + 1, p, log_q)
            _catch_up_all(y, k + 1, p, log_q)
        if draws.renews[k]:
            renew(x, y, A, p)
            renew(y, x, transpose, p)

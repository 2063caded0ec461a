"""The values that a function can take within the variables' bounds, and so the signs of a product's factors."""

import math
from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from rpdlp_plugin.reformulation.affine import Box
from rpdlp_plugin.reformulation.functions import Atom, Function, apply
from rpdlp_plugin.reformulation.quadratic import least

Span = tuple[float, float]


def span(f: Function, box: Box) -> Span:
    """A least and a greatest value of f where it is defined in the box, by interval arithmetic."""
    low, high = least(f.affine, box), -least(f.affine.times(-1), box)
    parts = [(w, _power(box[i], 2) if i == j else _times(box[i], box[j])) for (i, j), w in f.products.items()]
    for weight, part in parts + [(weight, _of_atom(atom, box)) for atom, weight in f.atoms.items()]:
        lowest, highest = _times((weight, weight), part)
        low, high = low + lowest, high + highest
    return low, high


def known_sign(f: Function, box: Box) -> float:
    """1 if f is never negative in the box, -1 if it is never positive, and otherwise 0."""
    low, high = span(f, box)
    return 1.0 if low >= 0 else -1.0 if high <= 0 else 0.0


def _of_atom(atom: Atom, box: Box) -> Span:
    spans = [span(f, box) for f in atom.args]
    with np.errstate(all="ignore"):
        if atom.kind == "product":
            low, high = reduce(_times, map(_power, spans, atom.powers))
            is_entropy = atom.powers == (1, 1) and any(g == apply("log", f) for f, g in (atom.args, atom.args[::-1]))
            return max(low, -1 / math.e) if is_entropy else low, high
        return _SPANS[atom.kind](spans) if atom.kind in _SPANS else (-math.inf, math.inf)


def _hull(values: Iterable[float]) -> Span:
    low, *_, high = sorted(map(float, values))
    return low, high


def _times(first: Span, second: Span) -> Span:
    return _hull(a * b if a and b else 0.0 for a in first for b in second)


def _power(base: Span, exponent: float) -> Span:
    low, high = np.maximum(base, 0.0) if exponent % 1 else base
    zeros = [-0.0] * bool(low < 0 <= high) + [0.0] * bool(low <= 0 < high or low == high == 0)  # each side of a pole
    return _hull(np.power([end for end in (low, high) if end] + 2 * zeros, exponent))


_SPANS: dict[str, Callable[[list[Span]], Span]] = {
    "exp": lambda args: _hull(np.exp(args[0])),
    "log": lambda args: _hull(np.log(np.maximum(args[0], 0.0))),
    "abs": lambda args: (max(args[0][0], -args[0][1], 0.0), max(map(abs, args[0]))),
    "max": lambda args: _hull(np.max(args, axis=0)),
    "norm": lambda args: (0.0, math.inf),
}

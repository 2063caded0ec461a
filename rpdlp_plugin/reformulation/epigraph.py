"""A convex function as an affine one that cones hold above it, and a concave function as one that they hold below it.

Each rule takes an atom and a sign, 1 for above and -1 for below. It adds cones and returns that affine function, or
returns None if it does not apply. A rule bounds the atom's arguments in turn, which is how compositions are checked.
"""

import math
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence

from rpdlp_plugin.reformulation.affine import Affine, Box, ConeRows
from rpdlp_plugin.reformulation.cone_forms import NewVariable
from rpdlp_plugin.reformulation.functions import Atom, Function, log, over, times
from rpdlp_plugin.reformulation.quadratic import NotConvex, Quadratic, QuadraticConstraint, listed

Rule = Callable[["Epigraph", Atom, float], Affine | None]


class UnknownCurvature(NotConvex):
    """No rule fits `term`. One might, if `unsigned` had a known sign."""

    def __init__(self, term: Atom | None, sign: float = 0.0, unsigned: Function | None = None) -> None:
        super().__init__("")
        self.term, self.sign, self.unsigned = term, sign, unsigned

    def words(self, name_of: Callable[[int], str]) -> str:
        text = str(self.term and self.term.source)
        text = text if len(text) <= 90 else text[:86] + " ..."
        words = f"is not convex as far as RPDLP can show: its term {text} would have to be "
        words += "convex" if self.sign > 0 else "concave"
        if self.unsigned is None or not self.unsigned.terms:
            return words
        names = listed(list(self.unsigned.terms), name_of)
        return f"{words}. It has a factor of unknown sign, which bounds on {names} may settle"


class Epigraph:
    """Gathers the cones for one constraint or objective.

    `dropped` is the largest eigenvalue that was taken for rounding. The variables `positive` are under a logarithm
    whose factor goes to 0 with them, so the cones let them be 0, where the function cannot be evaluated.
    """

    def __init__(self, rules: Mapping[str, Sequence[Rule]], box: Box, new_variable: NewVariable) -> None:
        self.cones: list[ConeRows] = []
        self.dropped = 0.0
        self.positive: list[int] = []
        self._rules, self._new_variable = rules, new_variable
        self._added: dict[int, tuple[float, float]] = {}
        self._verdicts: dict[tuple[Atom, float], UnknownCurvature | None] = {}  # or nested atoms take exponential time
        self.box: Box = ChainMap(self._added, box)  # type: ignore[arg-type]

    def variable(self, least: float = -math.inf) -> Affine:
        """A new variable. The caller's cones must keep it at `least` or above."""
        new = self._new_variable()
        self._added |= dict.fromkeys(new.terms, (least, math.inf))
        return new

    def require(self, row: Affine) -> None:
        """row >= 0"""
        self.cones.append(ConeRows("nonnegative", [row]))

    def bound(self, f: Function, sign: float) -> Affine:
        """An affine function that can equal f, and cannot be below it (sign 1) or above it (sign -1)."""
        if f.is_affine:
            return f.affine
        quadratic, rest = f.split()
        result = Function(*self._of_quadratic(quadratic, sign)).scaled(1.0)
        for atom, weight in _with_paired_logs(rest).items():
            result.add(Function(*self._of_atom(atom, math.copysign(1.0, sign * weight))), weight)
        return result.affine

    def can_bound(self, f: Function, sign: float) -> bool:
        """Whether the rules show that f is convex (sign 1) or concave (sign -1). It adds no cone."""
        if all(self._verdicts.get((atom, math.copysign(1.0, sign * w)), 0) is None for atom, w in f.atoms.items()):
            f = Function(products=f.products)
        count = len(self.cones)
        try:
            self.bound(f, sign)
        except NotConvex:
            return False
        finally:
            del self.cones[count:]
        return True

    def _of_quadratic(self, q: Quadratic, sign: float) -> Affine:
        if not (q.products or q.squares):
            return q.linear
        t = self.variable()
        limits = (-math.inf, 0.0) if sign > 0 else (0.0, math.inf)
        constraint = QuadraticConstraint(q._replace(linear=q.linear.plus(t, -1)), *limits, self.box, self.variable)
        self.cones += constraint.cones
        self.dropped = max(self.dropped, constraint.dropped)
        return t

    def _of_atom(self, atom: Atom, sign: float) -> Affine:
        if refusal := self._verdicts.get((atom, sign)):
            raise UnknownCurvature(atom, sign, refusal.unsigned)
        count, unsigned = len(self.cones), None
        for rule in self._rules.get(atom.kind, ()):
            try:
                if (found := rule(self, atom, sign)) is not None:
                    self._verdicts[atom, sign] = None
                    return found
            except NotConvex as error:
                unsigned = unsigned or getattr(error, "unsigned", None)
            del self.cones[count:]
        self._verdicts[atom, sign] = UnknownCurvature(atom, sign, unsigned)
        raise UnknownCurvature(atom, sign, unsigned)


def scale_and_atom(atom: Atom) -> tuple[Function, Atom] | None:
    """The two factors of a log(g) or a exp(g), where a is affine."""
    if atom.kind == "product" and atom.powers == (1, 1):
        for scale, other in (atom.args, atom.args[::-1]):
            if scale.is_affine and (inner := other.only_atom("log", "exp")):
                return scale, inner
    return None


def _with_paired_logs(f: Function) -> dict[Atom, float]:
    """The atoms of f, with a log(a) - a log(g) as a log(a / g), which is convex though its second term is not."""
    atoms = dict(f.atoms)
    logs = {atom: found for atom in atoms if (found := scale_and_atom(atom)) and found[1].kind == "log"}
    entropies = {scale: atom for atom, (scale, inner) in logs.items() if inner.args[0] == scale}
    for atom, (scale, inner) in logs.items():
        if scale in entropies and inner.args[0] != scale and atoms[atom] * atoms[entropies[scale]] < 0:
            weight = atoms.pop(atom)
            (paired,) = times(scale, log(over(scale, inner.args[0]))).atoms
            paired.source = atom.source
            atoms[paired] = atoms.get(paired, 0.0) - weight
            atoms[entropies[scale]] += weight
    return {atom: weight for atom, weight in atoms.items() if weight}

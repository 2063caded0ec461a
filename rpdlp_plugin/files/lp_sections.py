"""The objective, constraints, bounds and lists of an LP file."""

import math
from array import array

import numpy as np

from rpdlp_plugin.files.draft import NO_VARIABLES, Draft, Entries, Notes, Products, Refusal, WeightedSet, filled, quoted
from rpdlp_plugin.files.lp_expressions import SIGNS, Expressions, Sum, expected, is_name, is_value
from rpdlp_plugin.files.lp_tokens import Tokens, section_of

# Which bound the number on the right is: -1 the lower, 1 the upper, 0 both.
_COMPARISONS = {"<=": 1, "<": 1, "=<": 1, ">=": -1, ">": -1, "=>": -1, "=": 0, "==": 0}
_LISTS = ("integers", "binaries", "semi-continuous")


class Parser:
    """A row without a name has an empty one in the draft."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens, self._take, self._notes = tokens, tokens.take, Notes()
        self._read = Expressions(tokens, self._notes)
        self._objective, self._maximize = Sum({}, {}, 0.0), False
        self._row_names, self._entries, self._row_lower, self._row_upper = (
            list[str](),
            Entries(),
            array("d"),
            array("d"),
        )
        self._row_products: dict[int, Products] = {}
        self._lower, self._upper = dict[int, float](), dict[int, float]()
        self._lists = {section: set[int]() for section in _LISTS}
        self._sets: list[WeightedSet] = []

    def parse(self) -> Draft:
        try:
            token = self._objective_section(self._take())
            while (section := section_of(token)) != "end":
                if section is None:
                    raise expected("+, - or a section such as Subject To", token)
                token = self._section(section)
            if token := self._take():
                raise Refusal(f"the model goes on after End, with {quoted(token.strip())}")
        except Refusal as refusal:
            raise self._tokens.refusal(str(refusal)) from None
        return self._finish()

    def _objective_section(self, token: str) -> str:
        if section_of(token):
            return token
        sense = token.strip().lower()[:3]
        if sense not in ("min", "max"):
            raise expected("Minimize or Maximize", token)
        self._maximize = sense == "max"
        if (token := self._take()).startswith("multi") and "multi-objectives" in self._tokens.place()[1]:
            raise Refusal("the file has several objectives, which RPDLP does not read")
        if token.endswith(":"):
            token = self._take()
        if token.startswith("\n") and (section_of(token) not in _LISTS or not token[1].isspace()):
            return token
        self._objective, token = self._read.sum(token, is_objective=True)
        return token

    def _section(self, section: str) -> str:
        if (token := self._take()) == ":":
            token = self._take()
        while token and not self._is_keyword(token, section):
            if section == "constraints":
                token = self._constraint(token)
            elif section == "bounds":
                token = self._bound(token)
            elif section == "sos":
                token = self._set_part(token)
            elif section in _LISTS:
                self._lists[section].add(self._read.column(token))
                token = self._take()
            else:
                raise Refusal(f"the file has {section}, which RPDLP does not read")
        return token

    def _is_keyword(self, token: str, section: str) -> bool:
        """In a list of variables, an indented `gen` or `bin` is the variable, if there is one."""
        if token[0] != "\n" or token[-1] == ":":
            return False
        return not (section in _LISTS and token[1].isspace() and token.strip() in self._read.cols)

    def _constraint(self, token: str) -> str:
        name, row = "", len(self._row_names)
        if token[-1] == ":":
            name, token = token[:-1].strip(), self._take()
        if token not in _COMPARISONS:
            (terms, products, constant), token = self._read.sum(token, is_objective=False)
            if token not in _COMPARISONS:
                raise expected("+, - or a comparison", token)
            if constant:  # solvers differ on it: some move it to the right, and some leave it out
                raise Refusal("a constant on the left-hand side is not allowed, and nor is a constraint with two sides")
            self._entries.add_row(row, terms)
            if products:
                self._row_products[row] = products
        side = _COMPARISONS[token]
        value, token = self._read.value(self._take())
        if token == "-" and "->" in self._tokens.place()[1]:
            raise Refusal("the file has indicator constraints, which RPDLP does not read")
        self._row_names.append(name)
        self._row_lower.append(value if side <= 0 else -math.inf)
        self._row_upper.append(value if side >= 0 else math.inf)
        return token

    def _bound(self, token: str) -> str:
        left = None
        if token in SIGNS or is_value(token):
            value, token = self._read.value(token)
            if token not in _COMPARISONS:
                raise expected("a comparison", token)
            left, token = (-_COMPARISONS[token], value), self._take()
        self._read.column(name := token)
        token = self._take()
        if left is not None:
            self._set_bound(name, *left)
        if token in _COMPARISONS:
            side = _COMPARISONS[token]
            if left is not None and (not side or side != -left[0]):
                raise Refusal("the two comparisons of a bound must point the same way")
            value, token = self._read.value(self._take())
            self._set_bound(name, side, value)
        elif left is None:
            if not is_name(token) or token.lower() != "free":
                raise expected("a comparison or the word free", token)
            token = self._take()
            self._set_bound(name, -1, -math.inf)
            self._set_bound(name, 1, math.inf)
        return token

    def _set_bound(self, name: str, side: int, value: float) -> None:
        column = self._read.column(name)
        for bounds in [self._lower] * (side <= 0) + [self._upper] * (side >= 0):
            if math.isfinite(earlier := bounds.get(column, value)) and earlier != value:
                words = f"{quoted(name.strip())} is given the same bound twice, and the later value holds"
                self._notes.add("bound", words, self._tokens.line_before)
            bounds[column] = value

    def _set_part(self, token: str) -> str:
        """One piece of `name: S2:: x:1 y:2`."""
        if token[-1] != ":":
            raise expected("S1::, S2:: or a variable and its weight, as in x:1", token)
        name, token = token[:-1].strip(), self._take()
        if token == ":":
            if name.upper() not in ("S1", "S2"):
                raise expected("S1 or S2", name)
            self._sets.append(WeightedSet(int(name[1]), {}))
            return self._take()
        if token[:-1].strip().upper() in ("S1", "S2"):  # what came before is the set's name
            return token
        if not self._sets:
            raise expected("S1:: or S2::", name)
        weight, token = self._read.value(token)
        self._sets[-1].join(self._read.column(name), weight, name)
        return token

    def _finish(self) -> Draft:
        size = len(self._read.cols)
        if not size:
            raise Refusal(NO_VARIABLES)
        lower, upper = filled(size, 0.0, self._lower), filled(size, np.inf, self._upper)
        binaries = list(self._lists["binaries"])
        lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0), np.minimum(upper[binaries], 1)
        return Draft(
            notes=self._notes,
            row_names=self._row_names,
            col_names=list(self._read.cols),
            c=filled(size, 0.0, self._objective.terms),
            A=self._entries.matrix((len(self._row_names), size)),
            row_lower=np.array(self._row_lower),
            row_upper=np.array(self._row_upper),
            col_lower=lower,
            col_upper=upper,
            offset=self._objective.constant,
            maximize=self._maximize,
            integers=self._lists["integers"] | self._lists["binaries"],
            semicontinuous=self._lists["semi-continuous"],
            sets=self._sets,
            objective_products=self._objective.products,
            row_products=self._row_products,
        )

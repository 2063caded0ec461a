"""The sums, numbers and variables of an LP file. Each method takes a first token, and gives back the one after."""

import math
from functools import lru_cache
from typing import NamedTuple

from rpdlp_plugin.files.draft import Notes, Products, Refusal, quoted
from rpdlp_plugin.files.lp_tokens import NUMBER, Tokens

SIGNS = {"+": 1.0, "-": -1.0}
INFINITIES = ("inf", "infinity")
_DIGITS = frozenset("0123456789.")
_NOT_A_NAME = frozenset(("", *"+-*/^<>=:[]"))


class Sum(NamedTuple):
    terms: dict[int, float]
    products: Products
    constant: float


class Expressions:
    def __init__(self, tokens: Tokens, notes: Notes) -> None:
        self.cols: dict[str, int] = {}
        self._tokens, self._take, self._notes = tokens, tokens.take, notes

    def sum(self, token: str, is_objective: bool) -> tuple[Sum, str]:
        """Most of a file passes through here, so the usual term takes the shortest way."""
        take, cols = self._take, self.cols
        terms: dict[int, float] = {}
        products: Products = {}
        constant = 0.0
        while True:
            factor = 1.0
            while token in SIGNS:
                factor *= SIGNS[token]
                token = take()
            column, has_number = cols.get(token), False
            if column is None and token[:1] in _DIGITS and (number := _number(token)) is not None:
                factor, has_number, token = factor * number, True, take()
                column = cols.get(token)
            if column is None:
                if has_number and token == "*":
                    column = self.column(take())
                elif token == "[":
                    token = self._bracket(factor, products, is_objective)
                elif has_number and (not is_name(token) or (is_objective and token[0] == "\n")):
                    constant += factor
                else:
                    column = self.column(token)
            if column is not None:
                if column in terms:
                    self._note_repeat(token)
                    factor += terms[column]
                terms[column] = factor
                token = take()
            if token not in SIGNS:
                return Sum(terms, products, constant), token

    def value(self, token: str) -> tuple[float, str]:
        sign = 1.0
        while token in SIGNS:
            sign *= SIGNS[token]
            token = self._take()
        if not is_value(token):
            raise expected("a number", token)
        return sign * (math.inf if token.lower() in INFINITIES else float(token)), self._take()

    def column(self, token: str) -> int:
        """The variable that `token` names, even if it looks like a keyword."""
        if not is_name(token):
            raise expected("a variable", token)
        return self.cols.setdefault(token.strip(), len(self.cols))

    def _bracket(self, factor: float, products: Products, is_objective: bool) -> str:
        take, found = self._take, list[tuple[tuple[int, int], float]]()
        token = take()
        while token != "]":
            if found and token not in SIGNS:
                raise expected("+, - or ]", token)
            value = 1.0
            while token in SIGNS:
                value *= SIGNS[token]
                token = take()
            if NUMBER.fullmatch(token):
                value *= float(token)
                token = take() if (token := take()) == "*" else token
            first, operator, other = self.column(token), take(), take()
            if operator != "*" and not (operator == "^" and NUMBER.fullmatch(other) and float(other) == 2):
                raise Refusal("a term in square brackets must be a square, as x ^ 2 is, or a product, as x * y is")
            found.append(((first, self.column(other) if operator == "*" else first), value))
            token = take()
        if (token := take()) == "/":
            divisor, token = self.value(take())
            if divisor != 2:
                raise Refusal("square brackets can be divided only by 2")
            factor /= 2
        elif is_objective:
            words = "the objective's square brackets have no / 2 and are taken as written; some readers halve them"
            self._notes.add("unhalved", words, self._tokens.line_before)
        for key, value in found:
            products[key] = products.get(key, 0.0) + factor * value
        return token

    def _note_repeat(self, name: str) -> None:
        words = f"{quoted(name.strip())} is there twice, so its coefficients are summed"
        self._notes.add("repeated", words, lambda: self._tokens.place()[0])


@lru_cache(maxsize=4096)  # most models repeat a few values
def _number(token: str) -> float | None:
    return float(token) if NUMBER.fullmatch(token) else None


def is_name(token: str) -> bool:
    return token[:1] not in _NOT_A_NAME and token[-1] != ":" and not NUMBER.fullmatch(token)


def is_value(token: str) -> bool:
    return NUMBER.fullmatch(token) is not None or token.lower() in INFINITIES


def expected(what: str, token: str) -> Refusal:
    hint = ". Quadratic terms go in square brackets" if token in ("^", "*") else ""
    if token[:1] == "," and token[1:2].isdigit():
        hint = ". Use a decimal point, and no separator between thousands"
    return Refusal(f"expected {what}, found {quoted(token.strip()) if token else 'the end of the file'}{hint}")

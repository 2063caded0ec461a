"""What the steps of reading a model tell each other, and the user."""

from array import array
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.cones import Cone
from rpdlp_plugin.reformulation.affine import Affine, ConeRows
from rpdlp_plugin.runtime.arrays import Vector

NO_VARIABLES = "the model is empty: it has no variables"

Products = dict[tuple[int, int], float]


class Refusal(ValueError):
    """Why a file is not read. `read` puts the file's name in front."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line


class Notes:
    """What was dropped, changed or guessed: the first case of each kind, and how many more there were."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[str, int]] = {}

    def add(self, kind: str, words: str, line: Callable[[], int] | None = None) -> None:
        """`line` may be slow to find, so it is asked for only in the first case."""
        if kind not in self._kinds and line is not None:
            words = f"line {line()}: {words}"
        first, others = self._kinds.get(kind, (words, -1))
        self._kinds[kind] = first, others + 1

    def __iter__(self) -> Iterator[str]:
        for first, others in self._kinds.values():
            yield first + (f" (and {others:,} more like it)" if others else "")


class Entries:
    """A sparse matrix that grows an entry at a time."""

    def __init__(self) -> None:
        self.rows, self.cols, self.values = array("i"), array("i"), array("d")

    def add_row(self, row: int, terms: Mapping[int, float]) -> None:
        self.rows.extend([row] * len(terms))
        self.cols.extend(terms)
        self.values.extend(terms.values())

    def matrix(self, shape: tuple[int, int]) -> sp.coo_array:
        return sp.coo_array((np.asarray(self.values), (np.asarray(self.rows), np.asarray(self.cols))), shape=shape)


class WeightedSet(NamedTuple):
    """A special ordered set, whose columns' weights give their order."""

    kind: int
    weights: dict[int, float]

    def join(self, column: int, weight: float, name: str) -> None:
        if column in self.weights:
            raise Refusal(f"{quoted(name)} is in this set twice")
        self.weights[column] = weight


@dataclass(kw_only=True)
class Draft:
    """A model as its file states it. Products hold the coefficient of each x[i] x[j].

    `cones` are on rows of A. `column_cones` are on the columns, under a name, and have no rows yet.
    """

    notes: Notes
    row_names: list[str]
    col_names: list[str]
    c: Vector
    A: sp.sparray
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    offset: float = 0.0
    maximize: bool = False
    integers: set[int] = field(default_factory=set)
    semicontinuous: set[int] = field(default_factory=set)
    sets: list[WeightedSet] = field(default_factory=list)
    objective_products: Products = field(default_factory=dict)
    row_products: dict[int, Products] = field(default_factory=dict)
    cones: list[Cone] = field(default_factory=list)
    column_cones: list[tuple[str, list[ConeRows]]] = field(default_factory=list)

    def new_column(self, name: str) -> Affine:
        """A free variable that a cone needs. Its place in the arrays comes when the cones get their rows."""
        self.col_names.append(f"{name}#{len(self.col_names)}")  # no two alike
        return Affine({len(self.col_names) - 1: 1.0})


def filled(size: int, default: float, values: Mapping[int, float]) -> Vector:
    vector = np.full(size, default)
    vector[np.fromiter(values, np.intp, len(values))] = list(values.values())
    return vector


def quoted(text: str) -> str:
    """A piece of the file, short and safe to print."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def distinct_names(names: list[str], notes: Notes) -> list[str]:
    """Answers are given by name, so no two rows may share one. A row without one is R1, R2, ... by its place."""
    reserved, distinct = set(names), dict[str, None]()
    for place, name in enumerate(names, 1):
        if not name or name in distinct:
            new = f"{name}_{place}" if name else f"R{place}"
            while new in reserved or new in distinct:
                new += "_"
            if name:
                notes.add("renamed", f"two rows are named {quoted(name)}, so the later one is now {quoted(new)}")
            name = new
        distinct[name] = None
    return list(distinct)

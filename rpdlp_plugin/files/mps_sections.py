"""The data lines of an MPS file's linear sections."""

import math
from functools import partial

import numpy as np

from rpdlp_plugin.files.draft import NO_VARIABLES, Draft, Entries, Notes, Refusal, filled, quoted
from rpdlp_plugin.files.mps_fields import pairs
from rpdlp_plugin.files.mps_sets import ValueSets
from rpdlp_plugin.files.mps_sos import OrderedSets
from rpdlp_plugin.files.numerals import coefficient, number
from rpdlp_plugin.runtime.arrays import Vector

# In place of a row's number.
OBJECTIVE, FREE = -1, -2
_BOUND_TYPES = ("UP", "LO", "FX", "FR", "MI", "PL", "BV", "LI", "UI", "SC", "SI")
_WITHOUT_VALUE = {
    "FR": {"LO": -math.inf, "UP": math.inf},
    "MI": {"LO": -math.inf},
    "PL": {"UP": math.inf},
    "BV": {"BV": 1.0},
}
_SIDES = {"LO": ("LO",), "LI": ("LO",), "FX": ("LO", "UP")}


class Sections:
    """One method for each section."""

    def __init__(self) -> None:
        self.notes = Notes()
        self.rows: dict[str, int] = {}
        self.cols: dict[str, int] = {}
        self.objective: str | None = None
        self.column_name = ""
        self.line = 0
        self.sets = OrderedSets(self.cols, self.known_column)
        self._note = partial(self.notes.add, line=lambda: self.line)
        self._row_kinds: list[str] = []
        self._costs: dict[int, float] = {}
        self._entries = Entries()
        self._rows_met: set[str] = set()
        self._is_marked = False
        self._integers: set[int] = set()
        self._semicontinuous: set[int] = set()
        self._sets = {section: ValueSets(section, self.notes) for section in ("RHS", "RANGES", "BOUNDS")}

    def row(self, words: list[str]) -> None:
        kind, name = words[0].upper(), words[-1]
        if len(words) != 2 or kind not in ("N", "L", "G", "E"):
            raise Refusal("expected a row's type (N, L, G or E) and its name")
        if name in self.rows:
            raise Refusal(f"two rows are named {quoted(name)}")
        if kind != "N":
            self.rows[name] = len(self._row_kinds)
            self._row_kinds.append(kind)
        elif self.objective in (None, name):
            self.objective, self.rows[name] = name, OBJECTIVE
        else:
            self.rows[name] = FREE
            if name != self.sets.reference_row:
                self._note("free row", f"row {quoted(name)} has type N and is not the objective, so it is dropped")

    def column(self, words: list[str]) -> None:
        """Most of a file passes through here, so the usual line takes the shortest way."""
        count, rows = len(words), self.rows
        if count in (3, 4) and words[1] not in rows and words[-2].strip("'\"").upper() == "MARKER":
            self._marker(words[0], words[-1].strip("'\"").upper())
            return
        if count < 3 or not count % 2 or not words[0]:
            raise Refusal("expected a column's name, then a row's name and a value")
        if words[0] != self.column_name:
            self._begin_column(words[0])
        if self.sets.is_marked:
            self.sets.marked_column(len(self.cols) - 1, words)
        met, entries, column, place = self._rows_met, self._entries, len(self.cols) - 1, 1
        while place < count:
            name = words[place]
            if name in met:
                raise Refusal(f"column {quoted(words[0])} has a second value in row {quoted(name)}")
            met.add(name)
            row, value = rows.get(name) or self.known_row(name), coefficient(words[place + 1])
            if row >= 0:
                entries.rows.append(row)
                entries.cols.append(column)
                entries.values.append(value)
            elif row == OBJECTIVE:
                self._costs[column] = value
            place += 2

    def side(self, section: str, words: list[str]) -> None:
        """A line of RHS or RANGES. The name of the set may be left out."""
        has_set = len(words) % 2
        for name, word in pairs(words[has_set:], "a row's name and a value"):
            row, value = self.known_row(name), number(word)
            if row == OBJECTIVE and section == "RANGES":
                self._note("range", f"the range of the objective row {quoted(name)} is dropped")
            elif row != FREE and self._sets[section].put(words[0] if has_set else "", row, {"": value}):
                raise Refusal(f"row {quoted(name)} has a second value in {section}")

    def bound(self, words: list[str]) -> None:
        kind, rest = words[0].upper(), words[1:]
        if kind not in _BOUND_TYPES:
            raise Refusal(f"{quoted(words[0])} is not a type of bound; the types are {', '.join(_BOUND_TYPES)}")
        values = _WITHOUT_VALUE.get(kind)
        if len(rest) == (2 if values is None else 1) or (len(rest) == 2 and rest[1] not in self.cols):
            rest = ["", *rest] if rest[0] in self.cols else rest  # the name of the set may be left out
        if len(rest) != 3 and (len(rest) != 2 or values is None):
            raise Refusal("expected a bound's type, the name of its set, a column's name and a value")
        given = number(rest[2]) if len(rest) == 3 else 0.0
        column = self.known_column(rest[1], "BOUNDS")
        if self._sets["BOUNDS"].put(rest[0], column, values or dict.fromkeys(_SIDES.get(kind, ("UP",)), given)):
            self._note("bound", f"column {quoted(rest[1])} is given the same bound twice, and the later value holds")
        if kind in ("BV", "LI", "UI", "SI"):
            self._integers.add(column)
        if kind in ("SC", "SI"):
            self._semicontinuous.add(column)

    def finish(self) -> Draft:
        """The offset is minus the objective's right-hand side."""
        if not self.cols:
            raise Refusal(NO_VARIABLES)
        if self.objective is None:
            self.notes.add("objective", "no row has type N, so the objective is zero")
        elif self.rows.get(self.objective) != OBJECTIVE:
            raise Refusal(f"OBJNAME is {quoted(self.objective)}, but no row of type N has that name")
        sides = self._sets["RHS"].of()
        offset = 0.0 - sides.pop(OBJECTIVE, 0.0)
        (row_lower, row_upper), (col_lower, col_upper) = self._row_bounds(sides), self._column_bounds()
        return Draft(
            notes=self.notes,
            row_names=[name for name, row in self.rows.items() if row >= 0],
            col_names=list(self.cols),
            c=filled(len(self.cols), 0.0, self._costs),
            A=self._entries.matrix((len(self._row_kinds), len(self.cols))),
            row_lower=row_lower,
            row_upper=row_upper,
            col_lower=col_lower,
            col_upper=col_upper,
            offset=offset,
            integers=self._integers,
            semicontinuous=self._semicontinuous,
            sets=self.sets.finish(self.rows),
        )

    def known_row(self, name: str) -> int:
        if name not in self.rows:
            raise Refusal(f"row {quoted(name)} is not declared in ROWS")
        return self.rows[name]

    def known_column(self, name: str, place: str) -> int:
        if name not in self.cols:
            self._note("new column", f"column {quoted(name)} is in {place} but not in COLUMNS, so it is added")
            self._is_marked = False
            self._begin_column(name)
        return self.cols[name]

    def _row_bounds(self, sides: dict[int, float]) -> tuple[Vector, Vector]:
        kinds, rhs = np.array(self._row_kinds, "U1"), filled(len(self._row_kinds), 0.0, sides)
        lower, upper = np.where(kinds == "L", -np.inf, rhs), np.where(kinds == "G", np.inf, rhs)
        for row, width in self._sets["RANGES"].of().items():
            if kinds[row] == "L" or (kinds[row] == "E" and width < 0):
                lower[row] = sides.get(row, 0.0) - abs(width)
            else:
                upper[row] = sides.get(row, 0.0) + abs(width)
        return lower, upper

    def _column_bounds(self) -> tuple[Vector, Vector]:
        """A binary column keeps its other bounds, which is how Gurobi writes one that is fixed."""
        (lower, upper, binaries), names = map(self._sets["BOUNDS"].of, ("LO", "UP", "BV")), list(self.cols)
        for column in binaries:
            lower[column], upper[column] = max(lower.get(column, 0.0), 0.0), min(upper.get(column, 1.0), 1.0)
        for column in sorted(self._integers - lower.keys() - upper.keys()):
            upper[column] = 1.0
            self.notes.add("binary", f"integer column {quoted(names[column])} has no bounds, so it lies from 0 to 1")
        return filled(len(names), 0.0, lower), filled(len(names), np.inf, upper)

    def _marker(self, first_word: str, word: str) -> None:
        if word.startswith("SOS"):
            self.sets.marker(first_word, word)
            return
        if word != ("INTEND" if self._is_marked else "INTORG"):
            raise Refusal("markers must be 'INTORG' and 'INTEND', in turn")
        self._is_marked = not self._is_marked

    def _begin_column(self, name: str) -> None:
        if name in self.cols:
            raise Refusal(f"column {quoted(name)} appears again after another; a column's lines must be together")
        if self._is_marked:
            self._integers.add(len(self.cols))
        self.column_name, self._rows_met = name, set()
        self.cols[name] = len(self.cols)

"""The data lines of an MPS file: checked, and written again under names that no parser can take for keywords."""

import math
from typing import TextIO

from rpdlp_plugin.files.draft import NO_VARIABLES, Draft, Refusal, quoted
from rpdlp_plugin.files.mps_fields import coefficient, number, pairs
from rpdlp_plugin.files.mps_sets import ValueSets

OBJECTIVE, _FREE = "o", "f"
_BOUND_TYPES = ("UP", "LO", "FX", "FR", "MI", "PL", "BV", "LI", "UI", "SC", "SI")
_WITHOUT_VALUE = {
    "FR": {"LO": -math.inf, "UP": math.inf},
    "MI": {"LO": -math.inf},
    "PL": {"UP": math.inf},
    "BV": {"LO": 0.0, "UP": 1.0},
}
_SIDES = {"LO": ("LO",), "LI": ("LO",), "FX": ("LO", "UP")}


class Sections:
    """One method for each section. The matrix goes straight to `out`; the rest waits for `finish`."""

    def __init__(self, out: TextIO) -> None:
        self.draft = Draft(row_names=[], col_names=[])
        self.rows: dict[str, str] = {}
        self.cols: dict[str, int] = {}
        self.objective: str | None = None
        self._write, self._note = out.write, self.draft.notes.add
        self._column, self._label, self._rows_met = "", "", set[str]()
        self._is_marked = False
        self._sets = {section: ValueSets(section, self.draft.notes) for section in ("RHS", "RANGES", "BOUNDS")}
        self._hessian: dict[tuple[int, int], float] = {}
        self._write(f"NAME\nROWS\n N {OBJECTIVE}\n N {_FREE}\n")

    def row(self, words: list[str]) -> None:
        kind, name = words[0].upper(), words[-1]
        if len(words) != 2 or kind not in ("N", "L", "G", "E"):
            raise Refusal("expected a row's type (N, L, G or E) and its name")
        if name in self.rows:
            raise Refusal(f"two rows are named {quoted(name)}")
        if kind != "N":
            self.rows[name] = f"r{len(self.rows)}"
            self._write(f" {kind} {self.rows[name]}\n")
        elif self.objective in (None, name):
            self.objective, self.rows[name] = name, OBJECTIVE
        else:
            self.rows[name] = _FREE
            self._note("free row", f"row {quoted(name)} has type N and is not the objective, so it is dropped")

    def column(self, words: list[str]) -> None:
        """Most of a file passes through here, so the usual line takes the shortest way."""
        count, rows = len(words), self.rows
        if count < 3 or not count % 2:
            raise Refusal("expected a column's name, then a row's name and a value")
        if words[1] not in rows and count == 3 and words[1].strip("'\"").upper() == "MARKER":
            self._marker(words[2].strip("'\"").upper())
            return
        if words[0] != self._column:
            self._begin_column(words[0])
        met, place = self._rows_met, 1
        while place < count:
            name = words[place]
            if name in met:
                raise Refusal(f"column {quoted(words[0])} has a second value in row {quoted(name)}")
            met.add(name)
            self._write(f" {self._label} {rows.get(name) or self._row(name)} {coefficient(words[place + 1])}\n")
            place += 2

    def side(self, section: str, words: list[str]) -> None:
        """A line of RHS or RANGES. The name of the set may be left out."""
        has_set = len(words) % 2
        for name, word in pairs(words[has_set:], "a row's name and a value"):
            row, value = self._row(name), number(word)
            if row == OBJECTIVE and section == "RANGES":
                self._note("range", f"the range of the objective row {quoted(name)} is dropped")
            elif row != _FREE and self._sets[section].put(words[0] if has_set else "", row, {"": value}):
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
        column = self._known_column(rest[1], "BOUNDS")
        if self._sets["BOUNDS"].put(rest[0], f"c{column}", values or dict.fromkeys(_SIDES.get(kind, ("UP",)), given)):
            self._note("bound", f"column {quoted(rest[1])} is given the same bound twice, and the later value holds")
        if kind in ("BV", "LI", "UI", "SI"):
            self.draft.integers.add(column)
        if kind in ("SC", "SI"):
            self.draft.semicontinuous.add(column)

    def quadratic(self, is_whole: bool, words: list[str]) -> None:
        """A line of QMATRIX, which has both triangles, or of QUADOBJ, which has one."""
        for name, word in pairs(words[1:], "two columns' names and a value"):
            value = float(coefficient(word))
            i, j = (self._known_column(column, "the quadratic part") for column in (words[0], name))
            for key in {(i, j)} if is_whole else {(i, j), (j, i)}:
                if key in self._hessian:
                    hint = "" if is_whole or i == j else ". This section takes one triangle, and QMATRIX both"
                    raise Refusal(f"columns {quoted(words[0])} and {quoted(name)} have a second value{hint}")
                self._hessian[key] = value

    def finish(self) -> Draft:
        self.draft.row_names = [name for name, label in self.rows.items() if label not in (OBJECTIVE, _FREE)]
        self.draft.col_names = names = list(self.cols)
        if not names:
            raise Refusal(NO_VARIABLES)
        if self.objective is None:
            self._note("objective", "no row has type N, so the objective is zero")
        elif self.rows.get(self.objective) != OBJECTIVE:
            raise Refusal(f"OBJNAME is {quoted(self.objective)}, but no row of type N has that name")
        for column in sorted(self.draft.integers):
            if self._sets["BOUNDS"].put_if_bare(f"c{column}", 1.0):
                self._note("binary", f"integer column {quoted(names[column])} has no bounds, so it lies from 0 to 1")
        for values in self._sets.values():
            values.write(self._write)
        self._write("QUADOBJ\n")
        for (i, j), value in self._hessian.items():
            if not math.isclose(value, self._hessian.get((j, i), 0.0), rel_tol=1e-10):
                pair = f"{quoted(names[i])} and {quoted(names[j])}"
                raise Refusal(f"QMATRIX is not symmetric at {pair}. It takes both triangles, and QUADOBJ one")
            if i <= j:
                self._write(f" c{i} c{j} {value!r}\n")
        return self.draft

    def _row(self, name: str) -> str:
        if name not in self.rows:
            raise Refusal(f"row {quoted(name)} is not declared in ROWS")
        return self.rows[name]

    def _marker(self, word: str) -> None:
        if word != ("INTEND" if self._is_marked else "INTORG"):
            raise Refusal("markers must be 'INTORG' and 'INTEND', in turn")
        self._is_marked = not self._is_marked

    def _begin_column(self, name: str) -> None:
        if name in self.cols:
            raise Refusal(f"column {quoted(name)} appears again after another; a column's lines must be together")
        if not self.cols:
            self._write("COLUMNS\n")
        if self._is_marked:
            self.draft.integers.add(len(self.cols))
        self._column, self._label, self._rows_met = name, f"c{len(self.cols)}", set()
        self.cols[name] = len(self.cols)

    def _known_column(self, name: str, place: str) -> int:
        if name not in self.cols:
            self._note("new column", f"column {quoted(name)} is in {place} but not in COLUMNS, so it is added")
            self._is_marked = False
            self._begin_column(name)
            self._write(f" {self._label} {OBJECTIVE} 0\n")
        return self.cols[name]

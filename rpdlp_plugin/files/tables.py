"""What CBF and SDPA share: lines of numbers, tables of coordinates, and symmetric matrices as vectors."""

from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.files.draft import Notes, Refusal, quoted
from rpdlp_plugin.files.numerals import coefficient, whole
from rpdlp_plugin.model.inputs import MAX_COUNT
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector

_BYTES_PER_LINE = 250  # a row or column, with its name


class Lines:
    """The lines that are neither blank nor comments, without their margins. `number` is that of the last one given."""

    def __init__(self, lines: Iterator[str], comment_starts: str, notes: Notes) -> None:
        self.number, self.last = 0, ""
        self._lines = self._content(lines, comment_starts, notes)

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def expect(self, what: str) -> str:
        line = next(self._lines, None)
        if line is None:
            raise Refusal(f"the file is truncated: it ends before {what}", 0)
        return line

    def placed(self, refusal: Refusal) -> Refusal:
        """`refusal` with the last line, unless it has a line of its own or, with 0, needs none."""
        if refusal.line is not None:
            return Refusal(str(refusal), refusal.line or None)
        return Refusal(f"{refusal}\n    {quoted(self.last)}", self.number)

    def _content(self, lines: Iterator[str], comment_starts: str, notes: Notes) -> Iterator[str]:
        place = 0
        for place, line in enumerate(map(str.strip, lines), 1):
            if line and line[0] not in comment_starts:
                self.number, self.last = place, line
                yield line
        if place == self.number:
            words = "the last line has no line end, and this format marks no end, so check that the file is whole"
            notes.add("last line", words)


class Table(NamedTuple):
    """Entries of a sparse array. `indices` has a row for each axis."""

    indices: Offsets
    values: Vector
    lines: Offsets

    def refuse(self, bad: Mask, reason: str) -> None:
        if bad.any():
            raise Refusal(reason, int(self.lines[bad.argmax()]))

    def check_range(self, axis: int, noun: str, count: int | Offsets, first: int = 0) -> None:
        index = self.indices[axis]
        bad = (index < first) | (index >= first + count)
        if bad.any():
            size = np.broadcast_to(count, bad.shape)[bad.argmax()]
            self.refuse(bad, f"there is no {noun} {index[bad.argmax()]}: there are {size}, numbered from {first}")

    def check_distinct(self, *keys: Offsets) -> None:
        order = np.lexsort(keys)
        repeats = np.zeros(len(order), bool)
        repeats[order[1:]] = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
        self.refuse(repeats, "this entry has a value already (a symmetric matrix takes one triangle)")


def read_table(lines: Lines, rows: Iterator[list[str]], axes: int, shape: str) -> Table:
    """Each of `rows` has `axes` indices and then a value, which `shape` says in words."""
    indices, values, places = array("q"), array("d"), array("q")
    for words in rows:
        if len(words) != axes + 1:
            raise Refusal(f"expected {shape}")
        values.append(coefficient(words.pop()))
        indices.extend(map(whole, words))
        places.append(lines.number)
    return Table(np.array(indices, np.int64).reshape(len(values), axes).T, np.array(values), np.array(places))


def require_room(count: int) -> None:
    """A few bytes can declare any number of rows and columns."""
    if count > MAX_COUNT:
        raise Refusal(f"the model declares {count:,} rows and columns, and RPDLP can index {MAX_COUNT:,}", 0)
    memory.require(_BYTES_PER_LINE * count, f"a model that declares {count:,} rows and columns")


def triangle_names(stem: str, order: int, first: int = 0) -> list[str]:
    return [f"{stem}[{i},{j}]" for j in range(first, first + order) for i in range(j, first + order)]


def starts_of(sizes: Sequence[int]) -> Offsets:
    return np.cumsum([0, *sizes])

"""An MPS file's special ordered sets: in a section of their own, or between markers in COLUMNS."""

from collections.abc import Callable
from contextlib import suppress

from rpdlp_plugin.files.draft import Refusal, WeightedSet, quoted
from rpdlp_plugin.files.numerals import coefficient

_KINDS = {"S1": 1, "S2": 2}


class OrderedSets:
    def __init__(self, cols: dict[str, int], known_column: Callable[[str, str], int]) -> None:
        self.found: list[WeightedSet] = []
        self.reference_row: str | None = None
        self.is_marked = False
        self._cols, self._known_column, self._name = cols, known_column, ""

    def name_reference_row(self, words: list[str]) -> None:
        """REFROW: this row's coefficients are the weights of the columns between markers."""
        if self.reference_row is not None:
            raise Refusal("REFROW names one row only")
        self.reference_row = " ".join(words)

    def line(self, words: list[str]) -> None:
        """`S1 [SOS] [name] [priority]` begins a set, and `[name] column weight` or `column:weight` joins it."""
        if words[-1] not in self._cols and ":" in words[-1]:
            words = [*words[:-1], *words[-1].rsplit(":", 1)]
        if len(words) == 3 and words[0] == self._name and words[1] in self._cols:
            words = words[1:]
        if words[0].upper() in _KINDS and not (self.found and words[0] in self._cols and _is_weight(words[1:])):
            self._name = next((word for word in words[1:] if word.upper() != "SOS"), "SOS")
            self.found.append(WeightedSet(_KINDS[words[0].upper()], {}))
        elif not self.found or len(words) != 2:
            raise Refusal("expected S1 or S2 to begin a set, then a column's name and its weight on each line")
        else:
            self.found[-1].join(self._known_column(words[0], "SOS"), coefficient(words[1]), words[0])

    def marker(self, first_word: str, word: str) -> None:
        if word != ("SOSEND" if self.is_marked else "SOSORG"):
            raise Refusal("the markers of sets must be 'SOSORG' and 'SOSEND', in turn")
        self.is_marked = not self.is_marked
        if self.is_marked:
            self.found.append(WeightedSet(_KINDS.get(first_word.upper(), 1), {}))

    def marked_column(self, column: int, words: list[str]) -> None:
        """With no reference row, the columns' order is the set's."""
        weights = self.found[-1].weights
        weights.setdefault(column, float(column) if self.reference_row is None else 0.0)
        for row, value in zip(words[1::2], words[2::2], strict=True):
            if row == self.reference_row:
                weights[column] = coefficient(value)

    def finish(self, rows: dict[str, int]) -> list[WeightedSet]:
        if self.is_marked:
            raise Refusal("a set's marker 'SOSORG' has no 'SOSEND'")
        if self.reference_row is not None and self.reference_row not in rows:
            raise Refusal(f"REFROW is {quoted(self.reference_row)}, but no row has that name")
        return self.found


def _is_weight(words: list[str]) -> bool:
    with suppress(Refusal):
        return len(words) == 1 and coefficient(words[0]) is not None
    return False

"""What the steps of reading a model tell each other, and the user."""

from collections.abc import Iterator
from dataclasses import dataclass, field

NO_VARIABLES = "the model is empty: it has no variables"


class Refusal(ValueError):
    """Why a file is not read. `read` puts the file's name in front."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line


class Notes:
    """What was dropped, changed or guessed: the first case of each kind, and how many more there were."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[str, int]] = {}

    def add(self, kind: str, words: str) -> None:
        first, others = self._kinds.get(kind, (words, -1))
        self._kinds[kind] = first, others + 1

    def __iter__(self) -> Iterator[str]:
        for first, others in self._kinds.values():
            yield first + (f" (and {others:,} more like it)" if others else "")


@dataclass
class Draft:
    """What is known of a model besides the clean copy that highspy is given."""

    notes: Notes = field(default_factory=Notes)
    row_names: list[str] | None = None
    col_names: list[str] | None = None
    integers: set[int] = field(default_factory=set)
    semicontinuous: set[int] = field(default_factory=set)


def quoted(text: str) -> str:
    """A piece of the file, short and safe to print."""
    return repr(text if len(text) <= 60 else text[:57] + "...")

"""The values of an MPS file's RHS, RANGES or BOUNDS section, which may come in several named sets."""

from collections.abc import Callable

from rpdlp_plugin.files.draft import Notes, quoted


class ValueSets:
    """As in HiGHS, the first set to give a value holds, and a later one fills in the rest."""

    def __init__(self, section: str, notes: Notes) -> None:
        self._section, self._notes = section, notes
        self._names: set[str] = set()
        self._values: dict[tuple[str, str], tuple[str, float]] = {}

    def put(self, name: str, label: str, sides: dict[str, float]) -> bool:
        """Take a line of the set `name` about one row or column. Says whether it changed a value of the same set."""
        if name not in self._names:
            self._meet(name)
        has_changed = False
        for side, value in sides.items():
            owner, earlier = self._values.get((side, label), (name, value))
            if owner != name:
                return False
            has_changed |= earlier != value
        for side, value in sides.items():
            self._values[side, label] = name, value
        return has_changed

    def put_if_bare(self, label: str, upper: float) -> bool:
        is_bare = ("LO", label) not in self._values and ("UP", label) not in self._values
        if is_bare:
            self._values["UP", label] = "", upper
        return is_bare

    def write(self, write: Callable[[str], object]) -> None:
        write(f"{self._section}\n")
        for (side, label), (_, value) in self._values.items():
            write(f" {side} s {label} {value!r}\n")

    def _meet(self, name: str) -> None:
        if self._names:
            words = f"{self._section} has another set, {quoted(name)}. It is used only where no earlier one has a value"
            self._notes.add(self._section, words)
        self._names.add(name)

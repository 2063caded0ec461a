"""The values of an MPS file's RHS, RANGES or BOUNDS section, which may come in several named sets."""

from rpdlp_plugin.files.draft import Notes, quoted


class ValueSets:
    """As in HiGHS, the first set to give a value holds, and a later one fills in the rest."""

    def __init__(self, section: str, notes: Notes) -> None:
        self._section, self._notes = section, notes
        self._names: set[str] = set()
        self._last = ""
        self._values: dict[tuple[str, int], tuple[str, float]] = {}

    def put(self, name: str, place: int, sides: dict[str, float]) -> bool:
        """Take a line of the set `name` about one row or column. Says whether it changed a value of the same set.

        A line with no name belongs to the set of the line before it.
        """
        name = self._last = name or self._last
        if name not in self._names:
            self._meet(name)
        has_changed = False
        for side, value in sides.items():
            owner, earlier = self._values.get((side, place), (name, value))
            if owner != name:
                return False
            has_changed |= earlier != value
        for side, value in sides.items():
            self._values[side, place] = name, value
        return has_changed

    def of(self, side: str = "") -> dict[int, float]:
        return {place: value for (kind, place), (_, value) in self._values.items() if kind == side}

    def _meet(self, name: str) -> None:
        if self._names:
            words = f"{self._section} has another set, {quoted(name)}. It is used only where no earlier one has a value"
            self._notes.add(self._section, words)
        self._names.add(name)

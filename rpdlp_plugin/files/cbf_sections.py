"""The sections of a file in the Conic Benchmark Format, checked but not yet put together."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rpdlp_plugin.files import named_cones
from rpdlp_plugin.files.draft import Notes, Refusal, quoted
from rpdlp_plugin.files.numerals import coefficient, whole
from rpdlp_plugin.files.tables import Lines, Table, read_table

NEWEST_VERSION = 4
# What each index of a section of coordinates counts. A symmetric matrix's row and column come last.
AXES = {
    "OBJACOORD": ("variable",),
    "OBJFCOORD": ("PSD variable", "row", "column"),
    "ACOORD": ("constraint", "variable"),
    "BCOORD": ("constraint",),
    "FCOORD": ("constraint", "PSD variable", "row", "column"),
    "HCOORD": ("PSD constraint", "variable", "row", "column"),
    "DCOORD": ("PSD constraint", "row", "column"),
}


class Block(NamedTuple):
    """A run of variables or constraints that lies in one cone."""

    kind: str
    size: int
    weights: list[float]


@dataclass
class Sections:
    maximize: bool = False
    offset: float = 0.0
    integers: dict[int, int] = field(default_factory=dict)  # with the line of each
    blocks: dict[str, list[Block]] = field(default_factory=lambda: {"VAR": [], "CON": []})
    orders: dict[str, list[int]] = field(default_factory=lambda: {"PSDVAR": [], "PSDCON": []})
    weights: dict[str, list[list[float]]] = field(default_factory=lambda: {"POWCONES": [], "POW*CONES": []})
    tables: dict[str, Table] = field(default_factory=dict)


def read_sections(lines: Lines, notes: Notes) -> Sections:
    found, met = Sections(), set[str]()
    for line in lines:
        keyword = line.partition("#")[0].strip().upper()
        if keyword == "CHANGE":
            notes.add("change", "the file holds a sequence of models, and only the first is read")
            break
        if keyword in met:
            raise Refusal(f"there is a second {keyword} section")
        met.add(keyword)
        _read_section(keyword, _Body(lines, keyword), found)
    if "OBJSENSE" not in met:
        raise Refusal("the file has no OBJSENSE section, so it is truncated or is not a model", 0)
    for declared, needed in (("CON", {"ACOORD", "FCOORD"}), ("PSDCON", {"HCOORD"})):
        if (found.blocks | found.orders)[declared] and not needed & met:
            notes.add("no data", f"the file may be truncated, since it has {declared} but no {min(needed)} section")
    if not met & {"CON", "PSDCON", *AXES}:
        notes.add("no data", "the file may be truncated, since it has variables and nothing else")
    return found


class _Body:
    """The lines after a keyword."""

    def __init__(self, lines: Lines, keyword: str) -> None:
        self.lines, self._end = lines, f"the end of its {keyword} section"

    def words(self) -> list[str]:
        return self.lines.expect(self._end).partition("#")[0].split()

    def fields(self, count: int, shape: str) -> list[str]:
        words = self.words()
        if len(words) != count:
            raise Refusal(f"expected {shape}")
        return words

    def counts(self, count: int, shape: str, least: int = 0) -> list[int]:
        numbers = list(map(whole, self.fields(count, shape)))
        if min(numbers) < least:
            raise Refusal(f"expected {shape}, of at least {least}")
        return numbers

    def count(self, shape: str = "the number of entries", least: int = 0) -> int:
        return self.counts(1, shape, least)[0]


def _read_section(keyword: str, body: _Body, found: Sections) -> None:
    if keyword == "VER":
        if (version := body.count("the format's version", 1)) > NEWEST_VERSION:
            raise Refusal(f"the file has version {version} of CBF, and RPDLP reads up to {NEWEST_VERSION}")
    elif keyword == "OBJSENSE":
        if (sense := " ".join(body.words()).upper()) not in ("MIN", "MAX"):
            raise Refusal("OBJSENSE must be followed by one of MAX and MIN")
        found.maximize = sense == "MAX"
    elif keyword == "OBJBCOORD":
        found.offset = coefficient(body.fields(1, "the objective's constant")[0])
    elif keyword == "INT":
        found.integers = {body.count("a variable's index"): body.lines.number for _ in range(body.count())}
    elif keyword in found.orders:
        found.orders[keyword] = [body.count("a matrix's order", 1) for _ in range(body.count())]
    elif keyword in found.weights:
        count, total = body.counts(2, "the numbers of cones and of weights")
        found.weights[keyword] = [_weights(body) for _ in range(count)]
        _check_total(keyword, total, sum(map(len, found.weights[keyword])))
    elif keyword in found.blocks:
        total, count = body.counts(2, "the numbers of members and of cones")
        found.blocks[keyword] = [_block(body, found) for _ in range(count)]
        _check_total(keyword, total, sum(block.size for block in found.blocks[keyword]))
    elif keyword in AXES:
        count, axes = body.count(), AXES[keyword]
        shape = f"a {', a '.join(axes)} and a value, as one of the {count:,} entries of {keyword}"
        found.tables[keyword] = read_table(body.lines, (body.words() for _ in range(count)), len(axes), shape)
    elif keyword[0].isalpha() and " " not in keyword:
        raise Refusal(f"{quoted(keyword)} is not a section of a CBF file, or the file is truncated")
    else:
        raise Refusal("expected the name of a section; the one before may have more lines than it declares")


def _check_total(keyword: str, declared: int, listed: int) -> None:
    if declared != listed:
        raise Refusal(f"{keyword} declares {declared:,} members, and its cones have {listed:,}")


def _weights(body: _Body) -> list[float]:
    weights = [coefficient(body.fields(1, "a weight")[0]) for _ in range(body.count("the number of weights", 1))]
    if min(weights) <= 0:
        raise Refusal("a power cone's weights must be positive")
    return weights


def _block(body: _Body, found: Sections) -> Block:
    name, word = body.fields(2, "a cone's type and its size")
    reference, _, kind = name.upper().replace("\u2212", "-").rpartition(":")
    if kind not in named_cones.KINDS or reference.startswith("@") != (kind in named_cones.WEIGHTED):
        raise Refusal(f"{quoted(name)} is not a type of cone")
    weights: list[float] = []
    if reference:
        section = "POW*CONES" if kind.endswith("*") else "POWCONES"
        if not 0 <= (index := whole(reference[1:])) < len(found.weights[section]):
            raise Refusal(f"no {section} section before this line has a cone {index}")
        weights = found.weights[section][index]
    if objection := named_cones.objection(kind, size := whole(word), weights):
        raise Refusal(f"this cone {objection}")
    return Block(kind, size, weights)

"""The Conic Benchmark Format, in which runs of variables and of affine expressions lie in cones.

The columns are the scalar variables, then the lower triangle of each matrix variable. The *members* that cones can hold
are the scalar constraints, then the triangles of the matrix constraints, then the columns themselves.
"""

import math
from array import array
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.files import named_cones, tables
from rpdlp_plugin.files.cbf_sections import AXES, Block, Sections, read_sections
from rpdlp_plugin.files.draft import NO_VARIABLES, Draft, Entries, Notes, Refusal
from rpdlp_plugin.files.text import Text
from rpdlp_plugin.model.cones import Cone, triangle_place, triangle_size
from rpdlp_plugin.reformulation.affine import Affine
from rpdlp_plugin.runtime.arrays import Offsets, Vector

_LINEAR = {"F": (-math.inf, math.inf), "L+": (0.0, math.inf), "L-": (-math.inf, 0.0), "L=": (0.0, 0.0)}
_AS_THEY_ARE = ("Q", "SVECPSD", "EXP")
# Rewriting a cone costs some 30 µs and 2 kB a member, so a few bytes must not be able to ask for millions.
_MOST_UNUSED_MEMBERS = 100_000


def read_cbf(text: Text) -> Draft:
    notes = Notes()
    lines = tables.Lines(text.lines(), "#", notes)
    try:
        sections = read_sections(lines, notes)
        _check_rewriting(sections)
        layout = _Layout(sections)
        return _draft(sections, layout, *_coefficients(sections, layout), notes)
    except Refusal as refusal:
        raise lines.placed(refusal) from None


def _check_rewriting(sections: Sections) -> None:
    blocks = (block for each in sections.blocks.values() for block in each)
    members = sum(block.size for block in blocks if block.kind not in (*_LINEAR, *_AS_THEY_ARE) and block.size > 3)
    entries = sum(len(table.values) for table in sections.tables.values())
    if members > entries + _MOST_UNUSED_MEMBERS:
        raise Refusal(
            f"the cones that RPDLP must rewrite have {members:,} members, and the file has {entries:,} coefficients. "
            f"The limit is {_MOST_UNUSED_MEMBERS:,} more members than coefficients", 0,
        )  # fmt: skip


class _Layout:
    """Where each kind of thing stands among the columns, or among the constraints' members."""

    def __init__(self, sections: Sections) -> None:
        scalars = [sum(block.size for block in sections.blocks[keyword]) for keyword in ("VAR", "CON")]
        orders = [sections.orders[keyword] for keyword in ("PSDVAR", "PSDCON")]
        triangles = [list(map(triangle_size, each)) for each in orders]
        self.num_cols, self.num_rows = (count + sum(sizes) for count, sizes in zip(scalars, triangles, strict=True))
        if not self.num_cols:
            raise Refusal(f"{NO_VARIABLES}, or the file is truncated", 0)
        tables.require_room(2 * self.num_cols + self.num_rows)
        self.counts = dict(zip(("variable", "constraint"), scalars, strict=True))
        self.orders, self.starts = dict[str, Offsets](), dict[str, Offsets]()
        for noun, count, each, sizes in zip(
            ("PSD variable", "PSD constraint"), scalars, orders, triangles, strict=True
        ):
            self.counts[noun], self.orders[noun] = len(each), np.array(each, np.int64)
            self.starts[noun] = count + tables.starts_of(sizes)

    def names(self, noun: str, scalar: str, matrix: str) -> list[str]:
        names = [f"{scalar}{k}" for k in range(self.counts[noun])]
        for k, order in enumerate(self.orders[f"PSD {noun}"].tolist()):
            names += tables.triangle_names(f"{matrix}{k}", order)
        return names


def _coefficients(sections: Sections, layout: _Layout) -> tuple[Vector, sp.csr_array, Vector]:
    """The costs, and the matrix and the constants of the constraints' members."""
    parts = [(np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64))]
    for keyword, table in sections.tables.items():
        values = table.values
        # A last row holds the objective, and a last column the constants.
        at = {"constraint": np.full(len(values), layout.num_rows), "variable": np.full(len(values), layout.num_cols)}
        for axis, noun in enumerate(AXES[keyword]):
            if noun not in layout.counts:
                break
            table.check_range(axis, noun, layout.counts[noun])
            place = table.indices[axis]
            if noun in layout.orders:
                order, (i, j) = layout.orders[noun][place], table.indices[-2:]
                table.check_range(-2, "row", order)
                table.check_range(-1, "column", order)
                place = layout.starts[noun][place] + triangle_place(order, i, j)
                if noun == "PSD variable":  # an inner product meets the entry on both sides of the diagonal
                    values = values * np.where(i == j, 1, 2)
            at[noun.removeprefix("PSD ")] = place
        table.check_distinct(*at.values())
        parts.append((values, at["constraint"], at["variable"]))
    values, rows, cols = map(np.concatenate, zip(*parts, strict=True))
    whole = sp.csr_array((values, (rows, cols)), shape=(layout.num_rows + 1, layout.num_cols + 1))
    return whole[[-1], :-1].toarray().ravel(), whole[:-1, :-1], whole[:-1, [-1]].toarray().ravel()


class _Rows:
    """The problem's rows, each a combination of members. A cone that RPDLP has as it is keeps its rows in order."""

    def __init__(self, member_names: list[str]) -> None:
        self.member_names, self.names = member_names, list[str]()
        self.entries, self.lower, self.upper = Entries(), array("d"), array("d")
        self.cones: list[Cone] = []

    def add_block(self, first: int, block: Block) -> None:
        kind, size, weights = block
        if kind in _LINEAR:
            self._add_members(first, [1.0] * size, *_LINEAR[kind])
        elif kind in _AS_THEY_ARE or (kind == "POW" and (len(weights), size) == (2, 3)):
            rows = self._add_members(first, [1.0] * size)
            name = {"Q": "soc", "SVECPSD": "psd", "EXP": "exp", "POW": "power"}[kind]
            self._add_cone(name, rows[::-1] if kind == "EXP" else rows, weights[0] / sum(weights) if weights else None)
        else:
            members, start = [Affine({member: 1.0}) for member in range(first, first + size)], len(self.names)
            for cone in named_cones.as_cones(kind, members, weights, self._new_column):
                for row in cone.rows:
                    self.entries.add_row(len(self.names), row.terms)
                    self.names.append(f"{self.member_names[first]}[{len(self.names) - start}]")
                self._add_cone(cone.kind, self._bound(len(cone.rows), 0.0, math.inf), cone.alpha)

    def add_matrix(self, first: int, order: int) -> None:
        j, i = np.triu_indices(order)
        self._add_cone("psd", self._add_members(first, np.where(i == j, 1.0, math.sqrt(2)).tolist()))

    def _add_members(self, first: int, factors: Sequence[float], lower: float = 0.0, upper: float = math.inf) -> range:
        rows = self._bound(len(factors), lower, upper)
        self.entries.rows.extend(rows)
        self.entries.cols.extend(range(first, first + len(rows)))
        self.entries.values.extend(factors)
        self.names += self.member_names[first : first + len(rows)]
        return rows

    def _bound(self, count: int, lower: float, upper: float) -> range:
        self.lower.extend([lower] * count)
        self.upper.extend([upper] * count)
        return range(len(self.lower) - count, len(self.lower))

    def _add_cone(self, kind: str, rows: range, alpha: float | None = None) -> None:
        if len(rows) > 1:  # a cone of one row is that row's bound
            self.cones.append(Cone(kind, list(rows), alpha))

    def _new_column(self) -> Affine:
        self.member_names.append(f"added{len(self.member_names)}")
        return Affine({len(self.member_names) - 1: 1.0})


def _draft(sections: Sections, layout: _Layout, c: Vector, A: sp.csr_array, b: Vector, notes: Notes) -> Draft:
    for column, line in sections.integers.items():
        if column >= layout.counts["variable"]:
            raise Refusal(f"there is no variable {column}", line)
    rows, bounds = _Rows(layout.names("constraint", "c", "C") + layout.names("variable", "x", "X")), []
    for keyword, noun, start in (("CON", "PSD constraint", 0), ("VAR", "PSD variable", layout.num_rows)):
        first = start
        for block in sections.blocks[keyword]:
            if keyword == "VAR" and block.kind in _LINEAR:
                bounds.append((slice(first - start, first - start + block.size), _LINEAR[block.kind]))
            else:
                rows.add_block(first, block)
            first += block.size
        for place, order in zip(layout.starts[noun].tolist(), layout.orders[noun].tolist(), strict=False):
            rows.add_matrix(start + place, order)
    col_names = rows.member_names[layout.num_rows :]
    size = len(col_names)
    col_lower, col_upper = np.full(size, -np.inf), np.full(size, np.inf)
    for span, sides in bounds:
        col_lower[span], col_upper[span] = sides
    A.resize((layout.num_rows, size))
    combination = sp.csr_array(rows.entries.matrix((len(rows.names), len(rows.member_names))))
    constants = combination @ np.r_[b, np.zeros(size)]
    return Draft(
        notes=notes,
        row_names=rows.names,
        col_names=col_names,
        c=np.r_[c, np.zeros(size - len(c))],
        A=combination @ sp.vstack([A, sp.eye_array(size)], format="csr"),
        row_lower=np.asarray(rows.lower) - constants,
        row_upper=np.asarray(rows.upper) - constants,
        col_lower=col_lower,
        col_upper=col_upper,
        offset=sections.offset,
        maximize=sections.maximize,
        integers=set(sections.integers),
        cones=rows.cones,
    )

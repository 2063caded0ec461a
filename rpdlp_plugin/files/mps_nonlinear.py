"""The quadratic and conic sections of an MPS file."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from rpdlp_plugin.files import named_cones
from rpdlp_plugin.files.draft import Draft, Products, Refusal, quoted
from rpdlp_plugin.files.mps_fields import pairs
from rpdlp_plugin.files.mps_sections import OBJECTIVE, Sections
from rpdlp_plugin.files.numerals import coefficient
from rpdlp_plugin.reformulation.affine import Affine

SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION")
# MOSEK's types of cone, by their names in CBF.
_CONES = {"QUAD": "Q", "RQUAD": "QR", "PEXP": "EXP", "DEXP": "EXP*", "PPOW": "POW", "DPOW": "POW*", "ZERO": "L="}


class _Cone(NamedTuple):
    name: str
    kind: str
    weights: list[float]
    columns: list[int]


class Nonlinear:
    """QCMATRIX holds the Q of x'Qx, and the other sections that of x'Qx / 2. A MATRIX section has both triangles."""

    def __init__(self, data: Sections) -> None:
        self._data = data
        self._matrices: dict[int, tuple[str, Products]] = {}
        self._cones: list[_Cone] = []

    def begin(self, section: str, words: list[str]) -> Callable[[list[str]], None]:
        """What takes the lines of the section, whose first line goes on with `words`."""
        if section == "CSECTION":
            self._cones.append(_cone(words))
            return self._member
        if section == "QCMATRIX" and not words:
            raise Refusal("QCMATRIX must be followed by a row's name")
        row = self._data.known_row(" ".join(words)) if words else OBJECTIVE
        earlier, matrix = self._matrices.setdefault(row, (section, {}))
        if (earlier == "QCMATRIX") != (section == "QCMATRIX"):
            raise Refusal(f"one row has both a {earlier} and a {section} section")
        return partial(self._entry, section, matrix)

    def finish(self, draft: Draft) -> None:
        names = draft.col_names
        for row, (section, matrix) in self._matrices.items():
            for (i, j), value in matrix.items():
                if not math.isclose(value, matrix.get((j, i), 0.0), rel_tol=1e-10):
                    pair = f"{quoted(names[i])} and {quoted(names[j])}"
                    other = "QSECTION" if row >= 0 else "QUADOBJ"
                    raise Refusal(f"{section} is not symmetric at {pair}. It takes both triangles, and {other} one")
            products = matrix if section == "QCMATRIX" else {key: value / 2 for key, value in matrix.items()}
            if row == OBJECTIVE:
                draft.objective_products = products
            elif row >= 0:
                draft.row_products[row] = products
        for name, kind, weights, columns in self._cones:
            if objection := named_cones.objection(kind, len(columns), weights):
                raise Refusal(f"cone {quoted(name)} {objection}")
            members = [Affine({column: 1.0}) for column in columns]
            new_column = partial(draft.new_column, f"{name}.norm")
            draft.column_cones.append((name, named_cones.as_cones(kind, members, weights, new_column)))

    def _entry(self, section: str, matrix: Products, words: list[str]) -> None:
        is_whole = section.endswith("MATRIX")
        for name, word in pairs(words[1:], "two columns' names and a value"):
            value = coefficient(word)
            i, j = (self._data.known_column(column, "the quadratic part") for column in (words[0], name))
            for key in {(i, j)} if is_whole else {(i, j), (j, i)}:
                if key in matrix and section != "QCMATRIX":  # there SCIP writes each square as two halves
                    hint = "" if is_whole or i == j else ". This section takes one triangle, and QMATRIX both"
                    raise Refusal(f"columns {quoted(words[0])} and {quoted(name)} have a second value{hint}")
                matrix[key] = matrix.get(key, 0.0) + value

    def _member(self, words: list[str]) -> None:
        name = " ".join(words)
        if name not in self._data.cols:
            raise Refusal(f"{quoted(name)} is neither a column nor a section of an MPS file")
        self._cones[-1].columns.append(self._data.cols[name])


def _cone(words: list[str]) -> _Cone:
    kind = _CONES.get(words[-1].upper()) if len(words) > 1 else None
    if kind is None:
        raise Refusal(f"expected a cone's name, its parameter and its type, which is one of {', '.join(_CONES)}")
    name = " ".join(words[:-2]) or words[0]
    if not kind.startswith("POW"):
        return _Cone(name, kind, [], [])
    if len(words) < 3 or not 0 < (alpha := coefficient(words[-2])) < 1:
        raise Refusal("a power cone's parameter must lie between 0 and 1")
    return _Cone(name, kind, [alpha, 1 - alpha], [])

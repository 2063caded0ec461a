"""Names of rows and columns for error messages, worked out only when one is asked for."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cvxpy_backend.cones import rows_in
from rpdlp_plugin.runtime.arrays import Indices


class _LazyNames(Sequence[str]):
    def __init__(self, size: int, name_of: Callable[[int], str]) -> None:
        self._size, self._name_of = size, name_of

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._size)[index]
        return [self._name_of(each) for each in chosen] if isinstance(chosen, range) else self._name_of(chosen)


def column_names(program: Any) -> Sequence[str]:
    return _LazyNames(program.x.size, partial(_column_name, program))


def row_names(program: Any, rows: Indices) -> Sequence[str]:
    return _LazyNames(len(rows), partial(_row_name, program, rows))


def _column_name(program: Any, column: int) -> str:
    for variable in program.variables:
        within = column - program.var_id_to_col[variable.id]
        if 0 <= within < variable.size:
            place = [int(index) for index in np.unravel_index(within, variable.shape or 1, order="F")]
            return f"{variable.name()}{place if variable.shape else ''}"
    raise IndexError(column)


def _row_name(program: Any, rows: Indices, index: int) -> str:
    within = int(rows[index])
    for constraint in program.constraints:
        size = rows_in(constraint)
        if within < size:
            text = textwrap.shorten(str(constraint), 80, placeholder=" ...")
            return text if size == 1 else f"entry {within} of {text}"
        within -= size
    raise IndexError(index)

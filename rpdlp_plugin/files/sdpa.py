"""SDPA's sparse and dense formats: minimise c'x with x[1] F[1] + ... + x[m] F[m] - F[0] positive semidefinite."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.files import tables
from rpdlp_plugin.files.draft import NO_VARIABLES, Draft, Notes, Refusal
from rpdlp_plugin.files.numerals import coefficient, whole
from rpdlp_plugin.files.tables import Lines, Table
from rpdlp_plugin.files.text import Text
from rpdlp_plugin.model.cones import Cone, triangle_place, triangle_size

FIRST_LINE = re.compile(r"[({]?\s*\+?\d+\s*[)}]?(?:$|\s*[=*\"]|\s+[^\d\s.,;+-])")
_PUNCTUATION = str.maketrans(",(){}", "     ")
_REMARK = re.compile(r"[=*\"]|(?<!\S)[^\W\d]")
_Number = TypeVar("_Number", int, float)


def read_sdpa(text: Text) -> Draft:
    notes, integers = Notes(), set[int]()
    lines = Lines(_noting_integers(text.lines(), integers), '*"#', notes)
    try:
        (num_cols,) = _header(lines, 1, whole, "the number of variables")
        (num_blocks,) = _header(lines, 1, whole, "the number of blocks")
        if num_cols < 1 or num_blocks < 1:
            raise Refusal(NO_VARIABLES if num_cols < 1 else "the model needs at least one block", 0)
        orders = _header(lines, num_blocks, whole, "the sizes of the blocks")
        if 0 in orders:
            raise Refusal("a block cannot have size 0")
        sizes = [-order if order < 0 else triangle_size(order) for order in orders]
        tables.require_room(num_cols + sum(sizes))
        costs = _header(lines, num_cols, coefficient, "the costs")
        F = _matrices(_entries(lines, num_cols, orders), num_cols, orders, sizes)
    except Refusal as refusal:
        raise lines.placed(refusal) from None
    if integers and not (min(integers) >= 0 and max(integers) < num_cols):
        raise Refusal(f"the INTEGER section must name variables from 1 to {num_cols}")
    for column in np.flatnonzero(np.diff(F.indptr)[1:] == 0):
        notes.add("empty", f"the file may be truncated, since there is no entry for matrix {column + 1}")
    names, starts = list[str](), tables.starts_of(sizes)
    for block, order in enumerate(orders, 1):
        names += tables.triangle_names(f"block{block}", order, 1) or [
            f"block{block}[{i},{i}]" for i in range(1, 1 - order)
        ]
    return Draft(
        notes=notes,
        row_names=names,
        col_names=[f"x{column + 1}" for column in range(num_cols)],
        c=np.array(costs),
        A=F[:, 1:],
        row_lower=F[:, [0]].toarray().ravel(),
        row_upper=np.full(len(names), np.inf),
        col_lower=np.full(num_cols, -np.inf),
        col_upper=np.full(num_cols, np.inf),
        integers=integers,
        cones=[Cone("psd", np.arange(starts[k], starts[k + 1])) for k, order in enumerate(orders) if order > 1],
    )


def _noting_integers(lines: Iterator[str], integers: set[int]) -> Iterator[str]:
    """SCIP-SDP lists integer variables in what other readers take for comments: `*INTEGER`, then `*1` and so on."""
    is_listing = False
    for place, line in enumerate(lines, 1):
        if "*" in line:
            word = line.strip().strip("* ").upper()
            if word == "RANK1":
                raise Refusal("the file's *RANK1 section asks for matrices of rank one, which is not convex", place)
            if is_listing and word.isascii() and word.isdigit():
                integers.add(whole(word) - 1)
            else:
                is_listing = word == "INTEGER"
        yield line


def _words(line: str) -> list[str]:
    return line.translate(_PUNCTUATION).split()


def _header(lines: Lines, count: int, parse: Callable[[str], _Number], what: str) -> list[_Number]:
    """`count` numbers, on one line or several. A remark may follow them, as in `3 = mDIM`."""
    numbers: list[_Number] = []
    while len(numbers) < count:
        line = lines.expect(what).translate(_PUNCTUATION)
        words = _REMARK.split(line, maxsplit=1)[0].split()
        numbers += map(parse, words)
        if len(numbers) > count or (len(numbers) < count and len(words) < len(line.split())):
            raise Refusal(f"expected {count:,} number{'s' * (count > 1)} as {what}, and found {len(numbers):,}")
    return numbers


def _entries(lines: Lines, num_cols: int, orders: list[int]) -> Table:
    first = lines.expect("the matrices")
    rows = map(_words, (line.partition("*")[0] for line in chain([first], lines)))
    if "{" in first or (first[0] == "(" and len(_words(first)) != 5):
        return _dense_entries(lines, chain.from_iterable(rows), num_cols, orders)
    return tables.read_table(lines, rows, 4, "five numbers: a matrix, a block, a row, a column and a value")


def _dense_entries(lines: Lines, words: Iterator[str], num_cols: int, orders: list[int]) -> Table:
    """Every entry of every block, or the diagonal of a diagonal one."""

    def rows() -> Iterator[list[str]]:
        for matrix in range(num_cols + 1):
            for block, order in enumerate(orders, 1):
                upper: dict[tuple[int, int], float] = {}
                for i in range(1, abs(order) + 1):
                    for j in range(1, order + 1) if order > 0 else [i]:
                        if (word := next(words, None)) is None:
                            raise Refusal(f"the file is truncated: it ends within matrix {matrix}", 0)
                        upper[i, j] = value = coefficient(word)
                        if j < i and not math.isclose(value, upper[j, i], rel_tol=1e-10):
                            raise Refusal(f"block {block} of matrix {matrix} is not symmetric at ({i}, {j})")
                        if i <= j and value:
                            yield [*map(str, (matrix, block, i, j)), word]
        if next(words, None) is not None:
            raise Refusal("the file goes on after its last matrix")

    return tables.read_table(lines, rows(), 4, "")


def _matrices(table: Table, num_cols: int, orders: list[int], sizes: list[int]) -> sp.csc_array:
    """Column k holds F[k], as the rows of the cones want it."""
    table.check_range(0, "matrix", num_cols + 1)
    table.check_range(1, "block", len(orders), 1)
    matrix, block, i, j = table.indices - np.array([[0], [1], [1], [1]])
    order, starts = np.array(orders)[block], tables.starts_of(sizes)
    table.check_range(2, "row", np.abs(order), 1)
    table.check_range(3, "column", np.abs(order), 1)
    table.refuse((order < 0) & (i != j), "this entry is off the diagonal of a diagonal block")
    rows = starts[block] + np.where(order < 0, i, triangle_place(order, i, j))
    table.check_distinct(matrix, rows)
    values = table.values * np.where(i == j, 1.0, math.sqrt(2))
    return sp.csc_array((values, (rows, matrix)), shape=(starts[-1], num_cols + 1))

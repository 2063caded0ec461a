"""Have highspy read the clean copy, and put what it says in the user's terms."""

import locale
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.files import lp
from rpdlp_plugin.files.draft import NO_VARIABLES, Draft, Refusal
from rpdlp_plugin.runtime.highs import quiet_highs

_PLACE = re.compile(r"\n *--> .*:(\d+):\d+\n *\|\n")
_TINY = re.compile(r"contains (\d+) \|values?\| in \[\S+, (\S+)\]")
_LABEL = re.compile(r"(?:Row|Col) +(\d+) \((Row|Col) (\S+)\) *")


def parse(path: Path, draft: Draft) -> dict[str, Any]:
    """The arguments of `Problem`, bar the names. Those, and the integer columns, are completed in `draft`."""
    log: list[str] = []
    highs = quiet_highs(log)
    for limit in ("large_matrix_value", "infinite_cost", "infinite_bound"):
        highs.setOptionValue(limit, math.inf)  # `Problem` judges what is too large
    highs.setOptionValue("small_matrix_value", 1e-12)
    with _decimal_point():
        status = highs.readModel(str(path))
    _pass_on(log, status.name == "kError", path, draft)
    model = highs.getModel()
    data, matrix, hessian = model.lp_, model.lp_.a_matrix_, model.hessian_
    if data.num_col_ == 0:
        raise Refusal(NO_VARIABLES)
    if draft.col_names is None:
        draft.col_names = lp.checked_col_names(data.col_names_, draft.notes)
        draft.row_names = lp.distinct_row_names(data.row_names_, data.num_row_, draft.notes)
        kinds = list(enumerate(kind.name for kind in data.integrality_))
        draft.integers = {column for column, kind in kinds if "Integer" in kind}
        draft.semicontinuous = {column for column, kind in kinds if "Semi" in kind}
    P = None
    if hessian.dim_:
        half = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(hessian.dim_, hessian.dim_))
        P = half + sp.tril(half, -1).T
    vectors = {
        name: np.array(getattr(data, f"{name}_")) for name in ("row_lower", "row_upper", "col_lower", "col_upper")
    }
    return vectors | {
        "c": np.array(data.col_cost_),
        "A": sp.csc_array((matrix.value_, matrix.index_, matrix.start_), shape=(data.num_row_, data.num_col_)),
        "P": P,
        "offset": data.offset_,
        "maximize": data.sense_.name == "kMaximize",
    }


@contextmanager
def _decimal_point() -> Iterator[None]:
    """highspy reads numbers in the process's locale, where 1.5 may be 1. Only such a locale is set aside."""
    if locale.localeconv()["decimal_point"] == ".":
        yield
        return
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def _pass_on(log: list[str], has_failed: bool, path: Path, draft: Draft) -> None:
    for entry in log:
        level, _, message = entry.partition(":")
        if level not in ("ERROR", "WARNING"):
            continue
        place = _PLACE.search(message)
        line = int(place[1]) if place else None
        words = _own_words(_PLACE.sub("\n", message).replace(str(path), "the file"), draft)
        headline = words.partition("\n")[0]
        if "constant on the left-hand side" in headline:  # leaving it out would be another model
            raise Refusal(words.replace("is ignored", "is not allowed"), line)
        if level == "ERROR":
            raise Refusal(words, line)
        if tiny := _TINY.search(headline):
            part = "quadratic objective" if "Hessian" in headline else "matrix"
            count = "1 coefficient" if tiny[1] == "1" else f"{int(tiny[1]):,} coefficients"
            words = f"dropped {count} of the {part} as tiny: 1e-12 or less in size, the largest being {tiny[2]}"
        elif line is not None:
            words = f"line {line}: " + "; ".join([headline, *re.findall(r"= help: (.*)", words)])
        draft.notes.add(re.sub(r"`.*`", "", headline), words)
    if has_failed:
        raise Refusal("highspy cannot read the model, and gives no reason")


def _own_words(message: str, draft: Draft) -> str:
    def named(match: re.Match[str]) -> str:
        noun, names = ("row", draft.row_names) if match[2] == "Row" else ("column", draft.col_names)
        return f"{noun} '{match[3] if names is None else names[int(match[1])]}' "

    message = _LABEL.sub(named, lp.with_brackets(message).strip()).replace("supported by HiGHS", "supported")
    headline, end, rest = message.partition("\n")
    return " ".join(headline.split()) + end + rest

"""`read`: a model file to a `Problem`."""

import numbers
import os
import warnings
from collections.abc import Callable
from itertools import product

import numpy as np

from rpdlp_plugin.files import cbf, lp, mps, sdpa
from rpdlp_plugin.files.assembly import ModelFile, assemble
from rpdlp_plugin.files.draft import Draft, Refusal, quoted
from rpdlp_plugin.files.text import MAX_BYTES, Text
from rpdlp_plugin.model import Problem
from rpdlp_plugin.model.inputs import INFINITE_BOUND

# Writers put 1e20, or this and more, for infinity. A bound in between may have been meant as a number.
_USUAL_INFINITY = 1e30


def read(
    path: str | os.PathLike[str],
    *,
    relax_integrality: bool = False,
    encoding: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> Problem:
    """The model in an MPS, LP, QPS, CBF or SDPA file, plain or packed as gz, bz2 or xz. The content tells which.

    A file that cannot be read as it was meant raises a `ValueError` that says why, and whatever is dropped, changed or
    guessed gives a `UserWarning`. `relax_integrality` drops integrality and ordered sets. `encoding` is for
    text that has no byte-order mark and is neither UTF-8 nor Windows-1252. A file may unpack to `max_bytes`.
    """
    return read_file(path, relax_integrality, encoding, max_bytes).problem


def read_file(
    path: str | os.PathLike[str], relax_integrality: bool, encoding: str | None, max_bytes: float
) -> ModelFile:
    name = os.fsdecode(path)
    _check_arguments(relax_integrality, encoding, max_bytes)
    try:
        with open(name, "rb") as raw:
            text = Text(raw, encoding, max_bytes)
            draft = _reader(text)(text)
        (_relax if relax_integrality else _check_discrete)(draft)
        _check_bounds(draft)
        model = assemble(draft)
    except ValueError as error:
        line = getattr(error, "line", None)
        raise ValueError(f"{name}{'' if line is None else f', line {line}'}: {error}") from None
    if text.is_guessed:
        _note_guessed_names(draft)
    for note in draft.notes:
        warnings.warn(f"{name}: {note}", UserWarning, stacklevel=3)
    return model


def _check_arguments(relax_integrality: object, encoding: str | None, max_bytes: object) -> None:
    if not isinstance(relax_integrality, bool | np.bool_):
        raise TypeError(f"relax_integrality must be True or False, not {relax_integrality!r}")
    if not isinstance(max_bytes, numbers.Real) or not float(max_bytes) > 0:
        raise ValueError(f"max_bytes must be a positive number, not {max_bytes!r}")
    try:
        "a".encode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding must be the name of a text encoding, such as cp1250, not {encoding!r}") from None


def _reader(text: Text) -> Callable[[Text], Draft]:
    lines = (line.strip() for block in text.blocks() if not block.isspace() for line in block.split("\n"))
    first = next((line for line in lines if line and line[0] not in '*\\#"'), None)
    if first is None:
        raise Refusal("the file is empty, or holds nothing but comments")
    if first.split(maxsplit=1)[0].upper() in mps.FIRST_WORDS:
        return mps.read_mps
    if lp.FIRST_WORDS.match(first) or first.startswith("/*"):
        return lp.read_lp
    if first.partition("#")[0].strip().upper() == "VER":
        return cbf.read_cbf
    if sdpa.FIRST_LINE.match(first):
        return sdpa.read_sdpa
    raise Refusal(
        f"the file is not a model in MPS, LP, QPS, CBF or SDPA format. It begins {quoted(first)}, where a model has "
        "NAME, ROWS, Minimize, Maximize, VER or the number of its variables"
    )


def _check_discrete(draft: Draft) -> None:
    members = {column for _, weights in draft.sets for column in weights}
    products = draft.objective_products, *draft.row_products.values()
    is_curved = draft.cones or draft.column_cones or any(any(each.values()) for each in products)
    for kind, columns in (("integer", draft.integers), ("semi-continuous", draft.semicontinuous), ("SOS", members)):
        if columns and is_curved:
            which = quoted(draft.col_names[min(columns)]) + (f" and {len(columns) - 1:,} more" * (len(columns) > 1))
            raise Refusal(
                f"the model has {kind} variables ({which}) beside quadratic terms or cones, and RPDLP takes them in "
                "linear models only. To solve its relaxation, pass relax_integrality=True (--relax-integrality on the "
                "command line)"
            )
    for order, weights in draft.sets:
        if order == 2 and len(set(weights.values())) < len(weights):
            name = quoted(draft.col_names[next(iter(weights))])
            draft.notes.add("weights", f"the SOS2 set of {name} has equal weights, so those members keep their order")


def _relax(draft: Draft) -> None:
    lower, upper = draft.col_lower, draft.col_upper
    for column in draft.semicontinuous:  # such a variable may also be 0
        lower[column], upper[column] = min(lower[column], 0.0), max(upper[column], 0.0)
    draft.integers, draft.semicontinuous, draft.sets = set(), set(), []


def _check_bounds(draft: Draft) -> None:
    names = {"row": draft.row_names, "col": draft.col_names}
    for column in np.flatnonzero((draft.col_lower == 0) & (draft.col_upper < 0)):
        draft.notes.add(
            "negative",
            f"column {quoted(names['col'][column])} has a negative upper bound and keeps its lower bound of 0, so the "
            "model is infeasible. Some solvers take that lower bound as -inf; if that is meant, state it",
        )
    for axis, (side, sign) in product(names, (("lower", -1), ("upper", 1))):
        bounds = getattr(draft, f"{axis}_{side}")
        for place in np.flatnonzero(sign * bounds == -np.inf):
            noun = "row" if axis == "row" else "column"
            raise Refusal(f"the {side} bound of {noun} {quoted(names[axis][place])} is {bounds[place]}")
        for place in np.flatnonzero((sign * bounds > INFINITE_BOUND) & (sign * bounds < _USUAL_INFINITY)):
            words = f"the {side} bound of {quoted(names[axis][place])} is {bounds[place]:g}, which counts as no bound"
            draft.notes.add("huge", words)


def _note_guessed_names(draft: Draft) -> None:
    names = (*draft.col_names, *draft.row_names)
    if example := next((name for name in names if not name.isascii()), None):
        draft.notes.add(
            "encoding",
            f"bytes that are not UTF-8 are read as cp1252. If names such as {quoted(example)} look wrong, give the "
            "file's encoding",
        )

"""Turns the words of a command line into models: folders, model files, and generators such as `transport:1e6`."""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from models import BOUNDS, GENERATORS, Data

HELP = f"folders of MPS, CBF or SDPA files, files, or NAME:NONZEROS with a name among {', '.join(GENERATORS)}"
_CONIC = "cbf", "dat-s"


class Source(NamedTuple):
    name: str
    load: Callable[[], Data]


def generated(makers: Iterable[Callable[..., Data]], sizes: Iterable[float]) -> list[Source]:
    return [Source(f"{make.__name__}:{size:.0f}", partial(make, int(size))) for size in sizes for make in makers]


def sources_in(word: str) -> list[Source]:
    path, (name, _, size) = Path(word), word.partition(":")
    if name in GENERATORS and size:
        return generated([GENERATORS[name]], [float(size)])
    files = [path] if path.is_file() else sorted(file for end in ("[mq]ps", *_CONIC) for file in path.glob(f"*.{end}*"))
    if not files:
        raise argparse.ArgumentTypeError(f"no model in {word!r}: give {HELP}")
    return [Source(Path(file.name.removesuffix(".gz")).stem, partial(read, file)) for file in files]


def add_models_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="*", type=sources_in, help=HELP)


def chosen(arguments: argparse.Namespace, default: list[Source]) -> list[Source]:
    return [source for group in arguments.models for source in group] or default


def _read_conic(path: Path) -> Data:
    import rpdlp_plugin
    from rpdlp_plugin.model.cones import KINDS

    problem = rpdlp_plugin.read(path, relax_integrality=True)
    data, packed = {key: getattr(problem, key) for key in (*BOUNDS, "A")}, problem.cones
    data["cones"] = [
        rpdlp_plugin.Cone(KINDS[kind], rows, alpha or None)
        for kind, rows, alpha in zip(packed.kind, np.split(packed.rows, packed.start[1:]), packed.alpha, strict=False)
    ]
    return data | {"c": -problem.c if problem.maximize else problem.c, "P": None}


def read(path: Path) -> Data:
    """A file as a minimisation, without its integrality or its objective's constant."""
    if any(f".{end}" in path.suffixes for end in _CONIC):
        return _read_conic(path)
    import highspy  # not at the top: it cannot share a process with OR-Tools

    from rpdlp_plugin.runtime.highs import quiet_highs

    reader = quiet_highs()
    reader.setOptionValue("large_matrix_value", np.inf)  # by default it refuses huge entries, and drops tiny ones
    reader.setOptionValue("small_matrix_value", 1e-12)
    if reader.readModel(str(path)) == highspy.HighsStatus.kError:
        raise SystemExit(f"{path} is not a model that HiGHS can read")
    model = reader.getModel()
    lp, n = model.lp_, model.lp_.num_col_
    sign = 1.0 if lp.sense_ == highspy.ObjSense.kMinimize else -1.0

    def matrix(stored: object, rows: int) -> sp.csc_array:
        indices, starts = np.array(stored.index_, np.int32), np.array(stored.start_, np.int32)
        return sp.csc_array((np.array(stored.value_, float), indices, starts), shape=(rows, n))

    data = {key: np.array(getattr(lp, f"{key}_"), float) for key in BOUNDS}
    data |= {"c": sign * np.array(lp.col_cost_), "A": matrix(lp.a_matrix_, lp.num_row_), "P": None, "cones": None}
    if model.hessian_.dim_:
        lower = sign * matrix(model.hessian_, n)
        data["P"] = sp.csc_array(lower + sp.triu(lower.T, 1))
    return data

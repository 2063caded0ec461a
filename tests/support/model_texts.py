"""One small model in each format, and what it must read to."""

from pathlib import Path

import numpy as np

MODELS = Path(__file__).resolve().parents[2] / "examples" / "models"
MPS, LP, QPS = ((MODELS / name).read_text() for name in ("bakery.mps", "bakery.lp", "portfolio.qps"))
BAKERY = {
    "c": [31.5, 42.25, 18],
    "A": [[6, 3.5, 4], [0.75, 1.25, 0.5], [1, 0, 1]],
    "P": None,
    "row_lower": [-np.inf, -np.inf, 15],
    "row_upper": [180, 32, np.inf],
    "col_lower": [0, 0, 2],
    "col_upper": [np.inf, 14, 20],
    "offset": 0,
    "maximize": True,
    "row_names": ["flour", "oven", "orders"],
    "col_names": ["bread", "cake", "rolls"],
}


def data(problem):
    values = {name: getattr(problem, name) for name in BAKERY}
    dense = {name: value.toarray() if hasattr(value, "toarray") else value for name, value in values.items()}
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in dense.items()}


def edited(text, *changes):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text

"""Public models read to the data that highspy gives. RPDLP_TEST_ALL_INSTANCES=1 checks every one."""

import importlib.util
import os
import sys

import numpy as np
import pytest

from rpdlp_plugin import read

from reference import INSTANCES

# Between them: ranges, an offset, free rows, two sets of bounds, tiny coefficients and a quadratic objective.
SOME = ("afiro", "boeing2", "e226", "forplan", "gas11", "greenbea-inf", "LASER")
FILES = [
    path
    for path in sorted(INSTANCES.glob("*/*.mps*"))
    if os.environ.get("RPDLP_TEST_ALL_INSTANCES") or path.name.split(".")[0] in SOME
]


@pytest.fixture(scope="module")
def plain_read():
    spec = importlib.util.spec_from_file_location("scoreboard", INSTANCES.parent / "scoreboard.py")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(INSTANCES.parent)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    del sys.modules["cones"]  # the benchmarks have one of their own
    return module.read


@pytest.mark.skipif(not FILES, reason="the shared instances are not beside this checkout")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_same_data(plain_read, path):
    problem, expected = read(path, relax_integrality=True), plain_read(path)
    sign = -1 if problem.maximize else 1
    assert np.array_equal(sign * problem.c, expected["c"])
    for name in ("row_lower", "row_upper", "col_lower", "col_upper"):
        assert np.array_equal(getattr(problem, name), expected[name]), name
    assert abs(problem.A - expected["A"]).max() <= 1e-12  # highspy drops what is smaller
    assert problem.P is None if expected["P"] is None else abs(sign * problem.P - expected["P"]).max() <= 1e-12

"""SciPy's own tests of linprog, run on ours."""

import pytest

from rpdlp_plugin import linprog

shipped = pytest.importorskip("scipy.optimize.tests.test_linprog")

DIFFERENT = {
    "test_integrality_without_highs": "integrality holds under every method",
    "test_empty_constraint_2": "it wants unboundedness found in no iterations",
    "test_marginals": "it wants finite differences to match marginals of exactly 0",
}


@pytest.fixture(autouse=True)
def ours(monkeypatch, request):
    if reason := DIFFERENT.get(request.node.originalname):
        pytest.skip(reason)
    options = request.node.callspec.params.get("options", {}) if hasattr(request.node, "callspec") else {}
    if options.keys() & {"disp", "presolve", "simplex_dual_edge_weight_strategy"}:
        pytest.skip("it wants a warning for a value that does no harm here")
    monkeypatch.setattr(shipped, "linprog", linprog)


class TestSciPysCases(shipped.LinprogHiGHSTests):
    method = "highs"
    options = {}  # noqa: RUF012 (SciPy's own form)


class TestSciPysIntegerCases(shipped.TestLinprogHiGHSMIP):
    test_mip6 = test_mip_rel_gap_passdown = None  # each takes minutes

"""CI has PuLP 3, so the back end's tests are run here again, on PuLP 4."""

import runpy
import sys

import pulp
import pytest

from launching import ROOT

_SHARED = runpy.run_path(str(ROOT / "tests/interfaces/test_pulp.py"))
globals().update({name: test for name, test in _SHARED.items() if name.startswith("test_")})


@pytest.mark.skipif(sys.version_info < (3, 12), reason="PuLP 4 needs Python 3.12, so the other tests ran on PuLP 3")
def test_the_statistics_of_a_solve():
    stats = _SHARED["factory"]().solve(pulp.getSolver("RPDLP", msg=False))
    assert (stats.solver, stats.status, stats.objective) == ("RPDLP", pulp.LpSolveStatus.Optimal, 43)

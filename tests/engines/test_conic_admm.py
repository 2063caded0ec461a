"""`adaptive_admm`, with the engines that it falls back on: every kind of cone, in any units."""

import pytest
from cone_sweep import SIZES, attempt


@pytest.mark.parametrize("form", ["objective", "constraint"])
@pytest.mark.parametrize("atom", ["sqrt", "sum_squares", "log", "exact_power_1.5", "log_det"])
def test_an_atom_at_every_size(atom, form):
    outcomes = [attempt(atom, form, size, algorithm="adaptive_admm") for size in SIZES]
    assert [str(each) for each in outcomes if each.verdict != "right"] == []

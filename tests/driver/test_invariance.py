"""Units, the origin and a penalty that is paid change no answer."""

import pytest
from invariance import CHANGES, KINDS, UNDECIDED, verdict


@pytest.mark.parametrize("kind", KINDS)
def test_values_points_and_prices_stay_the_same(kind):
    found = {(seed, change): verdict(seed, kind, change) for seed in range(20) for change in CHANGES}
    assert {key: words for key, words in found.items() if words not in ("right", *UNDECIDED)} == {}
    assert sum(words in UNDECIDED for words in found.values()) <= 0.02 * len(found)


@pytest.mark.parametrize("algorithm", ["halpern_pdhg", "adaptive_admm", "interior_point"])
@pytest.mark.parametrize("kind", ["lp", "qp"])
def test_in_each_engine_without_presolve(kind, algorithm):
    options = {"algorithm": algorithm, "presolve": False}
    found = {(seed, change): verdict(seed, kind, change, **options) for seed in range(10) for change in CHANGES}
    assert {key: words for key, words in found.items() if words not in ("right", *UNDECIDED)} == {}
    assert sum(words in UNDECIDED for words in found.values()) <= 0.02 * len(found)

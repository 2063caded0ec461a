from collections import Counter

import pytest


@pytest.fixture
def built(monkeypatch):
    """Counts how often a solve makes each of the things that a re-solve can keep."""
    from rpdlp_plugin import attempt, engines
    from rpdlp_plugin.methods import adaptive_admm

    counts = Counter()

    def count(module, name):
        original = getattr(module, name)

        def counted(*arguments, **keywords):
            counts[name] += 1
            return original(*arguments, **keywords)

        monkeypatch.setattr(module, name, counted)

    count(attempt, "scale")
    count(engines, "analyse")
    count(adaptive_admm, "Factor")
    return counts

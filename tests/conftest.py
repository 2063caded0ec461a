from collections import Counter

import pytest

from rpdlp_plugin.driver import cache, engines, repeats
from rpdlp_plugin.engines.admm import engine as adaptive_admm
from rpdlp_plugin.runtime.native import dispatch


@pytest.fixture(scope="session", autouse=True)
def quiet_compiler():
    """What a test reads on standard error must not depend on which kernels are in the cache."""
    dispatch.before_compiling = lambda kernel: None


@pytest.fixture
def built(monkeypatch):
    """Counts how often a solve makes each of the things that a re-solve can keep."""
    counts = Counter()

    def count(module, name):
        original = getattr(module, name)

        def counted(*arguments, **keywords):
            counts[name] += 1
            return original(*arguments, **keywords)

        monkeypatch.setattr(module, name, counted)

    count(cache, "scale")
    count(repeats, "analyse")
    count(engines, "analyse")
    count(adaptive_admm, "Kkt")
    return counts

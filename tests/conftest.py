from collections import Counter

import pytest

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.driver import engines, stages
from rpdlp_plugin.engines.admm import engine as adaptive_admm

from generated import ENGINES, known_case


@pytest.fixture(scope="session", autouse=True)
def loaded_kernels():
    """A tiny model's set-up is interpreted until its kernels are loaded, and then rounds differently.

    Loading them first keeps each test's iterates from depending on which tests ran before it.
    """
    for kind in ("lp", "qp"):
        for engine in ENGINES:
            solve(Problem(**known_case(0, kind=kind, rows=80, cols=100).problem), algorithm=engine, max_iters=500)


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

    count(stages, "scale")
    count(engines, "analyse")
    count(adaptive_admm, "Factor")
    return counts

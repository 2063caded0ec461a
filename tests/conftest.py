import pytest

from rpdlp_plugin import Problem, solve

from generated import ENGINES, known_case


@pytest.fixture(scope="session", autouse=True)
def loaded_kernels():
    """A tiny model's set-up is interpreted until its kernels are loaded, and then rounds differently.

    Loading them first keeps each test's iterates from depending on which tests ran before it.
    """
    for kind in ("lp", "qp"):
        for engine in ENGINES:
            solve(Problem(**known_case(0, kind=kind, rows=80, cols=100).problem), algorithm=engine, max_iters=500)

"""Seeded random problems with known answers, and changes that must leave the answer alone."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rpdlp_plugin import Problem, solve

import stress
from generated import ALGORITHMS, STATUSES, clarabel_answer, flaw, in_other_units, known_case, maximised, permuted
from hosts import HOSTS
from reference import highs, kkt_error

quick = settings(max_examples=60, derandomize=True, database=None, deadline=None)
seeds = st.integers(0, 10**6)


def cases(kinds=("lp", "qp"), statuses=STATUSES):
    sizes = st.integers(0, 14), st.integers(1, 14), st.sampled_from([0.2, 0.6])
    return st.builds(known_case, seeds, st.sampled_from(statuses), st.sampled_from(kinds), *sizes)


def check(case, **options):
    assert flaw(case, solve(Problem(**case.problem), max_iters=10**6, **options)) is None


@quick
@given(cases(["lp"]))
def test_lps_agree_with_highs(case):
    assert highs(case.problem) == (case.status, pytest.approx(case.objective, abs=1e-6))
    check(case)


@quick
@given(cases(["qp", "socp"], ["optimal"]))
def test_qps_and_cones_agree_with_clarabel(case):
    status, value = clarabel_answer(case.problem)
    assert status is None or (status, value) == ("optimal", pytest.approx(case.objective, rel=1e-4, abs=1e-4))
    check(case)


@quick
@given(cases(), seeds)
def test_permutation(case, seed):
    check(permuted(case, seed))


@quick
@given(cases(), seeds)
def test_change_of_units(case, seed):
    check(in_other_units(case, seed))


@quick
@given(cases())
def test_min_and_max_mirror_each_other(case):
    low, high = (solve(Problem(**each.problem), max_iters=10**6) for each in (case, maximised(case)))
    assert flaw(maximised(case), high) is None
    assert (high.objective, high.x.tolist(), high.y.tolist()) == (-low.objective, low.x.tolist(), (-low.y).tolist())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("presolve", [True, False])
@quick
@given(cases())
def test_either_engine_with_presolve_on_and_off(presolve, algorithm, case):
    check(case, algorithm=algorithm, presolve=presolve)


@quick
@given(cases(), st.booleans())
def test_the_hosts_agree(case, maximise):
    case = maximised(case) if maximise else case
    for name, host in HOSTS.items():
        answer = host(case.problem, max_iters=10**6)
        assert answer.status == case.status, name
        if case.status == "optimal":
            assert answer.objective == pytest.approx(case.objective, rel=1e-5, abs=1e-5), name
            assert kkt_error(case.problem, answer.x, answer.y) < 1e-6, name


def test_the_longer_run_counts_and_names_seeds(monkeypatch, capsys):
    assert stress.main(["--family", "general", "--count", "100"]) == 0
    assert "0 wrong, 0 exception, 0 hang" in capsys.readouterr().out
    monkeypatch.setattr(stress, "solve", lambda *_, **__: solve(Problem([1], col_upper=-1)))
    seed = next(seed for seed in range(100) if stress.draw(seed)[0].status == "optimal")
    assert stress.main(["--family", "general", "--first", str(seed), "--count", "1"]) == 1
    assert f"wrong: seed {seed} (optimal" in capsys.readouterr().out

"""Options, their aliases, and the pages that describe them and the API."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import rpdlp_plugin
from rpdlp_plugin import Problem, Result, Status, solve
from rpdlp_plugin.model import settings
from rpdlp_plugin.model.settings import ALIASES, Settings, canonical_options, parse_text

DOCS = Path(__file__).resolve().parents[2] / "docs"
DEFAULTS = {field.name: field.default for field in dataclasses.fields(Settings)}


@pytest.mark.parametrize(
    ("name", "value", "spellings"),
    [
        ("tol", 1e-3, ["eps", "eps_abs", "eps_rel"]),
        ("max_iters", 7, ["max_iter"]),
        ("time_limit", 2.5, ["time_limit_sec", "time_limit_secs", "TimeLimit"]),
    ],
)
def test_aliases(name, value, spellings):
    for spelling in spellings:
        assert Settings.from_options({spelling: value}) == Settings(**{name: value})


def test_the_tighter_spelling_holds():
    assert canonical_options({"eps_abs": 1e-3, "eps_rel": 1e-5}) == {"tol": 1e-5}
    assert canonical_options({"eps_abs": 1e-3, "eps_rel": 0}) == {"tol": 1e-3}
    assert canonical_options({"max_iter": 5, "max_iters": None}) == {"max_iters": 5}


def test_none_is_the_default():
    assert Settings.from_options(dict.fromkeys(DEFAULTS)) == Settings()


def test_numbers_as_people_write_them():
    given = {"max_iters": 1e6, "threads": np.int64(2), "tol": np.float32(0.5), "presolve": 0, "verbose": 2}
    assert Settings.from_options(given) == Settings(max_iters=10**6, threads=2, tol=0.5, presolve=False, verbose=True)
    assert Settings.from_options({"max_iters": np.inf}).max_iters is None
    assert Settings.from_options({"verbose": np.int64(2)}).verbose is True


@pytest.mark.parametrize(
    ("typed", "meant"), [("tolerance", "tol"), ("time_limt", "time_limit"), ("secnds", "time_limit")]
)
def test_an_unknown_option_suggests_the_nearest(typed, meant):
    with pytest.raises(ValueError, match=f"no option '{typed}'. Did you mean '{meant}'"):
        solve(Problem([1]), **{typed: 1})


BAD = {
    "tol": [0, -1, 1, np.nan, "1e-6", True, 10**400],
    "time_limit": [-1, np.nan, "5"],
    "max_iters": [-1, 2.5, np.nan],
    "threads": [-2, 1.5, np.inf, True],
    "verbose": ["yes", 0.5],
    "algorithm": ["simplex", 1],
    "restart": ["sometimes"],
    "scaling": ["much", [1]],
    "step_ratio": [0, np.inf, "big"],
    "presolve": ["False", 3],
    "warm_start": [True, np.zeros(3), (1, 2, 3)],
    "callback": [3],
    "seed": [-1, 0.5],
    "deterministic": ["no"],
    "mip_gap": [-1, np.nan, "1%"],
    "mip_abs_gap": [-1, True],
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_value_names_its_option(name):
    for value in BAD[name]:
        with pytest.raises((TypeError, ValueError), match=f"option {name} must be"):
            solve(Problem([1]), **{name: value})


def test_solve_takes_only_a_problem():
    with pytest.raises(TypeError, match="takes a Problem, not dict"):
        solve({"c": [1]})


def test_text_from_a_command_line():
    typed = {"eps": "1e-6", "max_iters": " 20 ", "presolve": "False", "verbose": "on", "algorithm": "auto"}
    assert [parse_text(*pair) for pair in typed.items()] == [1e-6, 20, False, True, "auto"]


def test_the_options_page_agrees_with_settings():
    page = (DOCS / "options.md").read_text(encoding="utf-8")
    rows = {
        name: (default, words) for name, default, words in re.findall(r"^\| `(\w+)` \| `(.+?)` \| (.+) \|$", page, re.M)
    }
    assert {name: eval(default) for name, (default, _) in rows.items()} == DEFAULTS
    for name, choices in (
        ("algorithm", settings.ALGORITHMS),
        ("restart", settings.RESTARTS),
        ("scaling", settings.SCALINGS),
    ):
        assert set(re.findall(r'`"(\w+)"`', rows[name][1])) == set(choices)
    page = (DOCS / "switching.md").read_text(encoding="utf-8")
    for alias, name in ALIASES.items():
        assert re.search(rf"^\| `{name}` \|[^|]*`{alias}`[^|]*\|$", page, re.M)


def test_the_pages_list_the_public_surface():
    api, statuses = ((DOCS / name).read_text(encoding="utf-8") for name in ("api.md", "statuses.md"))
    names = [
        *rpdlp_plugin.__all__,
        *(field.name for field in dataclasses.fields(Result)),
        *rpdlp_plugin.Progress._fields,
    ]
    assert [name for name in names if not re.search(rf"`{name}\b", api)] == []
    assert [status for status in Status if f"`{status}`" not in statuses] == []

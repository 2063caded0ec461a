"""The `rpdlp` command, run in this process except where the process itself is the point."""

import csv
import dataclasses
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import rpdlp_plugin
from rpdlp_plugin import Status, load
from rpdlp_plugin.interfaces.cli import commands, exits, main
from rpdlp_plugin.model.settings import ALIASES, Settings

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
BEST = 15836 / 13


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def rpdlp(tmp_path, monkeypatch, capfd):
    shutil.copytree(ROOT / "examples" / "models", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: Run(main(shlex.split(line, comments=True)), *capfd.readouterr())


@pytest.fixture
def solves(monkeypatch):
    """The settings of each solve."""
    seen, solve = [], rpdlp_plugin.solve

    def watched(problem, **options):
        seen.append(Settings.from_options(options))
        return solve(problem)

    monkeypatch.setattr(rpdlp_plugin, "solve", watched)
    return seen


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def table(path):
    with open(path, newline="", encoding="utf-8-sig") as stream:
        return {row["name"]: row for row in csv.DictReader(stream)}


@pytest.mark.parametrize("flags", ["", "--verbose"])
def test_status_and_objective_are_printed_once(rpdlp, flags):
    code, out, err = rpdlp(f"solve {flags} bakery.mps")
    assert (code, err) == (0, "")
    assert re.findall(r"Status +(\w+)", out) == ["optimal"]
    assert float(re.search(r"Objective +(\S+)", out)[1]) == pytest.approx(BEST, rel=1e-8)


def test_json_is_all_that_is_on_stdout(rpdlp):
    Path("twice.lp").write_text(Path("bakery.lp").read_text().replace("bread + rolls", "bread + rolls + 0 rolls"))
    code, out, err = rpdlp("solve twice.lp --json --verbose --save run")
    answer = strict_json(out)
    assert (code, answer["status"], answer["objective"]) == (0, "optimal", pytest.approx(BEST))
    assert "rpdlp: warning: twice.lp: line 7: 'rolls' is there twice" in err
    assert "is there twice" in answer["warnings"][0]
    assert "iteration" in err
    assert all(f"`{key}`" in PAGE for key in answer)


def test_output_by_name(rpdlp):
    assert rpdlp("solve bakery.lp -o a.JSON --output 'my réponse.csv'").code == 0
    answer, rows = strict_json(Path("a.JSON").read_text()), table("my réponse.csv")
    assert answer["values"] == pytest.approx({"bread": 284 / 13, "cake": 152 / 13, "rolls": 2})
    assert answer["duals"] == pytest.approx({"flour": 41 / 26, "oven": 382 / 13, "orders": 0}, abs=1e-6)
    assert answer["reduced_costs"] == pytest.approx({"bread": 0, "cake": 0, "rolls": -3}, abs=1e-6)
    assert answer["activities"]["oven"] == pytest.approx(32)
    for key, column in {
        "values": "value",
        "activities": "value",
        "duals": "dual",
        "reduced_costs": "reduced_cost",
    }.items():
        assert {name: float(rows[name][column]) for name in answer[key]} == answer[key]


def test_names_stay_text_in_a_spreadsheet(rpdlp):
    text = Path("bakery.mps").read_text()
    for old, new in {"bread": "=1+1", "cake": "@café", "rolls": 'a,"b', "oven": "-oven", "flour": "+f"}.items():
        text = text.replace(old, new)
    Path("odd.mps").write_text(text, encoding="utf-8")
    assert rpdlp("solve odd.mps -o a.csv -o a.json").code == 0
    assert list(table("a.csv")) == ["'=1+1", "'@café", 'a,"b', "'+f", "'-oven", "orders"]
    assert Path("a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert list(json.loads(Path("a.json").read_bytes())["values"]) == ["=1+1", "@café", 'a,"b']


def test_models_without_an_optimum_give_their_rays(rpdlp):
    code, out, _ = rpdlp("solve overbooked.lp --json -o a.json -o a.csv")
    answer = strict_json(Path("a.json").read_text())
    assert (code, strict_json(out)["objective"], answer["values"]) == (3, None, None)
    assert answer["ray"]["oven"] * answer["ray"]["orders"] < 0
    assert table("a.csv")["bread"]["value"] == ""
    Path("open.lp").write_text("Maximize\n x + y\nSubject To\n x - y <= 1\nEnd\n")
    assert rpdlp("solve open.lp -o a.csv").code == 4
    assert float(table("a.csv")["y"]["ray"]) > 0


def test_every_option_is_a_flag(rpdlp, solves):
    given = {
        "tol": 1e-5,
        "time_limit": 9.5,
        "max_iters": 1000,
        "threads": 1,
        "algorithm": "admm",
        "restart": "fixed",
        "scaling": "ruiz",
        "step_ratio": 0.5,
        "presolve": False,
        "seed": 3,
        "deterministic": True,
        "vertex": True,
        "restart_period": 7,
        "oracle": "uniform",
        "checkpoint": "12",
        "checkpoint_seconds": 2.0,
        "verbose": True,
    }
    rpdlp("solve bakery.lp " + " ".join(f"--{name.replace('_', '-')} {value}" for name, value in given.items()))
    rpdlp("solve " + " ".join(f"--{name}={value}" for name, value in given.items()) + " bakery.lp")
    assert solves == [Settings(**given)] * 2
    words = rpdlp("solve --help").out
    absent = {
        option.name for option in dataclasses.fields(Settings) if f"--{option.name.replace('_', '-')}" not in words
    }
    assert absent == {"callback", "comm"}


def test_other_spellings(rpdlp, solves):
    for alias, name in ALIASES.items():
        value = 0.25 if name == "tol" else 25
        rpdlp(f"solve bakery.lp --{alias} {value}")
        assert getattr(solves.pop(), name) == value
    rpdlp("solve --no-presolve --vertex bakery.lp --eps-abs 0 --eps-rel 1e-3")
    assert solves == [Settings(presolve=False, vertex=True, tol=1e-3)]


MISTAKES = {
    "solve": "required: MODEL",
    "bakery.lp": "invalid choice",
    "solve absent.mps": "absent.mps: No such file",
    "diagnose absent.mps": "absent.mps: No such file",
    "diagnose bakery.lp --time-limit soon": "--time-limit must be",
    "solve .": r"\.: ",
    "solve my model.lp": "one model at a time",
    "solve bakery.lp --tolerance 1e-3": r"did you mean --tol\?",
    "solve bakery.lp --timelimit 1": r"did you mean --time-limit\?",
    "solve bakery.lp --tol tight": "--tol must be a number",
    "solve bakery.lp --tol -1e-3": "--tol must be a number above 0",
    "solve bakery.lp --time-limit nan": "--time-limit must be",
    "solve bakery.lp --algorithm simplex": "--algorithm must be one of",
    "solve bakery.lp --presolve=maybe": "--presolve must be true or false",
    "solve bakery.lp --encoding klingon": "encoding must be",
    "solve bakery.lp -o a.xlsx": "must end in .json or .csv",
    "solve bakery.lp -o absent/a.csv": "folder absent does not exist",
    "solve bakery.lp --save ''": "names a folder",
    "solve bakery.lp --checkpoint .": "names a folder",
    f"solve bakery.lp --save {'x' * 300}": "cannot be written",
    "solve bakery.lp --save ./bakery.lp": "would overwrite the file of the model",
    "solve bakery.lp --save a.json -o a.json": "would overwrite the file of --output",
    "solve bakery.lp --plot a.doc": "picture's extension",
    "solve bakery.lp --warm-start 12": "12: No such file",
    "solve bakery.lp --warm-start bakery.mps": "not a saved RPDLP result",
}


@pytest.mark.parametrize("line", MISTAKES, ids=lambda line: line[:50])
def test_a_mistake_is_one_line_before_any_solve(rpdlp, solves, line):
    before = sorted(os.listdir())
    code, out, err = rpdlp(line)
    assert (code, out, solves) == (2, "", [])
    assert re.fullmatch(f"rpdlp: error: .*{MISTAKES[line]}.*\n", err)
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize(
    ("flag", "module", "extra"), [("--mpi", "mpi4py", "mpi"), ("--plot a.png", "matplotlib.backend_bases", "plot")]
)
def test_a_missing_extra_is_named(rpdlp, monkeypatch, flag, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    code, _, err = rpdlp(f"solve bakery.lp {flag}")
    assert code == 2
    assert f"rpdlp-plugin[{extra}]" in err


def test_an_integer_model(rpdlp):
    Path("whole.lp").write_text("Maximize\n 2 x + y\nSubject To\n 2 x + 2 y <= 7\nGeneral\n x\nEnd\n")
    assert "by HiGHS's tree search" in rpdlp("solve whole.lp --mip-gap 0 -o a.json").out
    assert strict_json(Path("a.json").read_text())["values"] == {"x": 3, "y": 0.5}
    assert strict_json(rpdlp("solve whole.lp --relax-integrality --json").out)["objective"] == pytest.approx(7)
    assert rpdlp("solve whole.lp --time-limit 0 -o a.json").code == 6
    assert strict_json(Path("a.json").read_text())["values"] is None
    Path("odd.lp").write_text("Minimize\n x\nSubject To\n 2 x = 7\nGeneral\n x\nEnd\n")
    assert "though the relaxation has one" in rpdlp("solve odd.lp --explain").out
    assert rpdlp("diagnose whole.lp").code == 0


def test_models_that_are_refused(rpdlp):
    Path("bent.lp").write_text("Minimize\n x + [ -2 x^2 ] / 2\nBounds\n x <= 1\nEnd\n")
    code, _, err = rpdlp("solve bent.lp")
    assert code == 2
    assert "not convex" in err


def test_going_on_after_a_limit(rpdlp):
    code, out, _ = rpdlp("solve bakery.lp --time-limit 0 --save 'my run'")
    assert (code, load("my run").status) == (6, "time_limit")
    assert "--warm-start 'my run'" in out
    assert rpdlp("solve bakery.lp --warm-start 'my run' --save 'my run'").code == 0
    assert strict_json(rpdlp("solve bakery.lp --warm-start 'my run' --json").out)["iterations"] == 0
    assert "is for a model of 3 rows" in rpdlp("solve portfolio.qps --warm-start 'my run'").err


def test_a_file_that_fails_does_not_cost_the_answer(rpdlp, monkeypatch):
    solve = rpdlp_plugin.solve
    os.mkdir("gone")
    monkeypatch.setattr(rpdlp_plugin, "solve", lambda problem, **_: os.rmdir("gone") or solve(problem))
    code, out, err = rpdlp("solve bakery.lp --save gone/run -o a.csv")
    assert (code, len(table("a.csv"))) == (1, 6)
    assert "optimal" in out
    assert "gone/run: No such file" in err


def test_ctrl_c_outside_a_solve(rpdlp, monkeypatch):
    monkeypatch.setattr(commands, "read_file", lambda *_, **__: signal.default_int_handler(signal.SIGINT, None))
    assert rpdlp("solve bakery.lp") == (130, "", "rpdlp: interrupted\n")


def start(*arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "rpdlp_plugin", *arguments],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    )


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_ctrl_c_saves_the_best_point(rpdlp):
    rng = np.random.default_rng(0)
    rows = (" + ".join(f"{value:.4f} x{j}" for j, value in enumerate(row)) for row in rng.random((41, 60)))
    Path("hard.lp").write_text(f"Minimize\n {next(rows)}\nSubject To\n" + "".join(f" {r} >= 1\n" for r in rows) + "End")
    # Steps this lopsided get nowhere, so the solve is still running when the signal comes.
    flags = "-v --threads 1 --time-limit 100 --algorithm halpern_pdhg --step-ratio 1e9 --no-presolve --save run"
    with start("solve", "hard.lp", *flags.split()) as job:
        assert any("halpern_pdhg" in line for line in iter(job.stdout.readline, ""))
        job.send_signal(signal.SIGINT)
        out, err = job.communicate(timeout=110)
    assert (job.returncode, err, load("run").status) == (130, "", "interrupted")
    assert "--warm-start run" in out
    assert rpdlp("solve hard.lp --warm-start run").code == 0


@pytest.mark.skipif(os.name != "posix", reason="pipes")
def test_a_new_process_is_quiet_on_a_plain_terminal_and_a_closed_pipe(rpdlp):
    Path("crossed.lp").write_text("Minimize\n café\nBounds\n 2 <= café <= 1\nEnd\n", encoding="utf-8")
    with start("solve", "crossed.lp", PYTHONIOENCODING="ascii") as job:
        out, err = job.communicate(timeout=100)
    assert (job.returncode, err) == (3, "")
    assert out.startswith("Model")
    assert "HiGHS" not in out
    assert "caf\\xe9" in out
    with start("solve", "crossed.lp", "--json", "--save", "run") as job:
        job.stdout.close()
        assert (job.stderr.read(), job.wait(100), load("run").status) == ("", 141, "infeasible")


def test_version(rpdlp):
    assert rpdlp("--version") == (0, f"rpdlp {rpdlp_plugin.__version__}\n", "")


def test_each_status_has_its_own_documented_code():
    assert len({exits.BY_STATUS[status] for status in Status} - {exits.FAILURE, exits.MISTAKE}) == len(Status)
    assert all(f"| {code} | `{status}`" in PAGE for status, code in exits.BY_STATUS.items())


def test_explain(rpdlp):
    words = rpdlp("solve overbooked.lp --explain").out
    assert ("oven" in words, "orders" in words, "flour" in words) == (True, True, False)
    assert "orders" in strict_json(rpdlp("solve overbooked.lp --explain --json").out)["explanation"]
    assert rpdlp("solve bakery.lp --explain").code == 0


def test_diagnose(rpdlp):
    keys = rpdlp_plugin.diagnose(rpdlp_plugin.read("bakery.lp")).to_dict().keys()
    assert strict_json(rpdlp("diagnose bakery.lp --json").out).keys() == {*keys, "warnings"}


def test_the_manual_page_runs(rpdlp):
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        code, out, err = rpdlp(line.removeprefix("rpdlp "))
        assert (code, err) == (int(line.partition("# exit code")[2] or 0), ""), line
        assert out
    assert Path("progress.png").read_bytes().startswith(b"\x89PNG")


def test_a_quadratic_constraint_is_reported_as_written(rpdlp):
    Path("disc.lp").write_text("Maximize\n 3 x + 4 y\nSubject To\n disc: [ x^2 + y^2 ] <= 4\n line: x <= 5\nEnd\n")
    assert rpdlp("solve disc.lp -o answer.json -o answer.csv").code == 0
    answer = strict_json(Path("answer.json").read_text())
    assert answer["activities"] == pytest.approx({"line": 1.2, "disc": 4}, abs=1e-4)
    assert answer["duals"] == pytest.approx({"line": 0, "disc": 1.25}, abs=1e-4)
    Path("disc.lp").write_text(Path("disc.lp").read_text().replace("x <= 5", "x >= 5"))
    assert rpdlp("solve disc.lp -o answer.json").code == 3
    ray = strict_json(Path("answer.json").read_text())["ray"]
    assert ray["disc"] * ray["line"] < 0


def test_names_cannot_drive_a_terminal_or_split_a_cell(rpdlp):
    name = "a\x1b]0;title\x07\x9b"
    Path("odd.mps").write_text(
        f"ROWS\n N c\n G {name}\n L b;=1\nCOLUMNS\n x {name} 1 b;=1 1\nRHS\n R {name} 2\nENDATA\n", encoding="utf-8"
    )
    run = rpdlp("solve odd.mps --explain -o answer.csv -o answer.json")
    written = [Path(path).read_text(encoding="utf-8") for path in ("answer.csv", "answer.json")]
    assert "a\\x1b]0;title\\x07\\x9b" in run.out
    assert not set("\x1b\x07\x9b") & set("".join([run.out, run.err, *written]))
    assert 'constraint,"b;=1",' in written[0]
    assert name in strict_json(written[1])["ray"]

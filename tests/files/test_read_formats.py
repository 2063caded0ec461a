"""What the lines of a model mean, what is told, and what is refused."""

import numpy as np
import pytest

from model_texts import BAKERY, LP, MPS, QPS, data, edited

INF = np.inf
FREE = "".join((" " if line[0] == " " else "") + " ".join(line.split()) + "\n" for line in MPS.splitlines())
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
HESSIAN = [[0.005, 0.002, 0], [0.002, 0.08, 0.02], [0, 0.02, 0.03]]
MARKED = edited(
    FREE, " cake profit", " M 'MARKER' 'INTORG'\n cake profit", " rolls pr", " M 'MARKER' 'INTEND'\n rolls pr"
)


def mps(*changes):
    return edited(FREE, *changes)


def lp(*changes):
    return edited(LP, *changes)


def cases(table):
    return pytest.mark.parametrize("case", table.values(), ids=table)


@cases({
    "free": (FREE, {}),
    "no name": (mps("NAME BAKERY\n", ""), {}),
    "sense on the line": (mps("OBJSENSE\n MAX", "OBJSENSE MAXIMIZE"), {}),
    "sense last": (mps("OBJSENSE\n MAX\n", "", "ENDATA", "OBJSENSE MAX\nENDATA"), {}),
    "no sense": (mps("OBJSENSE\n MAX\n", ""), {"maximize": False}),
    "lower case": (FREE.lower(), {}),
    "no set names": (mps(" RHS ", " ", " BND ", " "), {}),
    "set named as a row": (mps(" RHS ", " oven ", " BND ", " cake "), {}),
    "keywords as names": (
        mps("bread", "NAME", "cake", "objsense", "rolls", "MAX", "oven", "RHS", "flour", "MARKER"),
        {"col_names": ["NAME", "objsense", "MAX"], "row_names": ["MARKER", "RHS", "orders"]},
    ),
    "numbers as names": (mps("bread", "1", "cake", "14", "rolls", "2"), {"col_names": ["1", "14", "2"]}),
    "spaces in names": (
        edited(MPS, "bread", "b r d", "flour", "fl ur", "RHS       ", "RHS 1     "),
        {"col_names": ["b r d", "cake", "rolls"], "row_names": ["fl ur", "oven", "orders"]},
    ),
    "card numbers": ("".join(f"{line:72}{k:08}\n" for k, line in enumerate(MPS.splitlines())), {}),
    "fortran": (mps("42.25", "4.225D+1", "180", "+1.8E2", "0.75", ".75"), {}),
    "comments": (mps("oven 1.25", "oven 1.25 $ slow\n   * a remark\n*another"), {}),
    "three pairs": (mps("\n bread oven", " oven"), {}),
    "offset": (mps("orders 15", "orders 15 profit \u22127"), {"offset": 7}),
    "ranges first": (
        mps("RHS\n", "RANGES\n R flour -10 orders 5\nRHS\n"),
        {"row_lower": [170, -INF, 15], "row_upper": [180, 32, 20]},
    ),
    "ranged equalities": (
        mps(" L ", " E ", "BOUNDS", "RANGES\n flour -10\n oven 3\nBOUNDS"),
        {"row_lower": [170, 32, 15], "row_upper": [180, 35, INF]},
    ),
    "bound types": (
        mps("UP BND cake 14", "MI BND cake\n FR bread", "LO BND rolls 2\n UP BND rolls 20", "FX rolls 3", " BND", ""),
        {"col_lower": [-INF, -INF, 3], "col_upper": [INF, INF, 3]},
    ),
    "infinite bounds": (mps("cake 14", "cake 1e30", "rolls 20", "rolls Infinity"), {"col_upper": [INF] * 3}),
    "huge values": (
        mps("31.5", "1e25", "flour 6", "flour 1e18"), {"c": [1e25, 42.25, 18], "A": [[1e18, 3.5, 4], *BAKERY["A"][1:]]}
    ),
    "tiny": (mps("flour 6", "flour 1e-30"), {"A": [[1e-30, 3.5, 4], *BAKERY["A"][1:]]}),
    "tiny in P": (mps("ENDATA", "QUADOBJ\n cake cake -1e-15\nENDATA"), {"P": np.diag([0, -1e-15, 0]).tolist()}),
    "blank names": (edited(MPS, "    cake      oven", f"{'':14}oven", "    RHS       orders", f"{'':14}orders"), {}),
    "lp tiny": (lp("6 bread", "1e-30 bread"), {"A": [[1e-30, 3.5, 4], *BAKERY["A"][1:]]}),
    "lp glpk's constant": (lp("Subject", "\\* constant term = -7.5 *\\\n\nSubject"), {"offset": -7.5}),
    "lp no spaces": (lp(" + ", "+", " <= ", "<=", "6 bread", "6bread", "bread+rolls", "bread--rolls"), {}),
    "lp keywords as names": (
        lp("bread", "gen", "cake", "bin", "rolls", "end", "profit: 31.5 gen", "\n gen", "orders:", ""),
        {"col_names": ["gen", "bin", "end"], "row_names": ["flour", "oven", "R3"], "c": [1, 42.25, 18]},
    ),
    "lp hyphen in a label": (lp("oven", "big-oven"), {"row_names": ["flour", "big-oven", "orders"]}),
    **{
        f"lp {name}": (lp("cake", name, "oven", name), {
            "col_names": ["bread", name, "rolls"], "row_names": ["flour", name, "orders"]
        })
        for name in ("p[DE,2030-01-01 00:00]", "soc[-1]", "f[a->b,1.5e+3]", "x[y[1],*]", "x(1,-2)", "b[1].x[a/b]")
    },
    **{
        f"gurobi {name}": (GUROBI + lp("cake", name), {"col_names": ["bread", name, "rolls"]})
        for name in ("wind-on", "co2-2030", "e-1", "a->b", "end-use", "FLAV*1", "..7", "Generator-p[a-b]")
    },
    "lp offset": (lp("18 rolls", "18 rolls \u2212 7"), {"offset": -7}),
    "lp typeset": (lp("<=", "≤", ">=", "≥", "31.5 bread", "\u201331.5 bread"), {"c": [-31.5, 42.25, 18]}),
    "lp subscripts": (lp("cake", "x[1,a]", "oven", "o[1][2]"), {
        "col_names": ["bread", "x[1,a]", "rolls"], "row_names": ["flour", "o[1][2]", "orders"]
    }),
    "lp unnamed rows": (lp("flour:", "", "oven:", "R1:"), {"row_names": ["R1_", "R1", "orders"]}),
    "lp row named end": (lp("oven:", "end:"), {"row_names": ["flour", "end", "orders"]}),
    "lp quadratic": (
        lp("18 rolls", "18 rolls + [ -2 bread^2 + 2 bread * cake - 4 cake^2 ] / 2"),
        {"P": [[-2, 1, 0], [1, -4, 0], [0, 0, 0]]},
    ),
})  # fmt: skip
def test_meaning(reads, case):
    text, changes = case
    assert data(reads(text)) == BAKERY | changes


@cases({
    "upper": QPS,
    "lower": edited(QPS, "bonds shares", "shares bonds", "shares property", "property shares"),
    "qsection": edited(QPS, "QUADOBJ\n", "QSECTION variance\n"),
    "qmatrix": edited(QPS, "QUADOBJ\n", "QMATRIX\n shares bonds 0.002\n property shares 0.02\n"),
})  # fmt: skip
def test_quadratic_sections(reads, case):
    assert data(reads(case, "model.qps"))["P"] == HESSIAN


@cases({
    "glpk": (
        "* Format:     Free MPS\n" + mps("OBJSENSE\n MAX\n", "", "orders 15", "orders 15 profit 7"),
        "GLPK leaves the sense out", {"maximize": False, "offset": 7},
    ),
    "hyphen in the bounds": (
        lp("cake", "tea-cake"), "'tea-cake' cannot be a difference", {"col_names": ["bread", "tea-cake", "rolls"]}
    ),
    "free row": (
        mps(" L oven", " N spare\n L oven", "oven 1.25", "oven 1.25 spare 9", "orders 15", "orders 15 spare 4"),
        "'spare' has type N", {},
    ),
    "objname": (mps("ROWS\n", "OBJNAME\n profit\nROWS\n N spare\n"), "'spare' has type N", {}),
    "second set": (mps("BOUNDS", " RHS2 oven 99\nBOUNDS"), "another set, 'RHS2'", {}),
    "second bound": (mps("ENDATA", " UP BND cake 9\nENDATA"), "'cake'.*twice", {"col_upper": [INF, 9, 20]}),
    "negative upper": (mps("cake 14", "cake -1"), "'cake' has a negative upper", {"col_upper": [INF, -1, 20]}),
    "huge bound": (mps("cake 14", "cake 3e22"), "'cake' is 3e.22.* no bound", {"col_upper": [INF, INF, 20]}),
    "range on objective": (mps("BOUNDS", "RANGES\n R profit 1\nBOUNDS"), "range of the objective", {}),
    "sense in a comment": ("*SENSE:Maximize\n" + mps("OBJSENSE\n MAX\n", ""), "minimised", {"maximize": False}),
    "after the end": (FREE + "Sent from my phone\nBye\n", "after ENDATA.*1 more", {}),
    "lp repeated term": (lp("6 bread", "2 bread + 4 bread"), "line 5: .*'bread'.*summed", {}),
    "lp repeated name": (lp("oven:", "flour:"), "now 'flour_2'", {"row_names": ["flour", "flour_2", "orders"]}),
    "lp odd name": (lp("cake", "cake/2"), "'cake/2' is read as", {"col_names": ["bread", "cake/2", "rolls"]}),
})  # fmt: skip
def test_what_is_dropped_or_changed_is_told(reads, case):
    text, words, changes = case
    with pytest.warns(UserWarning, match=f"model.mps: .*{words}") as told:
        assert data(reads(text)) == BAKERY | changes
    assert [warning.filename.endswith("conftest.py") for warning in told] == [True]


def test_a_hyphen_is_a_minus_sign_outside_gurobis_files(reads):
    assert reads(lp("bread + rolls", "bread-rolls")).A.toarray()[2].tolist() == [1, 0, -1]
    with pytest.warns(UserWarning, match="'wind-on' is read as a difference"):
        assert reads("Minimize\n 2 wind-on\nEnd").c.tolist() == [2, -1]
    with pytest.warns(UserWarning, match="'bread-rolls' is read as the name"):
        assert reads(GUROBI + lp("bread + rolls", "bread-rolls")).shape == (3, 4)


def test_a_column_known_only_by_its_bound(reads):
    with pytest.warns(UserWarning, match="'coke' is in BOUNDS but not in COLUMNS"):
        assert reads(mps("BND cake", "BND coke")).col_upper.tolist() == [INF, INF, 20, 14]


@cases({
    "decimal comma": (mps("42.25", "42,25"), "line 13: '42,25' is not a number; use a decimal point"),
    "fixed comma": (edited(MPS, "bread", "b r d", "1.25", "1,25"), "line 14: '1,25' is not a number"),
    **{word: (mps("180", word), "is not a number") for word in ("18O", "1_80", "nan", "1.8.0", "1e", "0x10", "１８０")},
    "overflow": (mps("3.5", "1e999"), "not finite"),
    "no value": (mps("flour 3.5", "flour"), "line 13: expected"),
    "no value, fixed": (edited(MPS, "oven              1.25", "oven"), "line 14: expected"),
    "no bound": (mps("cake 14", "cake"), "line 21: expected"),
    "unknown row": (mps("cake oven", "cake owen"), "row 'owen' is not declared"),
    "unknown side": (mps("orders 15", "order 15"), "row 'order' is not declared"),
    "row type": (mps(" G ", " X "), "row's type"),
    "bound type": (mps(" LO ", " LB "), "'LB' is not a type of bound"),
    "two rows": (mps("L oven", "L flour"), "two rows are named 'flour'"),
    "two entries": (mps("cake oven", "cake flour"), "second value in row 'flour'"),
    "two sides": (mps("orders 15", "oven 15"), "'oven' has a second value"),
    "split column": (mps("rolls oven", "cake oven"), "'cake' appears again"),
    "unknown section": (mps("BOUNDS", "BOUND"), "'BOUND' is not a section"),
    "lost header": (mps("COLUMNS\n", ""), "line 10: expected a row's type"),
    "no columns": (FREE[: FREE.index("COLUMNS")] + "ENDATA\n", "COLUMNS"),
    "bad sense": (mps(" MAX\n", " MOST\n"), "MAX and MIN"),
    "bad objname": (mps("ROWS", "OBJNAME oven\nROWS"), "OBJNAME is 'oven'"),
    "two models": (FREE + FREE, "goes on after ENDATA"),
    "infinite side": (mps("orders 15", "orders inf"), "row 'orders'"),
    "marker": (edited(MARKED, "INTORG", "INTEND"), "markers"),
    "both triangles": (edited(QPS, "ENDATA", " shares bonds 0.002\nENDATA"), "one triangle"),
    "one triangle": (edited(QPS, "QUADOBJ\n", "QMATRIX\n"), "not symmetric"),
    "lp comma": (lp("3.5 cake", "3,5cake"), "decimal point"),
    "lp comma and space": (lp("3.5 cake", "3,5 cake"), "line 5"),
    "lp parentheses": (lp("bread + rolls", "2(bread + rolls)"), "parentheses"),
    "lp constant": (lp("bread + rolls", "bread + 3 + rolls"), "line 7: a constant on the left"),
    "lp no sign": (lp("+ 4 rolls", "4 rolls"), "line 5"),
    "lp overflow": (lp("31.5", "1e999"), "bread"),
    "lp square outside brackets": (lp("bread + rolls", "bread^2"), "line 7: .*square brackets"),
    "lp cube": (lp("bread + rolls", "[ bread^3 ]"), "line 7: .*must be a square"),
    "lp two sides": (lp("bread + rolls", "20 >= bread + rolls"), "line 7: .*two sides"),
    "lp no right side": (lp("<= 32", "<="), "line 7: expected a number, found 'orders:'"),
    "lp crossed comparisons": (lp("rolls <= 20", "rolls >= 20"), "line 10: .*same way"),
    "lp indicator": (lp("bread + rolls", "cake = 1 -> bread"), "indicator"),
    "lp lazy": (lp("Bounds", "Lazy Constraints\n cake <= 1\nBounds"), "lazy constraints"),
    "lp after the end": (LP + "cake <= 3\n", "line 12: .*after End"),
})  # fmt: skip
def test_what_would_be_misread_is_refused(reads, case):
    text, words = case
    with pytest.raises(ValueError, match=words) as refusal:
        reads(text)
    assert "model.mps" in str(refusal.value)


@cases({
    "markers": (MARKED, {}),
    "fixed markers": (
        edited(MPS, "bread", "b r d", "    cake      p", f"    M{'':9}'MARKER'{'':17}'INTORG'\n    cake      p"),
        {"col_names": ["b r d", "cake", "rolls"]},
    ),
    "UI": (mps("UP BND cake", "UI BND cake"), {}),
    "BV": (mps("UP BND cake 14", "BV BND cake"), {"col_upper": [INF, 1, 20]}),
    "fixed BV": (mps("UP BND cake 14", "FX BND cake 0\n BV BND cake"), {"col_upper": [INF, 0, 20]}),
    "BV at 1": (
        mps("UP BND cake 14", "BV BND cake\n LO BND cake 1"), {"col_lower": [0, 1, 2], "col_upper": [INF, 1, 20]}
    ),
    "fixed binary": (lp("cake <= 14", "cake = 0", "End", "Binaries\n cake\nEnd"), {"col_upper": [INF, 0, 20]}),
    "SC": (mps("UP BND rolls", "SC BND rolls"), {"col_lower": [0, 0, 0]}),
    "general": (lp("End", "General\n cake\nEnd"), {}),
    "binary": (lp("End", "Binary\n bread\nEnd"), {"col_upper": [1, 14, 20]}),
    "semi": (lp("End", "Semi-continuous\n rolls\nEnd"), {"col_lower": [0, 0, 0]}),
})  # fmt: skip
def test_integers_are_kept_unless_relaxed(reads, case):
    text, changes = case
    assert reads(text).integrality.any() and data(reads(text).relaxation()) == BAKERY | changes
    assert not reads(text, relax_integrality=True).integrality.any()
    assert data(reads(text, relax_integrality=True)) == BAKERY | changes


def test_a_marked_column_without_bounds_is_binary(reads):
    with pytest.warns(UserWarning, match="'cake' has no bounds"):
        assert reads(edited(MARKED, " UP BND cake 14\n", ""), relax_integrality=True).col_upper[1] == 1


def test_models_without_rows_or_objective(reads):
    assert reads("Minimize\n x\nEnd").shape == reads("ROWS\n N c\nCOLUMNS\n x c 1\nENDATA").shape == (0, 1)
    with pytest.warns(UserWarning, match="objective is zero"):
        assert reads("ROWS\n G r\nCOLUMNS\n x r 1\nENDATA").c.tolist() == [0]

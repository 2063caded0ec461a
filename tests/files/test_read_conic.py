"""CBF and SDPA files, and quadratic constraints and cones in MPS and LP, against closed forms."""

import gzip
import math

import pytest

from rpdlp_plugin import solve

from model_texts import MODELS, data, edited

CBF, SDPA = ((MODELS / name).read_text() for name in ("fence.cbf", "eigenvalue.dat-s"))
DENSE_SDPA = "1\n2\n(2, -2)\n{1.0}\n{ { {2, 1.5},\n {1.5, 6} }\n {1, 7} }\n{ { {1, 0}, {0, 1} } {1, 1} }\n"
MPS = "NAME\nOBJSENSE MAX\nROWS\n N gain\n L cap\nCOLUMNS\n x gain 3\n y gain 4\nRHS\n R cap 4\n{}\nENDATA\n"
WIDER_MPS = edited(MPS, "RHS", " t cap 0\n u cap 4\nRHS")
LP = "Maximize\n 3 x + 4 y\nSubject To\n cap: {}\nEnd\n"
both_formats = pytest.mark.parametrize("text", [CBF, SDPA], ids=["cbf", "sdpa"])


def optimum(problem):
    result = solve(problem, threads=1)
    assert result.status == "optimal"
    return pytest.approx(result.objective, rel=1e-6, abs=1e-6)


def lines(text):
    return text.replace("; ", "\n") + "\n"


def one_free_member(cone, members, sense, place):
    """The member that is None is the variable and the objective, and the cone is on `place`, VAR or CON."""
    size, free = len(members), members.index(None)
    weights = "POWCONES; 2 5; 2; 1; 3; 3; 1; 1; 2; POW*CONES; 1 2; 2; 1; 3"
    given = [(k, value) for k, value in enumerate(members) if value is not None]
    if place == "CON":
        body = f"VAR; 1 1; F 1; CON; {size} 1; {cone} {size}; OBJACOORD; 1; 0 1; ACOORD; 1; {free} 0 1"
        constants = [f"{k} {value}" for k, value in given]
    else:
        body = f"VAR; {size} 1; {cone} {size}; CON; {size - 1} 1; L= {size - 1}; OBJACOORD; 1; {free} 1; "
        body += "; ".join([f"ACOORD; {size - 1}", *(f"{row} {k} 1" for row, (k, _) in enumerate(given))])
        constants = [f"{row} {-value}" for row, (_, value) in enumerate(given)]
    return lines("; ".join([f"VER; 4; {weights}; OBJSENSE; {sense}; {body}; BCOORD; {size - 1}", *constants]))


@pytest.mark.parametrize("place", ["VAR", "CON"])
@pytest.mark.parametrize(
    ("cone", "members", "sense", "value"),
    [
        ("Q", [None, 3, -4], "MIN", 5),
        ("QR", [None, 2, 2, 4], "MIN", 5),
        ("EXP", [None, 2, 3], "MIN", 2 * math.exp(1.5)),
        ("EXP*", [None, -3, -2], "MIN", 2 * math.exp(0.5)),
        ("@0:POW", [16, 1, None], "MAX", 2),
        ("@1:POW", [1, 16, 25, 6, None], "MIN", -8),
        ("@0:POW*", [4, 0.75, None], "MAX", 2),
        ("@0:POWH", [16, 1, None], "MAX", 2),
        ("GMEANABS", [1, 2, 4, None], "MIN", -2),
        ("GMEANABS*", [1, 2, 4, None], "MAX", 6),
        ("GMEAN", [None, 2, -4], "MIN", 0),
        ("GMEAN*", [1, 4, None], "MAX", 0),
        ("ONENORM", [None, 3, -4], "MIN", 7),
        ("INFNORM", [None, 3, -4], "MIN", 4),
        ("SVECPSD", [None, 3 * math.sqrt(2), 2], "MIN", 4.5),
    ],
)
def test_each_cone_of_cbf(reads, cone, members, sense, value, place):
    assert value == optimum(reads(one_free_member(cone, members, sense, place)))


def test_matrix_variables_and_constraints(reads):
    """The least eigenvalue of M = [[2, 1.5], [1.5, 6]] through a matrix variable, plus its greatest, plus 10."""
    problem = reads(
        lines(
            "VER; 1; OBJSENSE; MIN; PSDVAR; 2; 1; 2; VAR; 1 1; F 1; PSDCON; 1; 2; CON; 1 1; L= 1; OBJBCOORD; 10; "
            "OBJFCOORD; 4; 0 0 0 1; 1 0 0 2; 1 1 0 1.5; 1 1 1 6; OBJACOORD; 1; 0 1; FCOORD; 2; 0 1 0 0 1; 0 1 1 1 1; "
            "BCOORD; 1; 0 -1; HCOORD; 2; 0 0 0 0 1; 0 0 1 1 1; DCOORD; 3; 0 0 0 -2; 0 0 1 -1.5; 0 1 1 -6"
        )
    )
    assert problem.col_names == ["x0", "X0[0,0]", "X1[0,0]", "X1[1,0]", "X1[1,1]"]
    assert solve(problem).x == pytest.approx([6.5, 0, 0.9, -0.3, 0.1], abs=1e-4)
    assert 1.5 + 6.5 + 10 == optimum(problem)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (CBF, math.sqrt(1250)),
        (SDPA, 6.5),
        (edited(SDPA, "1 2 1.5", "2 1 1.5D0", "\n1.0", "\n{+1.0e+00}", " = mDIM", ""), 6.5),
        (DENSE_SDPA, 7),
        (MPS.format("QCMATRIX cap\n x x 1\n y y 0.5\n y y 0.5"), 10),
        (MPS.format("QCMATRIX cap\n x x 1\n x y 1\n y x 1\n y y 1"), 8),
        (MPS.format("QSECTION cap\n x x 2\n x y 2\n y y 2"), 8),
        (edited(MPS.format("QSECTION cap\n x x -2\n y y -2"), " L ", " G ", "cap 4", "cap -4"), 10),
        (WIDER_MPS.format("BOUNDS\n UP B t 2\nCSECTION k 0.0 QUAD\n t\n x\n y"), 10),
        (WIDER_MPS.format("BOUNDS\n UP B t 2\nCSECTION k 0 RQUAD\n t\n u\n x\n y"), 10),
        (WIDER_MPS.format("BOUNDS\n UP B t 16\nCSECTION k 0.25 PPOW\n t\n u\n x\n y"), 10),
        (LP.format("[ x^2 + y ^ 2 ] <= 4"), 10),
        (LP.format("- [ 2 x * x + 2 y^2 ] / 2 >= -4"), 10),
        (LP.format("[ x^2 + y^2 - t^2 ] <= 0\n t <= 2"), 10),
        (LP.format("[ t * u - x^2 - y^2 ] >= 0\n t + u <= 4"), 10),
        (LP.format("4 y + [ x^2 ] <= 4"), 6.25),
    ],
)  # fmt: skip
def test_values(reads, text, value):
    assert value == optimum(reads(text))


def test_a_quadratic_row_gives_way_to_its_cone(reads):
    problem = reads(LP.format("[ x^2 + 4 y^2 ] <= 9\n line: x + y <= 9"))
    assert problem.row_names == ["line", "cap[0]", "cap[1]", "cap[2]"]
    assert (problem.A.toarray()[1:].tolist(), problem.row_lower[1]) == ([[0, 0], [1, 0], [0, 2]], -3)


@both_formats
def test_saved_forms(reads, text):
    for content in (
        text.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(text.replace("\n", " \r\r").encode("utf-8-sig")),
        text.replace(" ", "\xa0\t").replace("-", "\u2212").replace("\n", "\n  "),
    ):
        assert data(reads(content, "model.txt")) == data(reads(text))


@both_formats
def test_a_cut_within_a_line_is_told(reads, text):
    for size in (size for size in range(1, len(text)) if text[size - 1] != "\n"):
        with pytest.raises((ValueError, UserWarning)):
            reads(text[:size])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CBF[: CBF.index("3 2 1.0")], "truncated: it ends before the end of its ACOORD"),
        (edited(CBF, "VER\n3", "VER\n9"), "version 9"),
        (edited(CBF, "0.5", "0,5"), "line 25: '0,5' is not a number"),
        (edited(CBF, "3 2 1.0", "3 3 1.0"), "line 27: there is no variable 3"),
        (edited(CBF, "3 2 1.0", "-1 2 1.0"), "line 27: there is no constraint -1"),
        (edited(CBF, "3 2 1.0", "0 1 1.0"), "line 27: this entry has a value already"),
        (edited(CBF, "ACOORD\n5", "ACOORD\n4"), "line 27: .*more lines than it declares"),
        (edited(CBF, "ACOORD\n5", "ACOORD\n6"), "line 29: expected a constraint, a variable and a value"),
        (edited(CBF, "QR 3", "QR 4"), "CON declares 4 members"),
        (edited(CBF, "QR 3", "XY 3"), "'XY' is not a type of cone"),
        (edited(CBF, "QR 3", "@0:POW 3"), "no POWCONES section"),
        (edited(CBF, "L- 1", "EXP 1"), "needs 3"),
        (edited(CBF, "3 1\nL+ 3", "9000000000 1\nL+ 9000000000"), "can index"),
        (edited(CBF, "CON\n", "INT\n1\n1\nCON\n"), r"integer variables \('x1'\)"),
        (edited(SDPA, "1 2 1.5", "1 2 1,5"), "line 7: expected five numbers"),
        (edited(SDPA, "\n1.0", "\n1,5"), "line 5: expected 1 number as the costs"),
        (edited(SDPA, "1 2 1.5", "1 3 1.5"), "line 7: there is no column 3"),
        (edited(SDPA, "2 = b", "-2 = b"), "line 7: .*off the diagonal"),
        (edited(SDPA, "2 = b", "900000 = b"), "can index"),
        (SDPA + "0 1 2 1 1.5\n", "line 11: .*one triangle"),
        (SDPA + "*INTEGER\n*1\n", r"integer variables \('x1'\)"),
        (DENSE_SDPA[:-9], "truncated"),
        (edited(DENSE_SDPA, "{1.5, 6}", "{1, 6}"), "not symmetric"),
        (MPS.format("QCMATRIX cap\n x x 1\n x y 1\n y y 1"), "QCMATRIX is not symmetric"),
        (MPS.format("QCMATRIX cup\n x x 1"), "row 'cup' is not declared"),
        (MPS.format("QCMATRIX cap\n x x -1\n y y 1"), "row 'cap' is not convex"),
        (MPS.format("CSECTION k 0 CUBE\n x"), "a cone's name"),
        (MPS.format("CSECTION k 0 PEXP\n x\n y"), "cone 'k' has 2 members, and needs 3"),
        (LP.format("[ x^2 + y^2 ] = 4"), "row 'cap' is not convex: .*equation"),
        (LP.format("[ x^2 - t^2 ] <= 0\nBounds\n t free"), "row 'cap' is not convex: .*sign of 't'"),
        (LP.format("1e200 x + [ x^2 ] <= 4"), "row 'cap' has numbers too large"),
        (LP.format("[ 1e999 x^2 ] <= 4"), "row 'cap' .*not finite"),
    ],
)
def test_what_would_be_misread_is_refused(reads, text, words):
    with pytest.raises(ValueError, match=words):
        reads(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CBF + "CHANGE\nOBJACOORD\n1\n2 5\n", "only the first"),
        (CBF[: CBF.index("\nACOORD") + 1], "may be truncated"),
        (SDPA[: SDPA.index("1 1 1 1.0")].removesuffix("1 "), "no entry for matrix 1"),
    ],
)
def test_what_is_doubtful_is_told(reads, text, words):
    with pytest.warns(UserWarning, match=words):
        assert reads(text).c.sum() == 1

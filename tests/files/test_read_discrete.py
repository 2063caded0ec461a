"""Integers, semicontinuous columns and ordered sets in files, and what readers differ on."""

import pytest

from rpdlp_plugin import solve

LP = "Maximize\n 4 a + 3 b + c\nSubject To\n cap: a + b + c <= 9\nBounds\n a <= 1\n b <= 1\n c <= 1\n{}\nEnd\n"
MPS = "NAME m\n{}ROWS\n N cost\n L cap\nCOLUMNS\n{}RHS\n R cap 9\n{}ENDATA\n"
COLUMNS = " a cost -4 cap 1\n b cost -3 cap 3\n c cost -1 cap 2\n"
MARKED = " S2 pair 'MARKER' 'SOSORG'\n" + COLUMNS + " last 'MARKER' 'SOSEND'\n"
CBF = "VER\n4\nOBJSENSE\nMIN\nVAR\n{0} 1\n{1} {0}\n"


@pytest.mark.parametrize("text", [
    LP.format("SOS\n pair: S2:: a:1 b:3 c:2"),
    LP.format("SOS\n pair: S2 :: a : -1 b : 3e0 c : 2.5"),
    LP.format("sos\nS2:: \n a: 1\n b: 3\n c: 2"),
    LP.format("SOS\n\npair: S2::\n  a:1\n  b:3\n  c:2\n"),
    "\\ LP format - for model browsing\n" + LP.format("SOS\n s1: S2 :: a:1 b:3 c:2"),
    MPS.format("", COLUMNS, "SOS\n S2 SOS pair 1\n a 1\n b 3\n c 2\n"),
    MPS.format("", COLUMNS, "SOS\n S2\n a:1\n b:3\n c:2\n"),
    MPS.format("", COLUMNS, "SETS\n S2 pair\n pair a 1\n pair b 3\n pair c 2\n"),
    MPS.format("REFROW\n cap\n", MARKED, ""),
    MPS.format("REFROW cap\n", MARKED, ""),
])  # fmt: skip
def test_a_set_is_ordered_by_its_weights(reads, text):
    assert reads(text).sos == ((2, (0, 2, 1)),)
    assert reads(text, relax_integrality=True).sos == ()


def test_several_sets_and_a_reference_row_with_none(reads):
    assert reads(LP.format("SOS\n s1: S1:: a:1 b:2\n s2: S1:: b:1 c:2")).sos == ((1, (0, 1)), (1, (1, 2)))
    assert reads(MPS.format("", MARKED, "SOS\n S1 x\n a 1\n c 2\n")).sos == ((2, (0, 1, 2)), (1, (0, 2)))
    assert reads(MPS.format("REFROW\n cap\n", COLUMNS, "")).A.toarray().tolist() == [[1, 3, 2]]


def test_the_models_solve(reads):
    assert solve(reads(LP.format("SOS\n S2:: a:1 b:3 c:2"))).x.tolist() == [1, 0, 1]
    semi = reads("Minimize\n x + 2 y\nst\n x + y >= 3\nBounds\n 7 <= x <= 9\nSemis\n x\nGeneral\n x\nEnd")
    assert semi.integrality.tolist() == [3, 0] and solve(semi).x.tolist() == [0, 3]
    rest = "INT\n1\n0\nCON\n1 1\nL+ 1\nOBJACOORD\n1\n0 1\nACOORD\n1\n0 0 2\nBCOORD\n1\n0 -3\n"
    assert solve(reads(CBF.format(1, "F") + rest)).objective == 2


@pytest.mark.parametrize(("text", "words"), [
    (LP.format("SOS\n a:1 b:2"), "line 10: expected S1:: or S2::"),
    (LP.format("SOS\n S3:: a:1 b:2"), "expected S1 or S2"),
    (LP.format("SOS\n S1:: a b"), "a variable and its weight"),
    (LP.format("SOS\n S1:: a:1 a:2"), "'a' is in this set twice"),
    (LP.format("SOS\n S1:: a:1 b:2").replace("+ c\n", "+ [ -2 c^2 ] / 2\n"), r"SOS variables \('a' and 1 more"),
    (MPS.format("", COLUMNS, "SOS\n a 1\n"), "expected S1 or S2"),
    (MPS.format("", COLUMNS, "SOS\n S1\n a 1\nINDICATORS\n IF cap a 1\n"), "indicator"),
    (MPS.format("", MARKED.rpartition(" last")[0], ""), "has no 'SOSEND'"),
    (MPS.format("REFROW\n cup\n", COLUMNS, ""), "REFROW is 'cup'"),
    ("1\n1\n2\n1\n1 1 1 1 1\n*RANK1\n*1\n", "line 6: .*rank one"),
    (CBF.format(1500000, "GMEAN"), "1,500,000 members.*limit is 100,000"),
    (CBF.format(1500000, "ONENORM"), "limit is 100,000"),
])  # fmt: skip
def test_what_is_refused(reads, text, words):
    with pytest.raises(ValueError, match=words):
        reads(text)


@pytest.mark.parametrize(("text", "words"), [
    ("Minimize\n x\n + [ x^2 ]\nSubject To\n x >= 1\nEnd", "line 3: .*no / 2"),
    (LP.format(" b <= 2\n c >= 0"), "line 9: 'b' is given the same bound twice"),
    (LP.format(" b free"), "line 9: 'b' is given the same bound twice"),
    (MPS.format("", COLUMNS, "BOUNDS\n UP B a 1\n UP B a 2\n"), "line 13: column 'a' is given the same bound twice"),
    (LP.format("SOS\n S2:: a:1 b:1 c:2"), "equal weights"),
    (CBF.format(3, "L+"), "variables and nothing else"),
])  # fmt: skip
def test_what_readers_differ_on_warns(reads, text, words):
    with pytest.warns(UserWarning, match=words):
        reads(text)


def test_a_free_variable_may_then_be_bounded(reads):
    assert reads("Minimize\n x\nBounds\n x free\n x <= 3\n x <= 3\nEnd").col_upper.tolist() == [3]

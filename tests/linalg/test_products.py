"""Sliced products against SciPy, and the team of threads."""

import itertools
import threading
from contextlib import closing

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.linalg.sliced import multiply
from rpdlp_plugin.linalg.slicing import NO_CUTS, slice_lines
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.runtime.team import Team

# Stored in two, four and eight bytes.
VALUES = {
    "short": lambda rng, count: rng.choice([-1.0, 1.0, 0.5, 3.0, 2.0**-900], count),
    "medium": lambda rng, count: rng.integers(1, 2**20, count) * 1.0,
    "long": lambda rng, count: rng.normal(size=count),
    "mixed": lambda rng, count: np.where(rng.random(count) < 0.02, np.pi, -1.0),
}
ROW_LENGTHS = {
    "no rows": [],
    "empty rows": [0] * 9,
    "one entry": [1],
    "around a slice": [3] * 7 + [2] * 8 + [0] + [1] * 9,
    "around a chunk": [2] * 513,
    "every length": list(range(150)),
    "one long row": [1] * 40 + [290] + [0, 2] * 600,
    "long rows": [290] * 70,
    "the most padding": [24] * 7 + [16] + [15, 0, 0, 0, 0, 0, 0, 0] * 3,
}


def check_product(matrix, members, cuts=NO_CUTS):
    x = np.random.default_rng(0).normal(size=matrix.shape[1])
    out = np.full(matrix.shape[0], np.nan)
    with closing(Team(members)) as team:
        team.run(members, multiply, sliced := slice_lines(narrowed(matrix), cuts), x, out, scratch_for(members))
    assert (abs(out - matrix @ x) <= 1e-13 * (abs(matrix) @ abs(x))).all()
    return sliced


@pytest.mark.parametrize("shape", ROW_LENGTHS)
@pytest.mark.parametrize("values", VALUES)
def test_products(values, shape):
    rng, lengths = np.random.default_rng(1), ROW_LENGTHS[shape]
    for width, members in itertools.product([300, 200_000], [1, 3]):  # offsets of two and of four bytes
        index = np.concatenate([np.zeros(0, int), *(np.sort(rng.choice(width, n, replace=False)) for n in lengths)])
        parts = VALUES[values](rng, len(index)), index, np.cumsum([0, *lengths])
        check_product(sp.csr_array(parts, shape=(len(lengths), width)), members)


@pytest.mark.parametrize("span", [2**15, 2**16 - 1, 2**16, 2**16 + 1])
def test_offsets_at_the_edge_of_two_bytes(span):
    check_product(sp.csr_array(([1.0, 2.0], [70_000, 70_000 + span], [0, 2]), shape=(1, 140_000)), 1)


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("odd_entries", [0, 5])
def test_lines_that_are_alike_share_their_entries(is_transposed, odd_entries):
    rng = np.random.default_rng(2)
    block, linking = sp.random_array((70, 90), density=0.2, rng=rng), sp.random_array((70, 3), density=0.5, rng=rng)
    matrix = sp.hstack((sp.kron(block, sp.eye_array(8), "csr"), sp.kron(linking, np.ones((8, 1)), "csr")))
    odd_rows = sp.random_array((odd_entries, 723), density=0.9, rng=rng)
    matrix = sp.csr_array(sp.vstack((matrix, odd_rows)))
    matrix.data[rng.integers(matrix.nnz, size=odd_entries)] = 7.0
    sliced = check_product(sp.csr_array(matrix.T if is_transposed else matrix), 2, np.array([0, 80, 560]))
    assert {80, 560} <= set(sliced.chunk_row.tolist())
    assert odd_entries or sliced.stream.nbytes < 2.5 * matrix.nnz


def test_no_columns():
    check_product(sp.csr_array((5, 0)), 1)


@kernel
def _count_in_step(rank, size, signals, counts, rounds):
    """How often this member saw another in a different round."""
    misses = 0
    for step in range(rounds):
        counts[rank] = step
        barrier(signals, size)
        for other in range(size):
            misses += counts[other] != step
        barrier(signals, size)
    return misses


@pytest.mark.parametrize("members", [1, 2, 5])
def test_barriers_keep_members_in_step(members):
    before = threading.active_count()
    with closing(Team(members)) as team:
        assert team.run(members, _count_in_step, np.zeros(members, np.int64), 50) == [0] * members
        assert team.run(members, lambda rank, size, _: (rank, size)) == [(rank, members) for rank in range(members)]
    assert threading.active_count() == before


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failing_member_frees_the_others_and_the_team_works_again(failing):
    def work(rank, *arguments):
        if rank == failing:
            raise KeyError("mine")
        return _count_in_step(rank, *arguments)

    with closing(Team(3)) as team:
        with pytest.raises(KeyError, match="mine"):
            team.run(3, work, np.zeros(3, np.int64), 20)
        assert team.run(3, _count_in_step, np.zeros(3, np.int64), 20) == [0, 0, 0]


def test_small_work_stays_on_one_thread():
    assert (Team(4).size_for(100), Team(4).size_for(1e9), Team(1).size_for(1e9)) == (1, 4, 1)

"""The cliques of a sparse symmetric matrix, merged for as long as that makes an interior-point step cheaper."""

from collections.abc import Callable
from dataclasses import dataclass

import scipy.sparse as sp

from rpdlp_plugin.linalg.factor import analyse
from rpdlp_plugin.model.cones import triangle_size
from rpdlp_plugin.model.inputs import narrowed


@dataclass
class Clique:
    own: list[int]  # the vertices that no later clique has
    shared: set[int]  # with the parent
    parent: int  # a later clique, or -1
    columns: float  # of the model, that touch its entries; one more for each entry that it shares with a child

    @property
    def overlap(self) -> int:
        return triangle_size(len(self.shared))


def step_cost(order: float, columns: float) -> float:
    """Estimated nanoseconds: the matrix's products and eigenvalues, and its block of the Schur complement."""
    return 2e4 + order * order * (300 + 2.5 * order) + columns * columns * (30 + 0.03 * columns)


def cost_of(clique: Clique) -> float:
    return step_cost(len(clique.own) + len(clique.shared), clique.columns + clique.overlap)


def clique_tree(pattern: sp.csc_array, columns: list[float], should_stop: Callable[[], bool]) -> list[Clique] | None:
    """Children come before their parents. `columns` is each vertex's share of the model's columns."""
    n = pattern.shape[0]
    plan = analyse(narrowed(sp.csc_array((0, n))), pattern, should_stop)
    if plan is None:
        return None
    order, place = plan.col_slot.argsort(kind="stable").tolist(), plan.col_slot.tolist()
    cliques = {vertex: Clique([vertex], set(), -1, columns[vertex]) for vertex in order}
    children: dict[int, list[int]] = {vertex: [] for vertex in order}
    for vertex, clique in cliques.items():
        neighbours = pattern.indices[pattern.indptr[vertex] : pattern.indptr[vertex + 1]].tolist()
        clique.shared.update(other for other in neighbours if place[other] > place[vertex])
        clique.shared.discard(vertex)
        if clique.shared:
            clique.parent = min(clique.shared, key=place.__getitem__)
            cliques[clique.parent].shared |= clique.shared
            cliques[clique.parent].columns += clique.overlap
            children[clique.parent].append(vertex)
    for vertex in order:
        _absorb_children(cliques, children, vertex)
    numbers = {vertex: number for number, vertex in enumerate(cliques)} | {-1: -1}
    return [Clique(each.own, each.shared, numbers[each.parent], each.columns) for each in cliques.values()]


def _absorb_children(cliques: dict[int, Clique], children: dict[int, list[int]], vertex: int) -> None:
    """The largest overlaps first, since merging saves those."""
    parent, waiting, children[vertex] = cliques[vertex], children[vertex], []
    for key in sorted(waiting, key=lambda key: -cliques[key].overlap):
        child = cliques[key]
        merged = Clique(child.own + parent.own, parent.shared, parent.parent, parent.columns + child.columns)
        merged.columns -= child.overlap
        if cost_of(merged) > cost_of(parent) + cost_of(child):
            children[vertex].append(key)
            continue
        parent.own, parent.columns = merged.own, merged.columns
        del cliques[key]
        for grandchild in children[key]:
            cliques[grandchild].parent = vertex
            children[vertex].append(grandchild)

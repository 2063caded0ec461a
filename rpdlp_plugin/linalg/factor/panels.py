"""Group the columns of L into dense panels, and put the panels in the order that is fastest to solve with."""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.arrays import Indices, Mask, Offsets
from rpdlp_plugin.linalg.factor.pointers import Pointer, at
from rpdlp_plugin.linalg.factor.tree import ROOT, Tree
from rpdlp_plugin.linalg.jit import interpreted, kernel, subroutine

MAX_WIDTH = 64
# A branch is a set of whole subtrees that one thread works through. The panels above all branches are the trunk.
_BRANCHES = 32
_SMALLEST_BRANCH = 20_000  # entries


class Panels(NamedTuple):
    """Panel p holds the slots `first[p]:first[p + 1]`. Children come before their parents."""

    node: Indices  # by slot
    first: Offsets
    height: Offsets  # its rows, its own columns included
    parent: Indices
    branch_start: Offsets  # the first panel of each branch, then that of the trunk


class _Groups(NamedTuple):
    """By step of the tree. A group goes by the name of its last step, its head."""

    head: Indices
    width: Indices  # 0 for all but heads
    level: Indices  # the longest chain of groups beneath
    branch: Indices


@subroutine
def _worth_merging(width: int, below: int, zeros: int) -> bool:
    """Whether reading `zeros` more entries costs less than a panel with `below` rows under its own columns."""
    if below < 8:  # too short for vector instructions to hide any padding
        return zeros == 0
    return zeros <= below * (2 + below // 64)


@subroutine
def _merge_columns(tree: Tree, kept: Mask, max_width: int, groups: _Groups) -> None:
    head, width, height = at(groups.head, 0), at(groups.width, 0), at(tree.height, 0)
    for step in range(len(kept)):
        head[step], width[step] = step, kept[step]
        tallest, child = ROOT, step - 1
        while child > step - tree.subtree[step]:
            if kept[child] and (tallest == ROOT or height[child] > height[tallest]):
                tallest = child
            child -= tree.subtree[child]
        # The tallest child has the first chance, since each merger makes the next one dearer.
        child, following = tallest, step - 1
        while tallest != ROOT and child > step - tree.subtree[step]:
            zeros = width[child] * (width[step] + height[step] - height[child])
            fits = 0 < width[child] <= max_width - width[step]
            if fits and _worth_merging(np.int64(width[child]), height[child] - 1, zeros):
                width[step] += width[child]
                head[child], width[child] = step, 0
            child = following
            if child >= 0:
                following -= tree.subtree[child]
    for step in range(len(kept) - 1, -1, -1):
        head[step] = head[head[step]]


@subroutine
def _find_branches(tree: Tree, groups: _Groups, entries: Pointer) -> None:
    size, total = len(tree.parent), 0
    for step in range(size):
        if groups.width[step] > 0:
            own = np.int64(groups.width[step]) * (tree.height[step] + groups.width[step] // 2) + 4
            total += own
            entries[step] += own
            if tree.parent[step] != ROOT:
                above = groups.head[tree.parent[step]]
                entries[above] += entries[step]
                groups.level[above] = max(groups.level[above], groups.level[step] + 1)
    limit = max(total // _BRANCHES, _SMALLEST_BRANCH)
    branch = filled = 0
    for step in range(size - 1, -1, -1):
        if groups.width[step] > 0:
            above = ROOT if tree.parent[step] == ROOT else groups.head[tree.parent[step]]
            if entries[step] > limit:
                groups.branch[step] = size
            elif above != ROOT and entries[above] <= limit:
                groups.branch[step] = groups.branch[above]
            else:
                if filled + entries[step] > limit:
                    branch, filled = branch + 1, 0
                filled += entries[step]
                groups.branch[step] = branch


@kernel
def _group_columns(tree: Tree, kept: Mask, max_width: int, groups: _Groups, entries: Offsets) -> None:
    _merge_columns(tree, kept, max_width, groups)
    _find_branches(tree, groups, at(entries, 0))


def find_panels(tree: Tree, kept: Mask, tiny: bool) -> Panels:
    """Panels over the steps that are `kept`; the others must be leaves."""
    size = len(kept)
    groups = _Groups(*np.zeros((4, size), np.int32))
    group_columns, max_width = (interpreted(_group_columns), 1) if tiny else (_group_columns, MAX_WIDTH)
    group_columns(tree, kept, max_width, groups, np.zeros(size, np.int64))
    heads = np.flatnonzero(groups.width)
    # Neighbours in this order are independent and of one shape: the processor overlaps them and predicts their loops.
    heads = heads[np.lexsort((tree.height[heads], groups.width[heads], groups.level[heads], groups.branch[heads]))]
    panel = np.empty(size, np.int32)
    panel[heads] = np.arange(len(heads))
    steps = np.flatnonzero(kept)
    steps = steps[np.argsort(panel[groups.head[steps]], kind="stable")]
    width, above, branch = groups.width[heads].astype(np.int64), tree.parent[heads], groups.branch[heads]
    return Panels(
        node=tree.node[steps],
        first=starts(width),
        height=tree.height[heads] + width - 1,
        parent=np.where(above == ROOT, np.int32(ROOT), panel[groups.head[above]]),
        branch_start=np.searchsorted(branch, np.arange(branch.max(initial=0, where=branch < size) + 2).clip(max=size)),
    )


def starts(lengths: np.ndarray) -> Offsets:
    """Where each of some lists starts when they lie end to end, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets

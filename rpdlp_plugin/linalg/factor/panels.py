"""Group the columns of L into dense panels, and put the panels in the order that is fastest to solve with."""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.factor.offsets import starts
from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.tree import ROOT, Tree
from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets
from rpdlp_plugin.runtime.jit import kernel, subroutine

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
    branch: Indices  # for the trunk, the number of steps


@subroutine
def _merge_if_cheap(child: int, keeper: int, height: Pointer, width: Pointer, head: Pointer, max_width: int) -> None:
    """Put the child's group in front of the keeper's, if the zeros cost less to read than a panel's row indices."""
    below = height[child] - 1
    zeros = width[child] * (width[keeper] + height[keeper] - height[child])
    allowed = below * (2 + below // 64) if below >= 8 else 0  # vector instructions hide no padding in short columns
    if zeros <= allowed and 0 < width[child] <= max_width - width[keeper]:
        width[keeper] += width[child]
        head[child], width[child] = keeper, 0


@subroutine
def _merge_columns(tree: Tree, kept: Mask, max_width: int, groups: _Groups) -> None:
    plain_loops()
    head, width, height = at(groups.head, 0), at(groups.width, 0), at(tree.height, 0)
    for step in range(len(kept)):
        head[step], width[step] = step, kept[step]
        tallest, child, outside = ROOT, step - 1, step - tree.subtree[step]
        while child > outside:
            if kept[child] and (tallest == ROOT or height[child] > height[tallest]):
                tallest = child
            child -= tree.subtree[child]
        if tallest == ROOT:
            continue
        # The tallest child has the first chance, since each merger makes the next one dearer.
        _merge_if_cheap(tallest, step, height, width, head, max_width)
        child, sibling = step - 1, ROOT
        while child > outside:
            _merge_if_cheap(child, step, height, width, head, max_width)
            if sibling != ROOT:
                _merge_if_cheap(child, sibling, height, width, head, max_width)
            if width[child] > 0 and height[child] > height[step]:  # it has every row that a sibling can have
                sibling = child
            child -= tree.subtree[child]
    for step in range(len(kept) - 1, -1, -1):
        head[step] = head[head[step]]


@subroutine
def _find_branches(tree: Tree, groups: _Groups, entries: Pointer) -> None:
    plain_loops()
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


def find_panels(tree: Tree, kept: Mask) -> Panels:
    """Panels over the steps that are `kept`; the others must be leaves."""
    size = len(kept)
    groups = _Groups(*np.zeros((4, size), np.int32))
    _group_columns(tree, kept, MAX_WIDTH, groups, np.zeros(size, np.int64))
    heads = groups.width.nonzero()[0]
    # Neighbours in this order are independent and of one shape: the processor overlaps them and predicts their loops.
    heads = heads[np.lexsort((tree.height[heads], groups.width[heads], groups.level[heads], groups.branch[heads]))]
    panel = np.empty(size, np.int32)
    panel[heads] = np.arange(len(heads))
    steps = kept.nonzero()[0]
    steps = steps[np.argsort(panel[groups.head[steps]], kind="stable")]
    width, above, branch = groups.width[heads].astype(np.int64), tree.parent[heads], groups.branch[heads]
    branches = 1 + branch.max(initial=0, where=branch < size)
    return Panels(
        node=tree.node[steps],
        first=starts(width),
        height=tree.height[heads] + width - 1,
        parent=np.where(above == ROOT, np.int32(ROOT), panel[groups.head[above]]),
        branch_start=branch.searchsorted(np.arange(branches + 1)),
    )

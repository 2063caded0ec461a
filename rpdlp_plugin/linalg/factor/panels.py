"""Group the columns of L into dense panels, and put the panels in the order that is fastest to solve with."""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.tree import ROOT, Tree
from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets
from rpdlp_plugin.runtime.jit import kernel, subroutine

MAX_WIDTH = 64
# A branch is a set of whole subtrees that one thread works through. The panels above all branches are the trunk.
_SMALLEST_BRANCH, _CACHED_BRANCH = 20_000, 60_000  # entries; small subtrees are gathered up to a size between these
# A subtree is split if it has over 1/32 of the factor, or up to 1/8 while the trunk would leave too much to one thread.
_MOST_PARTS, _FEWEST_PARTS, _SERIAL_SHARE = 32, 8, 0.05
SHARED_ENTRIES = 10_000  # below its triangle, for a panel of the trunk to be worth two barriers


class Panels(NamedTuple):
    """Panel p holds the slots `first[p]:first[p + 1]`. Children come before their parents."""

    node: Indices  # by slot
    first: Offsets
    height: Offsets  # its rows, its own columns included
    parent: Indices
    branch_start: Offsets  # the first panel of each branch, then that of the trunk
    entries: int  # on and below the diagonal, padding included


class _Groups(NamedTuple):
    """By step of the tree. A group goes by the name of its last step, its head."""

    head: Indices
    width: Indices  # 0 for all but heads
    level: Indices  # the longest chain of groups beneath
    branch: Indices  # for the trunk, the number of steps


@subroutine
def _merge_if_cheap(child: int, keeper: int, height: Pointer, width: Pointer, head: Pointer) -> None:
    """Put the child's group in front of the keeper's, if the zeros cost less to read than a panel's row indices."""
    below = height[child] - 1
    zeros = width[child] * (width[keeper] + height[keeper] - height[child])
    allowed = below * (2 + below // 64) if below >= 8 else 0  # vector instructions hide no padding in short columns
    if zeros <= allowed and 0 < width[child] <= MAX_WIDTH - width[keeper]:
        width[keeper] += width[child]
        head[child], width[child] = keeper, 0


@subroutine
def _merge_columns(tree: Tree, kept: Mask, groups: _Groups) -> None:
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
        _merge_if_cheap(tallest, step, height, width, head)
        child, sibling = step - 1, ROOT
        while child > outside:
            _merge_if_cheap(child, step, height, width, head)
            if sibling != ROOT:
                _merge_if_cheap(child, sibling, height, width, head)
            if width[child] > 0 and height[child] > height[step]:  # it has every row that a sibling can have
                sibling = child
            child -= tree.subtree[child]
    for step in range(len(kept) - 1, -1, -1):
        head[step] = head[head[step]]


@subroutine
def _largest_subtree(tree: Tree, groups: _Groups, entries: Pointer, total: int) -> int:
    plain_loops()
    parts = _MOST_PARTS
    while parts > _FEWEST_PARTS:
        serial = 0
        for step in range(len(tree.parent)):
            own = np.int64(groups.width[step]) * tree.height[step]
            serial += own * (own < SHARED_ENTRIES and entries[step] * parts > total)
        if serial <= _SERIAL_SHARE * total:
            break
        parts //= 2
    return total // parts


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
    limit = max(_largest_subtree(tree, groups, entries, total), _SMALLEST_BRANCH)
    capacity = min(max(total // _MOST_PARTS, _SMALLEST_BRANCH), _CACHED_BRANCH)
    branch = filled = 0
    for step in range(size - 1, -1, -1):
        if groups.width[step] > 0:
            above = ROOT if tree.parent[step] == ROOT else groups.head[tree.parent[step]]
            if entries[step] > limit:
                groups.branch[step] = size
            elif above != ROOT and entries[above] <= limit:
                groups.branch[step] = groups.branch[above]
            else:
                if filled + entries[step] > capacity:
                    branch, filled = branch + 1, 0
                filled += entries[step]
                groups.branch[step] = branch


@kernel
def _group_columns(tree: Tree, kept: Mask, groups: _Groups, keys: Offsets, heads: Indices) -> tuple[int, int, int]:
    """List the heads, with the two keys that sort them. Returns the numbers of panels, slots and branches."""
    size = len(kept)
    _merge_columns(tree, kept, groups)
    _find_branches(tree, groups, at(keys, 0))
    count, slots, branches = 0, 0, 1
    for step in range(size):
        width, branch = groups.width[step], groups.branch[step]
        if width > 0:
            heads[count] = step
            # Neighbours in this order are independent and of one shape, so the processor overlaps and predicts them.
            keys[0, count] = (width << 32) + tree.height[step]
            keys[1, count] = (branch << 32) + groups.level[step]
            count, slots = count + 1, slots + width
            branches = max(branches, branch + 1 if branch < size else 0)
    return count, slots, branches


@kernel
def _list_panels(tree: Tree, kept: Mask, groups: _Groups, heads: Indices, order: Offsets, panels: Panels) -> int:
    """Returns their entries."""
    panel_of, next_slot, entries = groups.level, groups.width, 0  # each is overwritten once it has been read
    for panel in range(len(order)):
        head = heads[order[panel]]
        width = groups.width[head]
        panels.first[panel + 1], panels.height[panel] = panels.first[panel] + width, tree.height[head] + width - 1
        entries += width * (2 * panels.height[panel] - width + 1) // 2
        panel_of[head], next_slot[head] = panel, panels.first[panel]
        if groups.branch[head] < len(kept):
            panels.branch_start[groups.branch[head] + 1] += 1
    for branch in range(1, len(panels.branch_start)):
        panels.branch_start[branch] += panels.branch_start[branch - 1]
    for step in range(len(kept)):
        if kept[step]:
            head, above = groups.head[step], tree.parent[step]
            panels.node[next_slot[head]] = tree.node[step]
            next_slot[head] += 1
            if head == step:
                panels.parent[panel_of[head]] = ROOT if above == ROOT else panel_of[groups.head[above]]
    return entries


def find_panels(tree: Tree, kept: Mask) -> Panels:
    """Panels over the steps that are `kept`; the others must be leaves."""
    size = len(kept)
    groups = _Groups(*[np.zeros(size, np.int32) for _ in _Groups._fields])
    keys, heads = np.zeros((2, size), np.int64), np.empty(size, np.int32)
    count, slots, branches = _group_columns(tree, kept, groups, keys, heads)
    node, first, height = np.empty(slots, np.int32), np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    parts = node, first, height, np.empty(count, np.int32), np.zeros(branches + 1, np.int64)
    return Panels(*parts, _list_panels(tree, kept, groups, heads, np.lexsort(keys[:, :count]), Panels(*parts, 0)))

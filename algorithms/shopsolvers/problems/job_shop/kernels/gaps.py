"""Each machine's idle gaps, for rules that put an operation into the earliest gap that fits.

The gaps of a machine form a treap by start time. A node also knows the longest gap beneath it, so the
search takes logarithmic time, where a walk along the machine would make a rule quadratic.
Treaps are from Seidel and Aragon 1996.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import inline, ints, step
from shopsolvers.problems.job_shop.instance import ShopInstance

_NONE = 0  # node 0 stands for no node, and its `longest` is -1


class Gaps(NamedTuple):
    """One treap of idle gaps for each machine, in shared arrays of nodes."""

    root: np.ndarray  # [machine]
    free: np.ndarray  # [machine]: the end of its last operation
    start: np.ndarray  # [node]
    end: np.ndarray
    longest: np.ndarray
    child: np.ndarray  # [node, left and right]
    parent: np.ndarray


def no_gaps(instance: ShopInstance) -> Gaps:
    nodes = instance.operations + 1
    machines = instance.machines
    return Gaps(ints(machines), ints(machines), ints(nodes), ints(nodes), ints(nodes) - 1, ints(nodes, 2), ints(nodes))


@inline
def _priority(node: int) -> int:
    mixed = (node * 0x9E3779B1) & 0x7FFFFFFF
    return ((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) & 0x7FFFFFFF


@inline
def _measure(gaps: Gaps, node: int) -> None:
    beneath = max(gaps.longest[gaps.child[node, 0]], gaps.longest[gaps.child[node, 1]])
    gaps.longest[node] = max(beneath, gaps.end[node] - gaps.start[node])


@step
def _measure_upwards(gaps: Gaps, node: int) -> None:
    while node != _NONE:
        _measure(gaps, node)
        node = gaps.parent[node]


@step
def _add(gaps: Gaps, machine: int, node: int, start: int, end: int) -> None:
    gaps.start[node] = start
    gaps.end[node] = end
    parent = _NONE
    side = 0
    at = gaps.root[machine]
    while at != _NONE:
        parent = at
        side = 1 if (start, end) >= (gaps.start[at], gaps.end[at]) else 0
        at = gaps.child[at, side]
    gaps.parent[node] = parent
    if parent != _NONE:
        gaps.child[parent, side] = node
    while parent != _NONE and _priority(node) > _priority(parent):  # rotate the node above its parent
        side = 1 if gaps.child[parent, 1] == node else 0
        above = gaps.parent[parent]
        inner = gaps.child[node, 1 - side]
        gaps.child[parent, side] = inner
        gaps.parent[inner] = parent
        gaps.child[node, 1 - side] = parent
        gaps.parent[parent] = node
        gaps.parent[node] = above
        if above != _NONE:
            gaps.child[above, 1 if gaps.child[above, 1] == parent else 0] = node
        _measure(gaps, parent)
        parent = above
    if parent == _NONE:
        gaps.root[machine] = node
    _measure_upwards(gaps, node)


@step
def first_fit(gaps: Gaps, machine: int, ready: int, time: int) -> tuple[int, int]:
    """The earliest start from `ready` on, and the node of its gap; no node after the machine's last operation."""
    holder = _NONE
    node = gaps.root[machine]
    while node != _NONE:  # of the gaps that end late enough, find the first that fits or has a fit to its right
        if gaps.end[node] < ready + time:
            node = gaps.child[node, 1]
        else:
            if gaps.end[node] - gaps.start[node] >= time or gaps.longest[gaps.child[node, 1]] >= time:
                holder = node
            node = gaps.child[node, 0]
    if holder == _NONE:
        return max(ready, gaps.free[machine]), _NONE
    while gaps.end[holder] - gaps.start[holder] < time:
        holder = gaps.child[holder, 1]
        while gaps.longest[gaps.child[holder, 0]] >= time:
            holder = gaps.child[holder, 0]
    return max(ready, gaps.start[holder]), holder


@step
def occupy(gaps: Gaps, machine: int, operation: int, holder: int, start: int, end: int) -> None:
    """Take the time that `first_fit` found. The idle time before it becomes the operation's own node."""
    idle_from = gaps.free[machine] if holder == _NONE else gaps.start[holder]
    if holder == _NONE:
        gaps.free[machine] = end
    else:
        gaps.start[holder] = end
        _measure_upwards(gaps, holder)
    if start > idle_from:
        _add(gaps, machine, operation + 1, idle_from, start)

"""A schedule as a disjunctive graph, with heads, tails and a topological order that moves repair in place.

The graph is that of Roy and Sussmann 1964.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, at, fill, inline, ints, relocate, step, struct
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, predecessors, successors


class Graph(NamedTuple):
    """Operation number `operations` stands for none; its end and tail are 0. Unsigned indices are checked less."""

    option: np.ndarray
    machine: np.ndarray
    time: np.ndarray
    sequence: np.ndarray  # [machine, position], from position 1 and with none at both ends
    length: np.ndarray
    position: np.ndarray
    machine_before: np.ndarray
    machine_after: np.ndarray
    job_before: np.ndarray  # the first predecessor; `branches` marks the few operations that need more
    job_after: np.ndarray
    branches: np.ndarray
    order: np.ndarray
    rank: np.ndarray
    end: np.ndarray  # head plus time
    tail: np.ndarray  # the longest path from the operation's start
    marked: np.ndarray
    spare: np.ndarray
    # Moves may be kept to a window of ranks. Then only its own heads and tails are kept up to date.
    window: Struct  # its `first` rank and its `stop`, and the count of its `exits`
    exits: np.ndarray  # its operations with a successor behind it
    last: np.ndarray  # [machine]: the position of its last operation there, or 0


def empty_graph(instance: ShopInstance, data: Data) -> Graph:
    count = instance.operations
    longest = int(np.bincount(instance.option_machine).max())

    def nothing(*shape: int) -> np.ndarray:
        return np.full(shape, count, np.uint32)

    job_before = nothing(count + 1)
    job_after = nothing(count + 1)
    job_before[instance.arcs[:, 1]], job_after[instance.arcs[:, 0]] = instance.arcs.T
    branches = (np.diff(data.first_before) > 1) | (np.diff(data.first_after) > 1) | (data.release > 0)
    return Graph(
        option=ints(count),
        machine=ints(count),
        time=ints(count + 1),
        sequence=nothing(instance.machines, longest + 2),
        length=ints(instance.machines),
        position=ints(count + 1),
        machine_before=nothing(count + 1),
        machine_after=nothing(count + 1),
        job_before=job_before,
        job_after=job_after,
        branches=branches,
        order=nothing(count),
        rank=ints(count + 1),
        end=ints(count + 1),
        tail=ints(count + 1),
        marked=np.zeros(count + 1, np.bool_),
        spare=nothing(count + 1),
        window=struct(first=0, stop=count, exits=0),
        exits=nothing(count),
        last=ints(instance.machines),
    )


@inline
def job_head(data: Data, graph: Graph, operation: int) -> int:
    if not graph.branches[operation]:
        return graph.end[graph.job_before[operation]]
    head = data.release[operation]
    for index in range(data.first_before[operation], data.first_before[operation + 1]):
        head = max(head, graph.end[data.before[index]])
    return head


@inline
def job_tail(data: Data, graph: Graph, operation: int) -> int:
    if not graph.branches[operation]:
        return graph.tail[graph.job_after[operation]]
    tail = 0
    for index in range(data.first_after[operation], data.first_after[operation + 1]):
        tail = max(tail, graph.tail[data.after[index]])
    return tail


@inline
def last_on(graph: Graph, machine: int) -> int:
    is_whole = graph.window.stop == len(graph.order) and graph.window.first == 0
    return graph.sequence[machine, graph.length[machine] if is_whole else graph.last[machine]]


@inline
def path_through(graph: Graph, operation: int) -> int:
    return graph.end[operation] + graph.tail[operation] - graph.time[operation]


@step
def retime(data: Data, graph: Graph, first: int, last: int) -> int:
    """Work out the ends from rank `first` up and the tails from rank `last` down. Returns the window's longest path."""
    for operation in graph.order[first : graph.window.stop]:
        head = max(job_head(data, graph, operation), graph.end[graph.machine_before[operation]])
        graph.end[operation] = head + graph.time[operation]
    for rank in range(last, graph.window.first - 1, -1):
        operation = graph.order[at(rank)]
        tail = max(job_tail(data, graph, operation), graph.tail[graph.machine_after[operation]])
        graph.tail[operation] = tail + graph.time[operation]
    makespan = 0
    for machine in range(len(graph.length)):
        makespan = max(makespan, path_through(graph, last_on(graph, machine)))
    for operation in graph.exits[: graph.window.exits]:
        makespan = max(makespan, path_through(graph, operation))
    return makespan


@inline
def _insert(data: Data, graph: Graph, operation: int, option: int, position: int) -> None:
    machine = data.option_machine[option]
    graph.option[operation], graph.machine[operation], graph.time[operation] = option, machine, data.option_time[option]
    sequence = graph.sequence[machine]
    graph.length[machine] += 1
    for index in range(graph.length[machine] + 1, position, -1):
        sequence[index] = sequence[index - 1]
        graph.position[sequence[index]] = index
    sequence[position] = operation
    graph.position[operation] = position
    before = sequence[position - 1]
    after = sequence[position + 1]
    graph.machine_before[operation] = before
    graph.machine_after[operation] = after
    graph.machine_after[before] = graph.machine_before[after] = operation


@inline
def _remove(graph: Graph, operation: int) -> None:
    machine = graph.machine[operation]
    before = graph.machine_before[operation]
    after = graph.machine_after[operation]
    graph.machine_after[before] = after
    graph.machine_before[after] = before
    sequence = graph.sequence[machine]
    for index in range(graph.position[operation], graph.length[machine] + 1):
        sequence[index] = sequence[index + 1]
        graph.position[sequence[index]] = index
    graph.length[machine] -= 1


@step
def load(data: Data, graph: Graph, order: np.ndarray, option: np.ndarray) -> int:
    """Build the graph from an order that respects the precedences. Returns the makespan."""
    fill(graph.length, 0)
    fill(graph.sequence[:, 1], len(order))
    for rank, operation in enumerate(order):
        graph.order[rank] = operation
        graph.rank[operation] = rank
        _insert(data, graph, operation, option[operation], graph.length[data.option_machine[option[operation]]] + 1)
    return retime(data, graph, 0, len(order) - 1)


@inline
def _repair_order(data: Data, graph: Graph, moved: int) -> tuple[int, int]:
    """Within the ranks that the move touches, put the moved operation before all that now depends on it."""
    none = len(graph.order)
    first = graph.rank[moved]
    last = graph.rank[moved]
    if graph.machine_after[moved] != none:
        first = min(first, graph.rank[graph.machine_after[moved]])
    if graph.machine_before[moved] != none:
        last = max(last, graph.rank[graph.machine_before[moved]])
    written = first
    graph.marked[moved] = True
    graph.spare[0] = moved
    held = 1
    for rank in range(first, last + 1):
        operation = graph.order[at(rank)]
        if operation == moved:
            continue
        depends = graph.marked[graph.machine_before[operation]] | graph.marked[graph.job_before[operation]]
        if graph.branches[operation]:
            for before in predecessors(data, operation):
                depends |= graph.marked[before]
        # Both lists get it, to spare a branch.
        graph.marked[operation] = depends
        graph.spare[at(held)] = operation
        graph.order[at(written)] = operation
        graph.rank[operation] = written
        held = held + depends
        written = written + 1 - depends
    for operation in graph.spare[:held]:
        graph.order[at(written)] = operation
        graph.rank[operation] = written
        graph.marked[operation] = False
        written += 1
    return first, last


@inline
def _shift(graph: Graph, operation: int, target: int) -> None:
    """Within its machine."""
    sequence = graph.sequence[graph.machine[operation]]
    origin = graph.position[operation]
    relocate(sequence, origin, target)
    for position in range(min(origin, target) - 1, max(origin, target) + 1):
        before = sequence[position]
        after = sequence[position + 1]
        graph.machine_after[before] = after
        graph.machine_before[after] = before
        graph.position[after] = position + 1


@step
def move(data: Data, graph: Graph, operation: int, option: int, position: int) -> int:
    """Give an operation another option or position, which must close no cycle. Returns the makespan."""
    if option == graph.option[operation]:
        _shift(graph, operation, position)
    else:
        _remove(graph, operation)
        _insert(data, graph, operation, option, position)
    first, last = _repair_order(data, graph, operation)
    return retime(data, graph, first, last)


@inline
def _may_lead(graph: Graph, one: int, other: int) -> bool:
    """False where ranks, heads or tails prove that no path leads from one to the other."""
    if graph.rank[one] >= graph.rank[other]:
        return one == other
    starts_after = graph.end[other] - graph.time[other] >= graph.end[one]
    return starts_after and graph.tail[other] <= graph.tail[one] - graph.time[one]


@inline
def may_follow(data: Data, graph: Graph, operation: int, other: int) -> bool:
    """Whether no path can lead from a successor of `operation` to `other`."""
    if not graph.branches[operation]:
        after = graph.job_after[operation]
        return after == len(graph.order) or not _may_lead(graph, after, other)
    for after in successors(data, operation):  # noqa: SIM110, as Numba has no generators here
        if _may_lead(graph, after, other):
            return False
    return True


@inline
def may_precede(data: Data, graph: Graph, operation: int, other: int) -> bool:
    """Whether no path can lead from `other` to a predecessor of `operation`."""
    if not graph.branches[operation]:
        before = graph.job_before[operation]
        return before == len(graph.order) or not _may_lead(graph, other, before)
    for before in predecessors(data, operation):  # noqa: SIM110
        if _may_lead(graph, other, before):
            return False
    return True

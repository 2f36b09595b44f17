"""A schedule as a disjunctive graph, with heads, tails and a topological order that moves repair in place."""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import fill, inline, ints, step
from shopsolvers.shop.instance import ShopInstance
from shopsolvers.shop.kernels.data import Data, predecessors, successors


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


def empty_graph(instance: ShopInstance, data: Data) -> Graph:
    count = instance.operations
    longest = int(np.bincount(instance.option_machine).max())

    def nothing(*shape: int) -> np.ndarray:
        return np.full(shape, count, np.uint32)

    job_before, job_after = nothing(count + 1), nothing(count + 1)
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
        spare=nothing(count),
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


@step
def _retime(data: Data, graph: Graph, first: int, last: int) -> int:
    """Work out the ends from rank `first` up and the tails from rank `last` down. Returns the makespan."""
    for operation in graph.order[first:]:
        head = max(job_head(data, graph, operation), graph.end[graph.machine_before[operation]])
        graph.end[operation] = head + graph.time[operation]
    for rank in range(last, -1, -1):
        operation = graph.order[np.uint64(rank)]
        tail = max(job_tail(data, graph, operation), graph.tail[graph.machine_after[operation]])
        graph.tail[operation] = tail + graph.time[operation]
    makespan = 0
    for machine in range(len(graph.length)):
        makespan = max(makespan, graph.end[graph.sequence[machine, graph.length[machine]]])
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
    sequence[position], graph.position[operation] = operation, position
    before, after = sequence[position - 1], sequence[position + 1]
    graph.machine_before[operation], graph.machine_after[operation] = before, after
    graph.machine_after[before] = graph.machine_before[after] = operation


@inline
def _remove(graph: Graph, operation: int) -> None:
    machine, before, after = graph.machine[operation], graph.machine_before[operation], graph.machine_after[operation]
    graph.machine_after[before], graph.machine_before[after] = after, before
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
        graph.order[rank], graph.rank[operation] = operation, rank
        _insert(data, graph, operation, option[operation], graph.length[data.option_machine[option[operation]]] + 1)
    return _retime(data, graph, 0, len(order) - 1)


@inline
def _repair_order(data: Data, graph: Graph, moved: int) -> tuple[int, int]:
    """Within the ranks that the move touches, put the moved operation before all that now depends on it."""
    none, first, last = len(graph.order), graph.rank[moved], graph.rank[moved]
    if graph.machine_after[moved] != none:
        first = min(first, graph.rank[graph.machine_after[moved]])
    if graph.machine_before[moved] != none:
        last = max(last, graph.rank[graph.machine_before[moved]])
    written = first
    graph.marked[moved], graph.spare[0], held = True, moved, 1
    for rank in range(first, last + 1):
        operation = graph.order[rank]
        if operation == moved:
            continue
        depends = graph.marked[graph.machine_before[operation]] or graph.marked[graph.job_before[operation]]
        if graph.branches[operation]:
            for before in predecessors(data, operation):
                depends |= graph.marked[before]
        if depends:
            graph.marked[operation], graph.spare[held] = True, operation
            held += 1
        else:
            graph.order[written], graph.rank[operation] = operation, written
            written += 1
    for operation in graph.spare[:held]:
        graph.order[written], graph.rank[operation], graph.marked[operation] = operation, written, False
        written += 1
    return first, last


@step
def move(data: Data, graph: Graph, operation: int, option: int, position: int) -> int:
    """Give an operation another option or position, which must close no cycle. Returns the makespan."""
    _remove(graph, operation)
    _insert(data, graph, operation, option, position)
    first, last = _repair_order(data, graph, operation)
    return _retime(data, graph, first, last)


@inline
def may_follow(data: Data, graph: Graph, operation: int, other: int) -> bool:
    """Whether heads and tails prove that no path leads from a successor of `operation` to `other`."""
    for after in successors(data, operation):
        if other == after or (
            graph.end[other] - graph.time[other] >= graph.end[after]
            and graph.tail[other] <= graph.tail[after] - graph.time[after]
        ):
            return False
    return True


@inline
def may_precede(data: Data, graph: Graph, operation: int, other: int) -> bool:
    """Whether heads and tails prove that no path leads from `other` to a predecessor of `operation`."""
    for before in predecessors(data, operation):
        if other == before or (
            graph.end[other] <= graph.end[before] - graph.time[before]
            and graph.tail[other] - graph.time[other] >= graph.tail[before]
        ):
            return False
    return True

"""One step of tabu search for the makespan: the best move of an operation on one critical path.

Moves between machines are estimated as in Mastrolilli and Gambardella 2000, and moves within a critical
block as in Balas and Vazacopoulos 1998.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Record, inline, ints, record, signed, step
from shopsolvers.engine.rng import below, uniform
from shopsolvers.shop.instance import ShopInstance
from shopsolvers.shop.kernels.data import Data, predecessors
from shopsolvers.shop.kernels.graph import Graph, job_head, job_tail, may_follow, may_precede, move

_PAIRS = 2**15  # pairs of operations are hashed, so that the table stays small


class Tabu(NamedTuple):
    option_until: np.ndarray
    pair_until: np.ndarray  # the step until which one operation may not go ahead of another again
    path: np.ndarray
    heads: np.ndarray
    scalars: Record


def empty_tabu(instance: ShopInstance, tenure: int, machine_tenure: int, thrift: float) -> Tabu:
    choice = dict.fromkeys(["operation", "option", "position"], 0)
    scalars = record(
        step=0, tenure=tenure, machine_tenure=machine_tenure, thrift=thrift, aspiration=0, score=0.0, **choice
    )
    return Tabu(
        ints(len(instance.option_time)), ints(_PAIRS), ints(instance.operations), ints(instance.operations), scalars
    )


@inline
def _pair(ahead: int, behind: int) -> int:
    return (signed(ahead) * 7919 + signed(behind)) & (_PAIRS - 1)


@inline
def _critical_path(data: Data, graph: Graph, makespan: int, path: np.ndarray, rng: Record) -> int:
    """Fill `path` with a random longest path, last operation first, and return its length."""
    none, operation, ties, length = len(path), len(path), 0, 0
    for machine in range(len(graph.length)):
        last = graph.sequence[machine, graph.length[machine]]
        if last != none and graph.end[last] == makespan:
            ties += 1
            if ties == 1 or below(rng, ties) == 0:
                operation = last
    while operation != none:
        path[length], head = operation, graph.end[operation] - graph.time[operation]
        length += 1
        chosen = signed(graph.machine_before[operation])
        chosen, ties = (chosen, 1) if chosen != none and graph.end[chosen] == head else (none, 0)
        for before in predecessors(data, operation):
            if graph.end[before] == head:
                ties += 1
                if ties == 1 or below(rng, ties) == 0:
                    chosen = before
        operation = chosen
    return length


@inline
def _offer(
    scalars: Record, score: float, barred: bool, operation: int, option: int, position: int, rng: Record
) -> None:
    """Keep the best move. A tabu one counts only when there is no other, and then any of them will do."""
    if score < scalars.score:
        score = 1e30 * (1 + uniform(rng)) if barred else score + 0.5 * uniform(rng)
        if score < scalars.score:
            scalars.score, scalars.operation, scalars.option, scalars.position = score, operation, option, position


@inline
def _try_machines(data: Data, graph: Graph, tabu: Tabu, operation: int, rng: Record) -> None:
    scalars, none = tabu.scalars, len(tabu.path)
    head, tail = job_head(data, graph, operation), job_tail(data, graph, operation)
    for option in range(data.first_option[operation], data.first_option[operation + 1]):
        time = data.option_time[option]
        waste = scalars.thrift * (time - graph.time[operation])
        if option == graph.option[operation] or head + time + tail + waste >= scalars.score:
            continue
        sequence = graph.sequence[data.option_machine[option]]
        position, high = 1, graph.length[data.option_machine[option]] + 1
        while position < high:  # the first operation there that ends after this one could start
            middle = (position + high) >> 1
            position, high = (position, middle) if graph.end[sequence[middle]] > head else (middle + 1, high)
        if (
            graph.time[operation] == 0
            and position > 1
            and not may_follow(data, graph, operation, sequence[position - 1])
        ):
            continue
        least, place = 2**62, position
        while True:
            after = sequence[position]
            estimate = max(head, graph.end[sequence[position - 1]]) + time + max(tail, graph.tail[after])
            if estimate < least:
                least, place = estimate, position
            if after == none or graph.tail[after] <= tail:
                break
            position += 1
        barred = tabu.option_until[option] > scalars.step and least >= scalars.aspiration
        _offer(scalars, least + waste, barred, operation, option, place, rng)


@inline
def estimate_shift(data: Data, graph: Graph, heads: np.ndarray, machine: int, origin: int, target: int) -> int:
    """The longest path through the operations that change places when one goes from `origin` to `target`."""
    sequence, first, last = graph.sequence[machine], min(origin, target), max(origin, target)
    offset = 1 if origin < target else -1
    end = graph.end[sequence[first - 1]]
    for position in range(first, last + 1):
        operation = sequence[origin if position == target else position + offset]
        heads[position - first] = max(end, job_head(data, graph, operation))
        end = heads[position - first] + graph.time[operation]
    longest, tail = 0, graph.tail[sequence[last + 1]]
    for position in range(last, first - 1, -1):
        operation = sequence[origin if position == target else position + offset]
        tail = max(tail, job_tail(data, graph, operation)) + graph.time[operation]
        longest = max(longest, heads[position - first] + tail)
    return longest


@inline
def _try_shifts(data: Data, graph: Graph, tabu: Tabu, operation: int, edge: int, every: bool, rng: Record) -> None:
    """Move an operation towards one edge of its block: to every place on the way, or to the edge only."""
    scalars, machine, origin = tabu.scalars, graph.machine[operation], graph.position[operation]
    direction, barred = 1 if edge > origin else -1, False
    for target in range(origin + direction, edge + direction, direction):
        passed = graph.sequence[machine, target]
        if not (
            may_follow(data, graph, operation, passed) if direction > 0 else may_precede(data, graph, operation, passed)
        ):
            return
        barred |= (
            tabu.pair_until[_pair(passed, operation) if direction > 0 else _pair(operation, passed)] > scalars.step
        )
        if every or target == edge:
            estimate = estimate_shift(data, graph, tabu.heads, machine, origin, target)
            _offer(
                scalars,
                estimate,
                barred and estimate >= scalars.aspiration,
                operation,
                graph.option[operation],
                target,
                rng,
            )


@inline
def _forbid_return(graph: Graph, tabu: Tabu, rng: Record) -> None:
    scalars = tabu.scalars
    operation, origin = scalars.operation, graph.position[scalars.operation]
    if scalars.option != graph.option[operation]:
        tabu.option_until[graph.option[operation]] = (
            scalars.step + 1 + scalars.machine_tenure + below(rng, scalars.machine_tenure + 1)
        )
        return
    until, sequence = (
        scalars.step + 1 + scalars.tenure + below(rng, scalars.tenure + 1),
        graph.sequence[graph.machine[operation]],
    )
    for position in range(origin + 1, scalars.position + 1):
        tabu.pair_until[_pair(operation, sequence[position])] = until
    for position in range(scalars.position, origin):
        tabu.pair_until[_pair(sequence[position], operation)] = until


@step
def tabu_step(data: Data, graph: Graph, tabu: Tabu, makespan: int, rng: Record) -> int:
    """Make the best move, and return the new makespan; or -1 when the path has no move."""
    scalars, path = tabu.scalars, tabu.path
    scalars.step, scalars.score = scalars.step + 1, math.inf
    length, index = _critical_path(data, graph, makespan, path, rng), 0
    while index < length:
        stop = index + 1
        while stop < length and path[stop] == graph.machine_before[path[stop - 1]]:
            stop += 1
        first, last = graph.position[path[stop - 1]], graph.position[path[index]]
        # A path can shorten only if a block gets another first or last operation, and not at the path's own ends.
        front_counts = stop < length or graph.end[path[stop - 1]] > graph.time[path[stop - 1]]
        back_counts = index > 0
        for operation in path[index:stop]:
            position = graph.position[operation]
            if position > first and (front_counts or position == last):
                _try_shifts(data, graph, tabu, operation, first, position == last and back_counts, rng)
            if position < last and (back_counts or position == first):
                _try_shifts(data, graph, tabu, operation, last, position == first and front_counts, rng)
            if data.first_option[operation + 1] - data.first_option[operation] > 1:
                _try_machines(data, graph, tabu, operation, rng)
        index = stop
    if scalars.score == math.inf:
        return -1
    _forbid_return(graph, tabu, rng)
    return move(data, graph, scalars.operation, scalars.option, scalars.position)

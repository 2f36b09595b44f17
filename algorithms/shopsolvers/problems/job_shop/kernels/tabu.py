"""One step of tabu search for the makespan: the best move of an operation on one critical path.

Moves between machines are estimated as in Mastrolilli and Gambardella 2000, and moves within a critical
block as in Balas and Vazacopoulos 1998.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, at, inline, ints, signed, step, struct
from shopsolvers.engine.rng import below, uniform
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, predecessors
from shopsolvers.problems.job_shop.kernels.graph import (
    Graph,
    job_head,
    job_tail,
    last_on,
    may_follow,
    may_precede,
    move,
    path_through,
)

_PAIRS = 2**15  # pairs of operations are hashed, so that the table stays small
_TIME, _HEAD, _TAIL = range(3)


class Tabu(NamedTuple):
    """The tabu lists, and the critical path of the current step."""

    option_until: np.ndarray
    pair_until: np.ndarray  # the step until which one operation may not go ahead of another again
    path: np.ndarray
    measures: np.ndarray  # [place on the path]: the time, and the head and the tail by the job alone
    scalars: Struct


def empty_tabu(instance: ShopInstance, tenure: int, machine_tenure: int, thrift: float) -> Tabu:
    choice = dict.fromkeys(["operation", "option", "position"], 0)
    scalars = struct(
        step=0, tenure=tenure, machine_tenure=machine_tenure, thrift=thrift, aspiration=0, score=0.0, **choice
    )
    path = np.zeros(instance.operations, np.uint32)
    measures = ints(instance.operations, 3)
    return Tabu(ints(len(instance.option_time)), ints(_PAIRS), path, measures, scalars)


@inline
def _pair(ahead: int, behind: int) -> int:
    return at((signed(ahead) * 7919 + signed(behind)) & (_PAIRS - 1))


@inline
def _critical_path(data: Data, graph: Graph, makespan: int, tabu: Tabu, rng: Struct) -> int:
    """Fill `path` with a random longest path, last operation first, and return its length."""
    path = tabu.path
    measures = tabu.measures
    none = len(path)
    operation = len(path)
    ties = 0
    length = 0
    for index in range(len(graph.length) + graph.window.exits):
        last = last_on(graph, index) if index < len(graph.length) else graph.exits[index - len(graph.length)]
        if last != none and path_through(graph, last) == makespan:
            ties += 1
            if ties == 1 or below(rng, ties) == 0:
                operation = last
    while operation != none and graph.rank[at(operation)] >= graph.window.first:
        own = at(operation)
        head = job_head(data, graph, at(operation))
        path[at(length)], measures[at(length), _TIME] = own, graph.time[own]
        measures[at(length), _HEAD], measures[at(length), _TAIL] = head, job_tail(data, graph, own)
        length = length + 1
        free = graph.end[graph.machine_before[own]]
        on_machine = signed(graph.machine_before[own])
        in_job = signed(graph.job_before[own])
        if graph.branches[own]:
            in_job = none
            ties = 0
            for before in predecessors(data, operation):
                if graph.end[before] == head:
                    ties += 1
                    in_job = before if below(rng, ties) == 0 else in_job
        operation = on_machine if free > head else in_job
        if free == head and on_machine != none and (in_job == none or below(rng, 2)):
            operation = on_machine
    return length


@inline
def _offer(
    scalars: Struct, score: float, barred: bool, operation: int, option: int, position: int, rng: Struct
) -> None:
    """Keep the best move. A tabu one counts only when there is no other, and then any of them will do."""
    if score < scalars.score:
        score = 1e30 * (1 + uniform(rng)) if barred else score + 0.5 * uniform(rng)
        if score < scalars.score:
            scalars.score = score
            scalars.operation = operation
            scalars.option = option
            scalars.position = position


@inline
def _try_machines(data: Data, graph: Graph, tabu: Tabu, operation: int, rng: Struct) -> None:
    scalars = tabu.scalars
    none = len(tabu.path)
    head = job_head(data, graph, operation)
    tail = job_tail(data, graph, operation)
    for option in range(data.first_option[operation], data.first_option[operation + 1]):
        time = data.option_time[option]
        waste = scalars.thrift * (time - graph.time[operation])
        if option == graph.option[operation] or head + time + tail + waste >= scalars.score:
            continue
        sequence = graph.sequence[data.option_machine[option]]
        position = 1
        high = graph.length[data.option_machine[option]] + 1
        while position < high:  # the first operation there that ends after this one could start
            middle = (position + high) >> 1
            position, high = (position, middle) if graph.end[sequence[middle]] > head else (middle + 1, high)
        if (
            graph.time[operation] == 0
            and position > 1
            and not may_follow(data, graph, operation, sequence[position - 1])
        ):
            continue
        least = 2**62
        place = position
        while True:
            after = sequence[position]
            estimate = max(head, graph.end[sequence[position - 1]]) + time + max(tail, graph.tail[after])
            if estimate < least:
                least = estimate
                place = position
            if after == none or graph.tail[after] <= tail:
                break
            position += 1
        barred = tabu.option_until[option] > scalars.step and least >= scalars.aspiration
        _offer(scalars, least + waste, barred, operation, option, place, rng)


@step
def _is_barred(graph: Graph, tabu: Tabu, operation: int, target: int) -> bool:
    sequence = graph.sequence[at(graph.machine[operation])]
    origin = graph.position[operation]
    for position in range(origin + 1, target + 1):
        if tabu.pair_until[_pair(sequence[at(position)], operation)] > tabu.scalars.step:
            return True
    for position in range(target, origin):
        if tabu.pair_until[_pair(operation, sequence[at(position)])] > tabu.scalars.step:
            return True
    return False


@inline
def _offer_shift(data: Data, graph: Graph, tabu: Tabu, origin: int, target: int, estimate: int, rng: Struct) -> None:
    """Between two places on the path."""
    scalars = tabu.scalars
    operation = tabu.path[at(origin)]
    other = tabu.path[at(target)]
    if may_follow(data, graph, operation, other) if target < origin else may_precede(data, graph, operation, other):
        barred = estimate >= scalars.aspiration and _is_barred(graph, tabu, operation, graph.position[other])
        _offer(scalars, estimate, barred, operation, graph.option[operation], graph.position[other], rng)


@inline
def _try_shifts(data: Data, graph: Graph, tabu: Tabu, edge: int, stop: int, way: int, rng: Struct) -> None:
    """The moves that give a block another operation at one edge. The rest of the block lies `way` along the path.

    A move's estimate is the longest path through the operations that change places. Each takes constant time, as those
    that are passed keep their part of it. For the two edges, heads and tails change roles.
    """
    path = tabu.path
    scalars = tabu.scalars
    outer, inner = (_TAIL, _HEAD) if way > 0 else (_HEAD, _TAIL)
    outward, inward = (graph.tail, graph.end) if way > 0 else (graph.end, graph.tail)
    outside, inside = (
        (graph.machine_after, graph.machine_before) if way > 0 else (graph.machine_before, graph.machine_after)
    )
    own = tabu.measures[at(edge)]
    beyond = outward[outside[path[at(edge)]]]
    # Of the passed operations: their work, and their longest paths to the edge, from their inner end, and within.
    work = own[_TIME]
    to_edge = own[inner] + own[_TIME]
    from_end = own[_TIME] + own[outer]
    within = own[inner] + from_end
    # The same, where the edge's own operation goes inside.
    reached = beyond
    longest = 0
    for index in range(edge + way, stop, way):
        each = tabu.measures[at(index)]
        behind = inward[inside[path[at(index)]]]
        time = each[_TIME]
        near = each[inner]
        far = each[outer]
        estimate = max(behind + from_end, within, max(behind + work, to_edge, near) + time + max(far, beyond))
        if estimate < scalars.score:
            _offer_shift(data, graph, tabu, index, edge, estimate, rng)
        reached = max(reached, far) + time
        longest = max(longest, reached + near)
        estimate = max(longest, max(reached, own[outer]) + own[_TIME] + max(own[inner], behind))
        if estimate < scalars.score and index != edge + way:
            _offer_shift(data, graph, tabu, edge, index, estimate, rng)
        work = work + time
        from_end = max(from_end, far) + time
        to_edge = max(to_edge, near + work)
        within = max(within, near + from_end)


@inline
def _forbid_return(graph: Graph, tabu: Tabu, rng: Struct) -> None:
    scalars = tabu.scalars
    operation = scalars.operation
    origin = graph.position[scalars.operation]
    if scalars.option != graph.option[operation]:
        tabu.option_until[graph.option[operation]] = (
            scalars.step + 1 + scalars.machine_tenure + below(rng, scalars.machine_tenure + 1)
        )
        return
    until = scalars.step + 1 + scalars.tenure + below(rng, scalars.tenure + 1)
    sequence = graph.sequence[graph.machine[operation]]
    for position in range(origin + 1, scalars.position + 1):
        tabu.pair_until[_pair(operation, sequence[position])] = until
    for position in range(scalars.position, origin):
        tabu.pair_until[_pair(sequence[position], operation)] = until


@step
def tabu_step(data: Data, graph: Graph, tabu: Tabu, makespan: int, rng: Struct) -> int:
    """Make the best move, and return the new makespan; or -1 when the path has no move."""
    scalars = tabu.scalars
    path = tabu.path
    measures = tabu.measures
    scalars.step = scalars.step + 1
    scalars.score = math.inf
    length = _critical_path(data, graph, makespan, tabu, rng)
    index = 0
    while index < length:
        stop = index + 1
        while stop < length and path[at(stop)] == graph.machine_before[path[at(stop - 1)]]:
            stop += 1
        # A path can shorten only if a block gets another first or last operation, and not at the path's own ends.
        if stop > index + 1:
            back_counts = index > 0 or measures[0, _TAIL] > graph.tail[graph.machine_after[path[0]]]
            if back_counts:
                _try_shifts(data, graph, tabu, index, stop, 1, rng)
            if (stop > index + 2 or not back_counts) and (
                stop < length or measures[stop - 1, _HEAD] > graph.end[graph.machine_before[path[stop - 1]]]
            ):
                _try_shifts(data, graph, tabu, stop - 1, index - 1, -1, rng)
        index = stop
    for operation in path[: length * (len(data.option_time) > len(path))]:
        if data.first_option[operation + 1] - data.first_option[operation] > 1:
            _try_machines(data, graph, tabu, operation, rng)
    if scalars.score == math.inf:
        return -1
    _forbid_return(graph, tabu, rng)
    return move(data, graph, scalars.operation, scalars.option, scalars.position)

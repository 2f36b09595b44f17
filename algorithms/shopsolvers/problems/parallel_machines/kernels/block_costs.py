"""What a change to a solution costs, under any objective.

Each machine keeps its end time and cost after every position. The jobs behind a move's blocks all shift by about one
amount, and their tardiness is convex in that. So prefix sums bound a move's cost, and only one that may be accepted is
followed to the machines' ends.
These bounds are our own.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, inline, ints, step, struct
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Block,
    Cursor,
    Data,
    Solution,
    copy_solution,
    empty_solution,
    idle,
    process,
    total_cost,
)

_SMOOTHING = 0.5  # the share of the makespan's weight that also presses on every machine's finish


class State(NamedTuple):
    """The current and the best solution, with the prefix sums that price a move."""

    solution: Solution
    best: Solution
    time_before: np.ndarray  # [machine, position]
    cost_before: np.ndarray
    slope_before: np.ndarray  # the weights of the late jobs
    idle_before: np.ndarray
    machine: np.ndarray  # [job]
    position: np.ndarray
    scalars: Struct


def initial_state(instance: ParallelInstance, start: Solution) -> State:
    jobs = instance.jobs
    shape = (instance.machines, instance.jobs + 1)
    by_position = ints(*shape), np.zeros(shape), np.zeros(shape), ints(*shape)
    return State(start, empty_solution(instance), *by_position, ints(jobs), ints(jobs), struct(pressure=0.0))


@step
def refresh(data: Data, state: State, machine: int) -> None:
    solution = state.solution
    cursor = idle(data)
    for position in range(solution.length[machine]):
        job = solution.jobs[machine, position]
        state.machine[job] = machine
        state.position[job] = position
        busy = cursor[0] + data.setups[machine, cursor[1], data.family[job]] + data.times[machine, job]
        cursor = process(data, machine, job, cursor)
        slope = data.late_weight[job] * (cursor[0] > data.due[job])
        state.slope_before[machine, position + 1] = state.slope_before[machine, position] + slope
        state.idle_before[machine, position + 1] = state.idle_before[machine, position] + cursor[0] - busy
        state.time_before[machine, position + 1], _, state.cost_before[machine, position + 1] = cursor
    solution.finish[machine], _, solution.cost[machine] = cursor


@inline
def resume(data: Data, state: State, machine: int, position: int) -> Cursor:
    family = data.family[state.solution.jobs[machine, position - 1]] if position else data.setups.shape[2]
    return state.time_before[machine, position], family, state.cost_before[machine, position]


@inline
def _walk(data: Data, solution: Solution, machine: int, block: Block, cursor: Cursor) -> Cursor:
    for position in range(block.first, block.first + block.size):
        cursor = process(data, machine, solution.jobs[block.machine, position], cursor)
    return cursor


@inline
def to_the_end(data: Data, state: State, machine: int, first: int, cursor: Cursor, ceiling: float) -> Cursor:
    """Run the unchanged jobs from `first` on. Gives up with an infinite cost once `ceiling` must be passed."""
    solution = state.solution
    for position in range(first, solution.length[machine]):
        cursor = process(data, machine, solution.jobs[machine, position], cursor)
        moment, family, cost = cursor
        was = state.time_before[machine, position + 1]
        if moment >= was:  # the rest can only cost as much as it did, or more
            least = cost + solution.cost[machine] - state.cost_before[machine, position + 1]
            if moment == was:
                return solution.finish[machine], family, least
            cost = least
        if cost > ceiling:
            return moment, family, math.inf
    return cursor


@inline
def _least(data: Data, state: State, machine: int, first: int, stop: int, cursor: Cursor) -> Cursor:
    """Like `_walk` over the machine's own jobs, in constant time. The time and the cost are lower bounds."""
    if first == stop:
        return cursor
    moment, _, cost = process(data, machine, state.solution.jobs[machine, first], cursor)
    shift = moment - state.time_before[machine, first + 1]
    if shift > 0:  # waiting for releases may take it up
        shift = max(0, shift - (state.idle_before[machine, stop] - state.idle_before[machine, first + 1]))
    rest = state.cost_before[machine, stop] - state.cost_before[machine, first + 1]
    rest += shift * (state.slope_before[machine, stop] - state.slope_before[machine, first + 1])
    return (
        state.time_before[machine, stop] + shift,
        data.family[state.solution.jobs[machine, stop - 1]],
        cost + max(0.0, rest),
    )


@inline
def pressure_of(data: Data, solution: Solution, one: int, one_finish: int, other: int, other_finish: int) -> float:
    """The makespan's part of the search cost, with two machines' finishes replaced."""
    if data.makespan_weight == 0:
        return 0.0
    longest = total = 0
    for machine in range(len(solution.finish)):
        if machine == one:
            finish = one_finish
        elif machine == other:
            finish = other_finish
        else:
            finish = solution.finish[machine]
        longest = max(longest, finish)
        total = total + finish
    return data.makespan_weight * (longest + _SMOOTHING * total / len(solution.finish))


@inline
def change(data: Data, state: State, one: Block, other: Block, allowed: float) -> float:
    """What exchanging two blocks adds to the search cost; may be infinite when that is more than `allowed`."""
    solution = state.solution
    a = one.machine
    b = other.machine
    before = solution.cost[a] + (solution.cost[b] if b != a else 0.0) + state.scalars.pressure
    ceiling = (before + allowed) * (1 + 1e-12)
    if a == b:
        if (other.first, other.size) < (one.first, one.size):
            one, other = other, one
        between = Block(a, one.first + one.size, other.first - one.first - one.size)
        behind = other.first + other.size
        cursor = _walk(data, solution, a, other, resume(data, state, a, one.first))
        hoped = _walk(data, solution, a, one, _least(data, state, a, between.first, other.first, cursor))
        if _least(data, state, a, behind, solution.length[a], hoped)[2] > ceiling:
            return math.inf
        cursor = _walk(data, solution, a, one, _walk(data, solution, a, between, cursor))
        finish, _, cost = to_the_end(data, state, a, behind, cursor, ceiling)
        return cost + pressure_of(data, solution, a, finish, a, finish) - before
    on_a = _walk(data, solution, a, other, resume(data, state, a, one.first))
    on_b = _walk(data, solution, b, one, resume(data, state, b, other.first))
    least_b = _least(data, state, b, other.first + other.size, solution.length[b], on_b)[2]
    if _least(data, state, a, one.first + one.size, solution.length[a], on_a)[2] + least_b > ceiling:
        return math.inf
    finish_a, _, cost_a = to_the_end(data, state, a, one.first + one.size, on_a, ceiling - least_b)
    if cost_a + least_b > ceiling:
        return math.inf
    finish_b, _, cost_b = to_the_end(data, state, b, other.first + other.size, on_b, ceiling - cost_a)
    return cost_a + cost_b + pressure_of(data, solution, a, finish_a, b, finish_b) - before


@inline
def settle(data: Data, state: State, meter: Struct) -> None:
    """After a change that is kept."""
    state.scalars.pressure = pressure_of(data, state.solution, -1, 0, -1, 0)
    cost = total_cost(data, state.solution)
    if cost < meter.best:
        meter.best = cost
        copy_solution(state.best, state.solution)

"""Annealing over exchanges of blocks of jobs, for any objective.

Each machine keeps its end time and cost after every position. A move is evaluated from its first changed
position on, on its one or two machines, and only until it is known to be too costly.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Record, inline, ints, kernel, record, step
from shopsolvers.engine.rng import below
from shopsolvers.engine.search import Run, working
from shopsolvers.parallel.instance import ParallelInstance
from shopsolvers.parallel.kernels.plan import (
    Block,
    Cursor,
    Data,
    Plan,
    copy_plan,
    empty_plan,
    exchange,
    fast_machine,
    idle,
    process,
    total_cost,
)
from shopsolvers.toolbox.annealing import cool, cooling, tolerance

_FEW_JOBS = 16  # with fewer, every move is a large one, and the start must be hotter
_SMOOTHING = 0.5  # the share of the makespan's weight that also presses on every machine's finish


class State(NamedTuple):
    plan: Plan
    best: Plan
    time_before: np.ndarray  # [machine, position]
    cost_before: np.ndarray
    machine: np.ndarray  # [job]
    position: np.ndarray
    cooling: Record
    scalars: Record


@step
def refresh(data: Data, state: State, machine: int) -> None:
    plan, cursor = state.plan, idle(data)
    for position in range(plan.length[machine]):
        job = plan.jobs[machine, position]
        state.machine[job], state.position[job] = machine, position
        cursor = process(data, machine, job, cursor)
        state.time_before[machine, position + 1], _, state.cost_before[machine, position + 1] = cursor
    plan.finish[machine], _, plan.cost[machine] = cursor


@inline
def _resume(data: Data, state: State, machine: int, position: int) -> Cursor:
    family = data.family[state.plan.jobs[machine, position - 1]] if position else data.setups.shape[2]
    return state.time_before[machine, position], family, state.cost_before[machine, position]


@inline
def _walk(data: Data, plan: Plan, machine: int, block: Block, cursor: Cursor) -> Cursor:
    for position in range(block.first, block.first + block.size):
        cursor = process(data, machine, plan.jobs[block.machine, position], cursor)
    return cursor


@inline
def _finish(data: Data, state: State, machine: int, first: int, cursor: Cursor, ceiling: float) -> Cursor:
    """Run the unchanged jobs from `first` on. Gives up with an infinite cost once `ceiling` must be passed."""
    plan = state.plan
    for position in range(first, plan.length[machine]):
        cursor = process(data, machine, plan.jobs[machine, position], cursor)
        moment, family, cost = cursor
        was = state.time_before[machine, position + 1]
        if moment >= was:  # the rest can only cost as much as it did, or more
            least = cost + plan.cost[machine] - state.cost_before[machine, position + 1]
            if moment == was:
                return plan.finish[machine], family, least
            cost = least
        if cost > ceiling:
            return moment, family, math.inf
    return cursor


@inline
def _replaced(data: Data, state: State, old: Block, new: Block, ceiling: float) -> Cursor:
    cursor = _walk(data, state.plan, old.machine, new, _resume(data, state, old.machine, old.first))
    return _finish(data, state, old.machine, old.first + old.size, cursor, ceiling)


@inline
def _pressure(data: Data, plan: Plan, one: int, one_finish: int, other: int, other_finish: int) -> float:
    """The makespan's part of the search cost, with two machines' finishes replaced."""
    if data.makespan_weight == 0:
        return 0.0
    longest = total = 0
    for machine in range(len(plan.finish)):
        finish = one_finish if machine == one else other_finish if machine == other else plan.finish[machine]
        longest, total = max(longest, finish), total + finish
    return data.makespan_weight * (longest + _SMOOTHING * total / len(plan.finish))


@inline
def change(data: Data, state: State, one: Block, other: Block, allowed: float) -> float:
    """What exchanging two blocks adds to the search cost; may be infinite when that is more than `allowed`."""
    plan, a, b = state.plan, one.machine, other.machine
    before = plan.cost[a] + (plan.cost[b] if b != a else 0.0) + state.scalars.pressure
    if a == b:
        if (other.first, other.size) < (one.first, one.size):
            one, other = other, one
        between = Block(a, one.first + one.size, other.first - one.first - one.size)
        cursor = _walk(data, plan, a, other, _resume(data, state, a, one.first))
        cursor = _walk(data, plan, a, one, _walk(data, plan, a, between, cursor))
        finish, _, cost = _finish(data, state, a, other.first + other.size, cursor, before + allowed)
        return cost + _pressure(data, plan, a, finish, a, finish) - before
    finish_a, _, cost_a = _replaced(data, state, one, other, before + allowed)
    if cost_a > before + allowed:
        return math.inf
    finish_b, _, cost_b = _replaced(data, state, other, one, before + allowed - cost_a)
    return cost_a + cost_b + _pressure(data, plan, a, finish_a, b, finish_b) - before


@inline
def _block_at(data: Data, plan: Plan, machine: int, position: int, rng: Record) -> Block:
    """Mostly one job; otherwise the rest of its family's run, or a few jobs."""
    kind, size, room = below(rng, 8), 1, plan.length[machine] - position
    if kind == 0:
        size = min(room, 2 + below(rng, 3))
    elif kind == 1:
        family = data.family[plan.jobs[machine, position]]
        while size < room and data.family[plan.jobs[machine, position + size]] == family:
            size += 1
    return Block(machine, position, size)


@inline
def propose(data: Data, state: State, rng: Record) -> tuple[Block, Block]:
    """Two blocks to exchange. The first is empty when the draw gave no move."""
    plan, job = state.plan, below(rng, len(state.machine))
    source, position = state.machine[job], state.position[job]
    one = _block_at(data, plan, source, position, rng)
    target = source if below(rng, 4) == 0 else fast_machine(data, job, rng)
    length = plan.length[target]
    if below(rng, 2):  # due dates make places at about the same time the likely ones
        place = position * (length + 1) // plan.length[source] + below(rng, 5) - 2
        place = min(max(place, 0), length)
    else:
        place = below(rng, length + 1)
    other = _block_at(data, plan, target, place, rng) if place < length and below(rng, 2) else Block(target, place, 0)
    if target == source and other.first < one.first + one.size and one.first < other.first + other.size:
        return Block(source, position, 0), other
    return one, other


@inline
def _settle(data: Data, state: State, meter: Record) -> None:
    state.scalars.pressure = _pressure(data, state.plan, -1, 0, -1, 0)
    cost = total_cost(data, state.plan)
    if cost < meter.best:
        meter.best = cost
        copy_plan(state.best, state.plan)


@kernel
def anneal(data: Data, state: State, meter: Record, rng: Record) -> None:
    if meter.spent == 0:
        for machine in range(len(state.plan.length)):
            refresh(data, state, machine)
        _settle(data, state, meter)
        meter.spent = 1
    while working(meter):
        cool(state.cooling, meter)
        meter.spent += 1
        one, other = propose(data, state, rng)
        allowed = tolerance(rng, state.cooling.temperature)
        if one.size and change(data, state, one, other, allowed) <= allowed:
            exchange(state.plan, one, other)
            refresh(data, state, one.machine)
            if other.machine != one.machine:
                refresh(data, state, other.machine)
            _settle(data, state, meter)


def initial_state(instance: ParallelInstance, data: Data, start: Plan, hot: float, cold: float) -> State:
    """Temperatures are shares of what delaying one job by a typical job's length costs."""
    jobs, machines = instance.jobs, instance.machines
    fastest = data.times[data.choices[:, 0], np.arange(jobs)]
    length, setup = max(1.0, float(fastest.mean())), float(instance.setups.mean())
    delay_weight = float(data.late_weight.mean()) + data.makespan_weight / machines
    unit = max(delay_weight * (length + setup / 2) + data.setup_weight * setup / 2, 1e-12)
    return State(
        plan=start,
        best=empty_plan(instance),
        time_before=ints(machines, jobs + 1),
        cost_before=np.zeros((machines, jobs + 1)),
        machine=ints(jobs),
        position=ints(jobs),
        cooling=cooling(hot * unit * max(1, _FEW_JOBS / jobs), cold * unit, cycle=min(20 * jobs**3, 2**60)),
        scalars=record(pressure=0.0),
    )


def search_blocks(instance: ParallelInstance, run: Run, data: Data, start: Plan, hot: float, cold: float) -> Plan:
    state = initial_state(instance, data, start, hot, cold)
    run.advance(anneal, data, state, default=min(200_000 * instance.jobs, 50_000_000))
    return state.best

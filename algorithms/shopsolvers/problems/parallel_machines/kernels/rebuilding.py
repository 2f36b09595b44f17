"""A large move: take out two blocks, and put each of their jobs back at its best place.

The method is ruin and recreate (Schrimpf, Schneider, Stamm-Wilbrandt and Dueck 2000).
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, at, copy_into, fill, inline, ints, relocate, step
from shopsolvers.engine.rng import below, shuffle
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.block_costs import (
    State,
    pressure_of,
    refresh,
    resume,
    settle,
    to_the_end,
)
from shopsolvers.problems.parallel_machines.kernels.block_moves import LONGEST_BLOCK, run_at
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Data,
    Solution,
    append,
    copy_solution,
    empty_solution,
    process,
)


class Site(NamedTuple):
    """What a rebuilding has taken out, and what is needed to undo it."""

    saved: Solution
    waiting: np.ndarray  # the jobs that are out
    is_touched: np.ndarray  # [machine]


def empty_site(instance: ParallelInstance) -> Site:
    return Site(empty_solution(instance), ints(instance.jobs), ints(instance.machines))


@step
def _take_out(data: Data, state: State, site: Site, machine: int, out: int, rng: Struct) -> int:
    """Mostly a family's run, and else up to three jobs. Returns how many are out now."""
    solution = state.solution
    jobs = state.solution.jobs[machine]
    first = below(rng, state.solution.length[machine])
    size = min(1 + below(rng, 3), solution.length[machine] - first)
    run = run_at(data, solution, machine, first)
    if 1 < run.size <= LONGEST_BLOCK and below(rng, 4):
        first = run.first
        size = run.size
    copy_into(site.waiting[out:], jobs[first : first + size])
    copy_into(jobs[first:], jobs[first + size : solution.length[machine]])
    solution.length[machine] -= size
    site.is_touched[machine] = True
    refresh(data, state, machine)
    return out + size


@inline
def _cheapest_place(data: Data, state: State, job: int, machine: int, least: float) -> tuple[int, float]:
    """Under `least`, or else -1. It splits no run of another family."""
    solution = state.solution
    family = at(data.family[job])
    place = -1
    length = state.solution.length[machine]
    jobs = solution.jobs[machine]
    setups = data.setups[machine]
    time = data.times[machine, job]
    times = state.time_before[machine]
    slopes = state.slope_before[machine]
    idles = state.idle_before[machine]
    release = data.release[job]
    due = data.due[job]
    weight = data.late_weight[job]
    before = at(data.setups.shape[2])
    for position in range(length + 1):
        own = at(position)
        after = at(data.family[at(jobs[at(position)])]) if position < length else family
        if before != after or before == family:
            end = max(times[own] + setups[before, family], release) + time
            shift = end + setups[family, after] - times[own] - setups[before, after]
            shift -= (idles[length] - idles[own]) * (shift > 0)
            if weight * max(0, end - due) + shift * (slopes[length] - slopes[own]) < least:
                cursor = process(data, machine, job, resume(data, state, machine, position))
                finish, _, cost = to_the_end(data, state, machine, position, cursor, math.inf)
                cost += pressure_of(data, solution, machine, finish, -1, 0) - solution.cost[machine]
                if cost < least:
                    place = position
                    least = cost
        before = after
    return place, least


@step
def _put_back(data: Data, state: State, site: Site, job: int) -> None:
    solution = state.solution
    least = math.inf
    chosen = data.choices[job, 0]
    place = 0
    for machine in data.choices[job, : data.choice_count[job]]:
        position, least = _cheapest_place(data, state, job, machine, least)
        if position >= 0:
            chosen = machine
            place = position
    append(solution, chosen, job)
    relocate(solution.jobs[chosen], solution.length[chosen] - 1, place)
    site.is_touched[chosen] = True
    refresh(data, state, chosen)


@step
def rebuild(data: Data, state: State, site: Site, allowed: float, meter: Struct, rng: Struct) -> None:
    """It is undone if it adds more than `allowed` to the search cost."""
    solution = state.solution
    jobs = len(state.machine)
    copy_solution(site.saved, solution)
    fill(site.is_touched, 0)
    ceiling = solution.cost.sum() + state.scalars.pressure + allowed
    one = state.machine[below(rng, jobs)]
    other = state.machine[below(rng, jobs)]
    out = _take_out(data, state, site, one, 0, rng)
    if solution.length[other] and below(rng, 4):
        out = _take_out(data, state, site, other, out, rng)
    shuffle(rng, site.waiting[:out])
    while out and solution.cost.sum() <= ceiling:
        out -= 1
        _put_back(data, state, site, site.waiting[out])
        meter.spent = min(meter.limit, meter.spent + 1 + jobs // 16)
    if solution.cost.sum() + pressure_of(data, solution, -1, 0, -1, 0) <= ceiling:
        settle(data, state, meter)
        return
    copy_solution(solution, site.saved)
    for machine in range(len(solution.length)):
        if site.is_touched[machine]:
            refresh(data, state, machine)

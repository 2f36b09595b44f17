"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002) on makespan and total setup."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, inline, ints, kernel, rank_into, sort_by, step, struct
from shopsolvers.engine.parameters import Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.rng import below, shuffle, uniform
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.genetics import (
    Crossover,
    Generations,
    Population,
    PopulationSize,
    copy_member,
    empty_population,
    order_crossover,
)
from shopsolvers.metaheuristics.nsga2 import evolve_front
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import random_machine
from shopsolvers.problems.parallel_resources.instance import with_resources
from shopsolvers.problems.parallel_resources.kernels.decoder import (
    Decoder,
    Placement,
    decode_within_band,
    is_hopeless,
    new_decoder,
    schedule_of,
)

_MAKESPAN, _SETUP, _VIOLATION = 0, 1, 2


class State(NamedTuple):
    pool: Population
    values: np.ndarray  # [makespan, setup and violation; member]
    start: np.ndarray  # [member, job]
    ranking: np.ndarray  # the members, best first: the first half are the parents, and children replace the rest
    standing: np.ndarray  # [member]: its front's number, less a fraction that grows with its crowding distance
    last_of_front: np.ndarray
    taken: np.ndarray  # [job]
    scalars: Struct


@step
def _evaluate(decoder: Decoder, state: State, member: int, meter: Struct) -> None:
    order, machines, last = state.pool.order[member], state.pool.machine[member], decoder.last
    cost = decode_within_band(decoder, order, machines, math.inf)
    state.values[_MAKESPAN, member], state.values[_SETUP, member] = last.makespan, last.setup
    state.values[_VIOLATION, member] = last.violation
    copy_into(state.start[member], decoder.placed.start)
    meter.spent += 1
    if last.violation == 0:
        meter.best = min(meter.best, cost)


@inline
def _dominates(values: np.ndarray, one: int, other: int) -> bool:
    """For members in order of violation, makespan and setup, `one` being the earlier."""
    if values[_VIOLATION, other] > 0:
        return values[_VIOLATION, one] < values[_VIOLATION, other]
    same = values[_MAKESPAN, one] == values[_MAKESPAN, other] and values[_SETUP, one] == values[_SETUP, other]
    return values[_SETUP, one] <= values[_SETUP, other] and not same


@step
def _crowd(state: State, front: np.ndarray) -> None:
    """A front is in order of makespan, so each member's neighbours are the same on both objectives."""
    for index, member in enumerate(front):
        distance = 3.0
        if 0 < index < len(front) - 1:
            distance = 0.0
            for values in state.values[:_VIOLATION]:
                extent = abs(values[front[-1]] - values[front[0]])
                distance += abs(values[front[index + 1]] - values[front[index - 1]]) / extent if extent else 0.0
        state.standing[member] -= min(distance, 3.0) / 4


@step
def _rank(state: State, count: int) -> None:
    ranking, fronts = state.ranking[:count], 0
    rank_into(ranking, state.values[_SETUP])
    sort_by(ranking, state.values[_MAKESPAN])
    sort_by(ranking, state.values[_VIOLATION])
    for member in ranking:  # with two objectives, only a front's latest member can dominate the next
        front = 0
        while front < fronts and _dominates(state.values, state.last_of_front[front], member):
            front += 1
        state.standing[member], state.last_of_front[front], fronts = front, member, max(fronts, front + 1)
    sort_by(ranking, state.standing)
    first = 0
    for stop in range(1, count + 1):
        if stop == count or state.standing[ranking[stop]] != state.standing[ranking[first]]:
            _crowd(state, ranking[first:stop])
            first = stop
    sort_by(ranking, state.standing)


@step
def _breed(decoder: Decoder, state: State, child: int, rng: Struct) -> None:
    pool, size, jobs = state.pool, len(state.ranking) // 2, len(state.taken)
    mother = state.ranking[min(below(rng, size), below(rng, size))]
    father = state.ranking[min(below(rng, size), below(rng, size))]
    if uniform(rng) < state.scalars.crossover:
        order_crossover(pool, child, pool, mother, father, state.taken, rng)
    else:
        copy_member(pool, child, pool, mother)
    if uniform(rng) < state.scalars.mutation:
        order, one, other = pool.order[child], below(rng, jobs), below(rng, jobs)
        order[one], order[other] = order[other], order[one]
    if uniform(rng) < state.scalars.mutation:
        job = below(rng, jobs)
        pool.machine[child, job] = random_machine(decoder.data, job, rng)


@kernel
def _evolve(decoder: Decoder, state: State, meter: Struct, rng: Struct) -> None:
    scalars, size = state.scalars, len(state.ranking) // 2
    while working(meter):
        member = state.ranking[scalars.filled]
        if scalars.filled < size:
            shuffle(rng, state.pool.order[member])
            for job in range(len(state.taken)):
                state.pool.machine[member, job] = random_machine(decoder.data, job, rng)
        else:
            _breed(decoder, state, member, rng)
        _evaluate(decoder, state, member, meter)
        scalars.filled += 1
        if scalars.filled % size == 0:
            _rank(state, scalars.filled)
            meter.finished = scalars.generation >= scalars.generations
            scalars.filled, scalars.generation = size, scalars.generation + 1


@algorithm(
    "nsga2",
    problem=["resources", "parallel"],
    features=[
        "eligibility",
        "unrelated times",
        "setups",
        "releases",
        "tools",
        "renewable resources",
        "crew balance",
        "shared lines",
        "deadlines",
        "horizon",
    ],
    front=["makespan", "total_setup"],
    fronts_objective=True,
    front_serves=("makespan", "total_setup", "relative_makespan", "relative_setup"),
    adapts=True,
    revision=2,
)
def nsga2(
    instance: ParallelInstance,
    run: Run,
    *,
    population: PopulationSize = 100,
    generations: Generations = 1000,
    crossover: Crossover = 0.9,
    mutation: Annotated[Share, "The chance of a swap of two jobs, and that of a change of machine."] = 0.5,
) -> list[Schedule]:
    """NSGA-II on makespan and total setup, or on the objective's other metrics; it returns its whole front."""
    if run.front != ("makespan", "total_setup") or not run.is_native:
        return evolve_front(run, population, generations, crossover, mutation)
    instance = with_resources(instance)
    if is_hopeless(instance, run):
        return []
    members, jobs = 2 * population, instance.jobs
    scalars = struct(
        generations=run.own_stop(generations), crossover=crossover, mutation=mutation, generation=0, filled=0
    )
    pool, values, start = empty_population(members, jobs), np.full((3, members), np.inf), ints(members, jobs)
    state = State(pool, values, start, np.arange(members), np.zeros(members), ints(members), ints(jobs), scalars)
    run.meter.goal = -1.0  # one point at the bound does not complete a front
    run.advance(_evolve, new_decoder(instance, run.objective), state)
    front, least_setup = [], math.inf
    for member in np.lexsort((values[_SETUP], values[_MAKESPAN])):
        if values[_VIOLATION, member] == 0 and values[_SETUP, member] < least_setup:
            least_setup = values[_SETUP, member]
            front.append(schedule_of(instance, Placement(pool.order[member], pool.machine[member], start[member])))
    return front

"""A genetic algorithm for identical machines whose jobs each hold an exclusive resource."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, fill, inline, ints, kernel, rank_into, step, struct
from shopsolvers.engine.parameters import Range, Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.rng import below, other_than, uniform
from shopsolvers.engine.search import Run, exhausted, working
from shopsolvers.metaheuristics.genetics import (
    Generations,
    Population,
    PopulationSize,
    copy_member,
    copy_population,
    empty_population,
)
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_resources.instance import ResourceInstance
from shopsolvers.problems.parallel_resources.kernels.decoder import (
    Decoder,
    best_schedule,
    decode,
    keep_if_best,
    new_decoder,
)


class State(NamedTuple):
    """The population, and for each job the others that need its resource."""

    pool: Population  # the parents, then their children; every order is the jobs' own
    survivors: Population
    ranking: np.ndarray
    first_rival: np.ndarray  # [job]: where the earlier jobs that share a tool with it begin in `rivals`
    rivals: np.ndarray
    end: np.ndarray
    scalars: Struct


@inline
def _without_waits(decoder: Decoder, state: State, machines: np.ndarray, draw: bool, rng: Struct) -> bool:
    """Whether no two jobs of a resource overlap when no machine idles. A draw ends at its first clash."""
    start = decoder.placed.start
    end = state.end
    free = decoder.free
    fill(free, 0)
    for job in range(len(machines)):
        if draw:
            machines[job] = below(rng, len(free))
        start[job] = free[machines[job]]
        end[job] = free[machines[job]] = start[job] + decoder.data.times[0, job]
        for rival in state.rivals[state.first_rival[job] : state.first_rival[job + 1]]:
            if max(start[job], start[rival]) < min(end[job], end[rival]):
                return False
    return True


@step
def _evaluate(decoder: Decoder, state: State, member: int, draw: bool, meter: Struct, rng: Struct) -> None:
    order = state.pool.order[member]
    machines = state.pool.machine[member]
    cost = math.inf
    meter.spent += 1
    if state.scalars.waits:
        for job in range(len(machines) if draw else 0):
            machines[job] = below(rng, len(decoder.free))
        cost = decode(decoder, order, machines, decoder.no_holds, decoder.tight_caps, math.inf)
    elif _without_waits(decoder, state, machines, draw, rng):
        makespan = 0
        for free in decoder.free:
            makespan = max(makespan, free)
        cost = decoder.data.makespan_weight * makespan
        copy_into(decoder.placed.machine, machines)
    keep_if_best(decoder, order, cost, meter)
    state.pool.cost[member] = cost


@step
def _breed(decoder: Decoder, state: State, meter: Struct, rng: Struct) -> None:
    """One parent's children: two from a crossover at one point, or else its copy. Each may have a gene redrawn."""
    scalars = state.scalars
    pool = state.pool
    size = len(state.survivors.cost)
    jobs = len(state.end)
    first = scalars.filled
    copy_member(pool, first, pool, scalars.parent)
    scalars.filled += 1
    if uniform(rng) < scalars.crossover:
        mate = other_than(rng, size, scalars.parent)
        cut = below(rng, jobs)
        copy_member(pool, first + 1, pool, mate)
        copy_into(pool.machine[first, cut:], pool.machine[mate, cut:])
        copy_into(pool.machine[first + 1, cut:], pool.machine[scalars.parent, cut:])
        scalars.filled += 1
    for child in range(first, scalars.filled):
        if uniform(rng) < scalars.mutation:
            pool.machine[child, below(rng, jobs)] = below(rng, len(decoder.free))
        if not exhausted(meter):
            _evaluate(decoder, state, child, False, meter, rng)
    scalars.parent += 1


@kernel
def _evolve(decoder: Decoder, state: State, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    size = len(state.survivors.cost)
    while working(meter):
        if scalars.filled < size:
            if scalars.draws >= scalars.most_draws or meter.spent >= meter.expected // 2:
                scalars.waits = True
            scalars.draws += 1
            _evaluate(decoder, state, scalars.filled, True, meter, rng)
            scalars.filled += state.pool.cost[scalars.filled] < math.inf
            continue
        _breed(decoder, state, meter, rng)
        if scalars.parent == size:
            rank_into(state.ranking[: scalars.filled], state.pool.cost)
            for slot in range(size):
                copy_member(state.survivors, slot, state.pool, state.ranking[slot])
            copy_population(state.pool, state.survivors)
            scalars.parent = 0
            scalars.filled = size
            scalars.generation = scalars.generation + 1
            meter.finished = scalars.generation >= scalars.generations


def _rivals(instance: ResourceInstance) -> tuple[np.ndarray, np.ndarray]:
    holders: list[list[int]] = [[] for _ in instance.tool_names]
    rivals: list[list[int]] = [[] for _ in range(instance.jobs)]
    for job, tool in instance.tool_uses.tolist():
        rivals[job] += holders[tool][::-1]  # the latest is the likeliest to clash
        holders[tool].append(job)
    return np.cumsum([0, *map(len, rivals)]), np.array([rival for each in rivals for rival in each], np.int64)


@algorithm("resource-ga", problem="resources", features=["tools"], objectives=["makespan"])
def resource_ga(
    instance: ResourceInstance,
    run: Run,
    *,
    population: PopulationSize = 15,
    generations: Generations = 50,
    crossover: Annotated[Share, "The chance that a parent is crossed with another."] = 0.4,
    mutation: Annotated[Share, "The chance that one of a child's jobs gets a random machine."] = 0.1,
    draws: Annotated[int, Range(0, 10**12), "Tries at a feasible first population, before jobs may wait."] = 1_000_000,
) -> Schedule | None:
    """Genetic algorithm for identical machines with exclusive tools."""
    decoder = new_decoder(instance, run.objective)
    jobs = instance.jobs
    scalars = struct(
        generations=run.own_stop(generations),
        crossover=crossover,
        mutation=mutation,
        most_draws=draws,
        **dict.fromkeys(["generation", "filled", "parent", "draws", "waits"], 0),
    )
    pool = empty_population(3 * population, jobs)
    survivors = empty_population(population, jobs)
    run.advance(_evolve, decoder, State(pool, survivors, ints(3 * population), *_rivals(instance), ints(jobs), scalars))
    run.notes.update(draws=scalars.draws, generations=scalars.generation, fell_back_to_waits=bool(scalars.waits))
    return best_schedule(instance, run, decoder)

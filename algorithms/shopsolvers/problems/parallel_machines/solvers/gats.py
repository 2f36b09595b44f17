"""Genetic tabu search: Song, Yi, Wu, Zhang, Deng, Liu and Wei 2020, doi:10.11835/j.issn.1000-582X.2020.01.006."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, ints, kernel, rank_into, step, struct
from shopsolvers.engine.parameters import TABU_TENURE, Range, Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.rng import uniform
from shopsolvers.engine.search import Run, exhausted, working
from shopsolvers.metaheuristics.genetics import (
    Crossover,
    Generations,
    Population,
    PopulationSize,
    copy_member,
    copy_population,
    empty_population,
    order_crossover,
    roulette,
)
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.atcs_index import Scales, atcs_scales, reorder
from shopsolvers.problems.parallel_machines.kernels.chromosomes import (
    Groups,
    Workspace,
    count,
    decode,
    empty_workspace,
    encode,
    evaluate,
    grouped_data,
    randomise,
    try_neighbour,
)
from shopsolvers.problems.parallel_machines.kernels.solution import Data, Solution, copy_solution, empty_solution


class State(NamedTuple):
    """The two generations and the tabu lists, which are kept from one slice to the next."""

    parents: Population
    children: Population
    ranking: np.ndarray
    tabu_costs: np.ndarray  # the crossover's tabu list
    tabu_until: np.ndarray  # [job]: the mutation's tabu list
    chosen: Solution
    scalars: Struct


@step
def _tabu_crossover(data: Data, state: State, workspace: Workspace, mother: int, meter: Struct, rng: Struct) -> None:
    """A child whose cost is on the tabu list gives way to its mother, unless it beats the best."""
    scalars = state.scalars
    children = state.children
    best_before = meter.best
    father = roulette(state.parents.cost, rng)
    order_crossover(children, scalars.member, state.parents, mother, father, workspace.scratch, rng)
    evaluate(data, children, scalars.member, workspace, meter)
    cost = children.cost[scalars.member]
    for tabu in state.tabu_costs:
        if cost == tabu and cost >= best_before:
            copy_member(children, scalars.member, state.parents, mother)
            scalars.refused += 1
            return
    state.tabu_costs[scalars.accepted % len(state.tabu_costs)] = cost
    scalars.accepted += 1


@step
def _tabu_mutation(data: Data, scales: Scales, state: State, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    """Reorder by ATCS, then search. A moved job is tabu, and the search's best replaces the chromosome."""
    scalars = state.scalars
    decode(data, state.children, scalars.member, workspace.current)
    reorder(data, scales, workspace.current)
    least = count(data, workspace.current, workspace.best, meter)
    encode(data, workspace.current, state.children, scalars.member)
    fill(state.tabu_until, 0)
    for iteration in range(scalars.tabu_steps):
        chosen_cost = math.inf
        chosen_job = -1
        for _ in range(scalars.candidates):
            if exhausted(meter):
                return
            cost, job = try_neighbour(data, workspace, meter, rng)
            if cost < chosen_cost and (state.tabu_until[job] <= iteration or cost < least):
                chosen_cost = cost
                chosen_job = job
                copy_solution(state.chosen, workspace.trial)
        if chosen_job >= 0:
            copy_solution(workspace.current, state.chosen)
            state.tabu_until[chosen_job] = iteration + 1 + len(state.tabu_costs)
            if chosen_cost < least:
                least = chosen_cost
                encode(data, workspace.current, state.children, scalars.member)


@step
def _next_generation(state: State, meter: Struct) -> None:
    scalars = state.scalars
    meter.finished = scalars.generation >= scalars.generations
    copy_population(state.parents, state.children)
    rank_into(state.ranking, state.parents.cost)
    for slot in range(scalars.kept):
        copy_member(state.children, slot, state.parents, state.ranking[slot])
    scalars.generation += 1
    scalars.member = scalars.kept


@kernel
def _evolve(data: Data, scales: Scales, state: State, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    while working(meter):
        if scalars.generation == 0:
            randomise(data, state.children, scalars.member, workspace, meter, rng)
        else:
            mother = roulette(state.parents.cost, rng)
            if uniform(rng) < scalars.crossover:
                _tabu_crossover(data, state, workspace, mother, meter, rng)
            else:
                copy_member(state.children, scalars.member, state.parents, mother)
                meter.spent += 1  # a copy takes a child's place in the budget, so every setting ends
            if uniform(rng) < scalars.mutation and not exhausted(meter):
                _tabu_mutation(data, scales, state, workspace, meter, rng)
        scalars.member += 1
        if scalars.member == len(state.ranking):
            _next_generation(state, meter)


@algorithm("gats", problem="parallel", features=["eligibility", "unrelated times", "setups", "releases"], revision=2)
def gats(
    instance: ParallelInstance,
    run: Run,
    *,
    population: PopulationSize = 60,
    generations: Generations = 150,
    crossover: Crossover = 0.6,
    mutation: Annotated[Share, "The chance that a child gets a tabu search."] = 0.12,
    selection: Annotated[Share, "The best share of a generation, which is kept (the paper's Ps)."] = 0.25,
    tabu_length: Annotated[
        int, Range(1, 10_000), TABU_TENURE, "How long a child's cost or a moved job stays tabu."
    ] = 10,
    candidates: Annotated[int, Range(1, 1000), "Neighbours tried in a tabu step (the paper's ns)."] = 15,
    tabu_steps: Annotated[int, Range(1, 1000), "Steps in the tabu search of one child."] = 10,
    groups: Groups = "lateness",
) -> Schedule:
    """Genetic algorithm with tabu crossover and tabu-search mutation (Song et al. 2020)."""
    data = grouped_data(instance, run.objective, groups)
    workspace = empty_workspace(instance)
    scalars = struct(
        generations=run.own_stop(generations),
        crossover=crossover,
        mutation=mutation,
        kept=min(round(selection * population), population - 1),
        candidates=candidates,
        tabu_steps=tabu_steps,
        generation=0,
        member=0,
        accepted=0,
        refused=0,
    )
    state = State(
        parents=empty_population(population, instance.jobs),
        children=empty_population(population, instance.jobs),
        ranking=ints(population),
        tabu_costs=np.full(tabu_length, -1.0),
        tabu_until=ints(instance.jobs),
        chosen=empty_solution(instance),
        scalars=scalars,
    )
    run.advance(_evolve, data, atcs_scales(instance, data), state, workspace)
    run.notes.update(generations=max(0, scalars.generation - 1), tabu_children=scalars.refused)
    return instance.schedule(workspace.best.sequences())

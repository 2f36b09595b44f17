"""A genetic algorithm for the multi-objective flexible job shop that turns to tabu search when it stands still."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, kernel, step, struct
from shopsolvers.engine.parameters import TABU_TENURE, Alias, Count, Range, Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.rng import below, uniform
from shopsolvers.engine.search import Run, exhausted, working
from shopsolvers.metaheuristics.genetics import (
    Crossover,
    Generations,
    Population,
    PopulationSize,
    copy_member,
    copy_population,
    empty_population,
    tournament,
)
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, kernel_data
from shopsolvers.problems.job_shop.kernels.ga_operators import (
    Workspace,
    change_machine,
    cross,
    empty_workspace,
    evaluate,
    randomise,
    repair,
    swap_operations,
)
from shopsolvers.problems.job_shop.kernels.neh import Insertion, lay_out, start_insertion, try_next_place

_CURRENT = 0
_TRIAL = 1
_CHOSEN = 2
_NO_MOVE = 2**62


class State(NamedTuple):
    """What the search keeps from one slice to the next."""

    parents: Population
    children: Population
    walk: Population  # the tabu search's current, trial and chosen chromosomes
    tabu: np.ndarray  # its last moves
    neh: Insertion
    scalars: Struct


@step
def _start(data: Data, state: State, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    """The first member is NEH's schedule, and the others are random."""
    scalars = state.scalars
    children = state.children
    jobs = len(state.neh.jobs)
    order = children.order[scalars.member]
    option = children.machine[scalars.member]
    if scalars.member > 0:
        randomise(data, children, scalars.member, workspace, rng)
    elif meter.spent > 0 and state.neh.scalars.count < jobs:
        try_next_place(data, state.neh, order, option, workspace.timing)
        meter.spent += 1
        return
    else:  # also before NEH begins, so that a budget that ends within it leaves a schedule
        lay_out(data, state.neh, jobs, order, option, workspace.timing)
        repair(data, order, workspace)
    evaluate(data, children, scalars.member, workspace, meter)
    if state.neh.scalars.count >= jobs:
        scalars.member += 1


@step
def _breed(data: Data, state: State, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    parents = state.parents
    children = state.children
    if scalars.still > 0 and scalars.member >= len(children.cost) - scalars.newcomers:
        randomise(data, children, scalars.member, workspace, rng)
    else:
        mother = tournament(parents.cost, scalars.tournament, rng)
        if uniform(rng) < scalars.crossover:
            father = tournament(parents.cost, scalars.tournament, rng)
            cross(data, children, scalars.member, parents, mother, father, workspace, rng)
        else:
            copy_member(children, scalars.member, parents, mother)
        if uniform(rng) < scalars.mutation:
            swap_operations(data, children.order[scalars.member], workspace, rng)
            change_machine(data, children.machine[scalars.member], rng)
    evaluate(data, children, scalars.member, workspace, meter)
    scalars.member += 1


@step
def _tabu_step(data: Data, state: State, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    """Go to the best candidate whose move is not tabu, or that beats the best so far."""
    scalars = state.scalars
    walk = state.walk
    record_cost = meter.best
    chosen_cost = math.inf
    chosen_move = _NO_MOVE
    for _ in range(scalars.candidates):
        if exhausted(meter):
            return
        copy_member(walk, _TRIAL, walk, _CURRENT)
        if len(data.option_time) > len(data.job) and below(rng, 2):
            move = change_machine(data, walk.machine[_TRIAL], rng)
        else:
            move = swap_operations(data, walk.order[_TRIAL], workspace, rng)
        cost = evaluate(data, walk, _TRIAL, workspace, meter)
        if cost < chosen_cost and (cost < record_cost or move not in state.tabu):
            chosen_cost = cost
            chosen_move = move
            copy_member(walk, _CHOSEN, walk, _TRIAL)
    if chosen_move != _NO_MOVE:
        copy_member(walk, _CURRENT, walk, _CHOSEN)
        state.tabu[scalars.tabu_left % len(state.tabu)] = chosen_move
    scalars.tabu_left -= 1
    if scalars.tabu_left == 0:
        copy_member(state.parents, 0, workspace.best, 0)
        copy_member(state.children, 0, workspace.best, 0)


@step
def _next_generation(state: State, workspace: Workspace, meter: Struct) -> None:
    scalars = state.scalars
    meter.finished = scalars.generation >= scalars.generations
    scalars.still = 0 if meter.best < scalars.previous_best else scalars.still + 1
    scalars.previous_best = meter.best
    scalars.generation = scalars.generation + 1
    scalars.member = 1
    copy_population(state.parents, state.children)
    copy_member(state.children, 0, workspace.best, 0)
    if scalars.still >= scalars.standstill and not meter.finished:
        scalars.still = 0
        scalars.tabu_left = scalars.tabu_iterations
        scalars.searches = scalars.searches + 1
        copy_member(state.walk, _CURRENT, workspace.best, 0)
        fill(state.tabu, _NO_MOVE)


@kernel
def _evolve(data: Data, state: State, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    while working(meter):
        before = meter.best
        if scalars.tabu_left > 0:
            _tabu_step(data, state, workspace, meter, rng)
        elif scalars.generation == 0:
            _start(data, state, workspace, meter, rng)
        else:
            _breed(data, state, workspace, meter, rng)
        if meter.best < before:
            scalars.converged = scalars.generation
        if scalars.member == len(state.children.cost):
            _next_generation(state, workspace, meter)


@algorithm("ga-tabu", problem="shop", features=["alternative machines", "assembly", "splits", "releases"])
def ga_tabu(
    instance: ShopInstance,
    run: Run,
    *,
    population: PopulationSize = 100,
    generations: Generations = 200,
    crossover: Crossover = 0.68,
    mutation: Annotated[Share, "The chance that a child gets a swap and a change of machine."] = 0.52,
    tournament: Annotated[int, Range(1, 100), "Chromosomes drawn to choose one parent."] = 2,
    newcomers: Annotated[
        Share, Alias("random_immigrants"), "The share of random children while the best stands still."
    ] = 0.1,
    standstill: Annotated[
        Count, Alias("stagnation_limit"), "Generations without a gain before a tabu search starts."
    ] = 15,
    tabu_iterations: Annotated[int, Range(0, 10**9), "Steps in one tabu search; 0 turns it off."] = 100,
    candidates: Annotated[int, Range(1, 1000), "Neighbours tried in a tabu step."] = 50,
    tenure: Annotated[int, Range(1, 10_000), TABU_TENURE, "Steps for which a move stays tabu."] = 8,
) -> Schedule:
    """Genetic algorithm with an NEH start, and tabu search on standstill."""
    workspace = empty_workspace(instance)
    count = instance.operations
    scalars = struct(
        generations=run.own_stop(generations),
        crossover=crossover,
        mutation=mutation,
        tournament=tournament,
        newcomers=round(newcomers * population),
        standstill=standstill,
        tabu_iterations=tabu_iterations,
        candidates=candidates,
        previous_best=math.inf,
        **dict.fromkeys(["generation", "member", "still", "tabu_left", "searches", "converged"], 0),
    )
    parents = empty_population(population, count)
    children = empty_population(population, count)
    state = State(
        parents, children, empty_population(3, count), np.full(tenure, _NO_MOVE), start_insertion(instance), scalars
    )
    run.advance(_evolve, kernel_data(instance, run.objective), state, workspace)
    run.notes.update(
        generations=max(0, scalars.generation - 1), converged_at=scalars.converged, tabu_searches=scalars.searches
    )
    return instance.schedule(workspace.best.order[0], instance.option_machine[workspace.best.machine[0]].tolist())

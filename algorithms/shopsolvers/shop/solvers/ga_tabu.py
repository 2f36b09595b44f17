"""A genetic algorithm for the multi-objective flexible job shop that turns to tabu search when it stands still."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Record, fill, kernel, record, step
from shopsolvers.engine.parameters import Count, Range, Share, Size
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.rng import below, uniform
from shopsolvers.engine.search import Run, exhausted, working
from shopsolvers.model.schedule import Schedule
from shopsolvers.shop.instance import ShopInstance
from shopsolvers.shop.kernels.data import Data, kernel_data
from shopsolvers.shop.kernels.ga_operators import (
    Bench,
    change_machine,
    cross,
    empty_bench,
    evaluate,
    randomise,
    repair,
    swap_operations,
)
from shopsolvers.shop.kernels.neh import Insertion, lay_out, start_insertion, try_next_place
from shopsolvers.toolbox.genetics import Population, copy_member, copy_population, empty_population, tournament

_CURRENT, _TRIAL, _CHOSEN = 0, 1, 2
_NO_MOVE = 2**62


class State(NamedTuple):
    parents: Population
    children: Population
    walk: Population  # the tabu search's current, trial and chosen chromosomes
    tabu: np.ndarray  # its last moves
    neh: Insertion
    now: Record


@step
def _start(data: Data, state: State, bench: Bench, meter: Record, rng: Record) -> None:
    """The first member is NEH's schedule, and the others are random."""
    now, children, jobs = state.now, state.children, len(state.neh.jobs)
    order, option = children.order[now.member], children.machine[now.member]
    if now.member > 0:
        randomise(data, children, now.member, bench, rng)
    elif meter.spent > 0 and state.neh.now.count < jobs:
        try_next_place(data, state.neh, order, option, bench.timing)
        meter.spent += 1
        return
    else:  # also before NEH begins, so that a budget that ends within it leaves a schedule
        lay_out(data, state.neh, jobs, order, option, bench.timing)
        repair(data, order, bench)
    evaluate(data, children, now.member, bench, meter)
    if state.neh.now.count >= jobs:
        now.member += 1


@step
def _breed(data: Data, state: State, bench: Bench, meter: Record, rng: Record) -> None:
    now, parents, children = state.now, state.parents, state.children
    if now.still > 0 and now.member >= len(children.cost) - now.newcomers:
        randomise(data, children, now.member, bench, rng)
    else:
        mother = tournament(parents.cost, now.tournament, rng)
        if uniform(rng) < now.crossover:
            father = tournament(parents.cost, now.tournament, rng)
            cross(data, children, now.member, parents, mother, father, bench, rng)
        else:
            copy_member(children, now.member, parents, mother)
        if uniform(rng) < now.mutation:
            swap_operations(data, children.order[now.member], bench, rng)
            change_machine(data, children.machine[now.member], rng)
    evaluate(data, children, now.member, bench, meter)
    now.member += 1


@step
def _tabu_step(data: Data, state: State, bench: Bench, meter: Record, rng: Record) -> None:
    """Go to the best candidate whose move is not tabu, or that beats the best so far."""
    now, walk, record_cost = state.now, state.walk, meter.best
    chosen_cost, chosen_move = math.inf, _NO_MOVE
    for _ in range(now.candidates):
        if exhausted(meter):
            return
        copy_member(walk, _TRIAL, walk, _CURRENT)
        if len(data.option_time) > len(data.job) and below(rng, 2):
            move = change_machine(data, walk.machine[_TRIAL], rng)
        else:
            move = swap_operations(data, walk.order[_TRIAL], bench, rng)
        cost = evaluate(data, walk, _TRIAL, bench, meter)
        if cost < chosen_cost and (cost < record_cost or move not in state.tabu):
            chosen_cost, chosen_move = cost, move
            copy_member(walk, _CHOSEN, walk, _TRIAL)
    if chosen_move != _NO_MOVE:
        copy_member(walk, _CURRENT, walk, _CHOSEN)
        state.tabu[now.tabu_left % len(state.tabu)] = chosen_move
    now.tabu_left -= 1
    if now.tabu_left == 0:
        copy_member(state.parents, 0, bench.best, 0)
        copy_member(state.children, 0, bench.best, 0)


@step
def _next_generation(state: State, bench: Bench, meter: Record) -> None:
    now = state.now
    meter.finished = now.generation >= now.generations
    now.still = 0 if meter.best < now.previous_best else now.still + 1
    now.previous_best, now.generation, now.member = meter.best, now.generation + 1, 1
    copy_population(state.parents, state.children)
    copy_member(state.children, 0, bench.best, 0)
    if now.still >= now.standstill and not meter.finished:
        now.still, now.tabu_left, now.searches = 0, now.tabu_iterations, now.searches + 1
        copy_member(state.walk, _CURRENT, bench.best, 0)
        fill(state.tabu, _NO_MOVE)


@kernel
def _evolve(data: Data, state: State, bench: Bench, meter: Record, rng: Record) -> None:
    now = state.now
    while working(meter):
        before = meter.best
        if now.tabu_left > 0:
            _tabu_step(data, state, bench, meter, rng)
        elif now.generation == 0:
            _start(data, state, bench, meter, rng)
        else:
            _breed(data, state, bench, meter, rng)
        if meter.best < before:
            now.converged = now.generation
        if now.member == len(state.children.cost):
            _next_generation(state, bench, meter)


@algorithm("ga-tabu", problem="shop")
def ga_tabu(
    instance: ShopInstance,
    run: Run,
    *,
    population: Size = 100,
    generations: Count = 200,
    crossover: Share = 0.68,
    mutation: Share = 0.52,
    tournament: Annotated[int, Range(1, 100)] = 2,
    newcomers: Share = 0.1,
    standstill: Count = 15,
    tabu_iterations: Annotated[int, Range(0, 10**9)] = 100,
    candidates: Annotated[int, Range(1, 1000)] = 50,
    tenure: Annotated[int, Range(1, 10_000)] = 8,
) -> Schedule:
    """Genetic algorithm with an NEH start, and tabu search on standstill."""
    bench, count = empty_bench(instance), instance.operations
    now = record(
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
    parents, children = empty_population(population, count), empty_population(population, count)
    state = State(
        parents, children, empty_population(3, count), np.full(tenure, _NO_MOVE), start_insertion(instance), now
    )
    run.advance(_evolve, kernel_data(instance, run.objective), state, bench)
    run.notes.update(generations=max(0, now.generation - 1), converged_at=now.converged, tabu_searches=now.searches)
    return instance.schedule(bench.best.order[0], instance.option_machine[bench.best.machine[0]].tolist())

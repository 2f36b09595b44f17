"""MOEA/D, as a baseline: Zhang and Li 2007, IEEE Transactions on Evolutionary Computation 11(6), 712-731.

It has the Tchebycheff decomposition, and the two rules of Li and Zhang 2009 (the same journal, 13(2), 284-302) that
keep a population diverse: parents come from the whole population now and then, and a child replaces only a few members.
"""

import math
from itertools import combinations
from typing import Annotated, Any, NamedTuple

import numpy as np

from shopsolvers.engine import clock
from shopsolvers.engine.jit import Struct, copy_into, inline, kernel, step, struct, writable
from shopsolvers.engine.parameters import Range, Share
from shopsolvers.engine.registry import ANY_PROBLEM, THOSE_OF_THE_ENCODING, algorithm
from shopsolvers.engine.rng import below, other_than, uniform
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.encoded import (
    Space,
    cross,
    evaluate,
    members,
    random_move,
    randomise,
    require_no_fault,
    space_of,
)
from shopsolvers.metaheuristics.genetics import Crossover, Generations, Population, copy_member
from shopsolvers.model.encoding import RULED_OUT

_LEAST_WEIGHT = 1e-4  # with none, a subproblem would not tell a point from one that dominates it


class State(NamedTuple):
    """One member for each subproblem, and last the child."""

    pool: Population
    values: np.ndarray  # [member, metric]
    metrics: np.ndarray  # the front's, by their position among the evaluator's
    weights: np.ndarray  # [subproblem, metric]
    neighbours: np.ndarray  # [subproblem]: those with the nearest weights
    everyone: np.ndarray
    ideal: np.ndarray  # [metric]: the least value so far
    extent: np.ndarray  # [metric]: from there to the population's worst, which makes the metrics comparable
    scalars: Struct


def _lattice(metrics: int, most: int) -> np.ndarray:
    """The finest even spread of weights that has at most so many points, or else the corners."""
    steps = 1
    while math.comb(steps + metrics, metrics - 1) <= most:
        steps += 1
    places = steps + metrics - 1
    cuts = np.array([(-1, *inner, places) for inner in combinations(range(places), metrics - 1)])
    return (np.diff(cuts) - 1) / steps


def _nearest(weights: np.ndarray, count: int) -> np.ndarray:
    distances = ((weights[:, None] - weights[None]) ** 2).sum(axis=2)
    return writable(np.argsort(distances.round(12), kind="stable")[:, :count])


@step
def _measure_extent(state: State) -> None:
    for metric in range(len(state.metrics)):
        extent = 0.0
        for member in state.everyone:
            if state.pool.cost[member] < RULED_OUT:
                extent = max(extent, state.values[member, metric] - state.ideal[metric])
        state.extent[metric] = extent if extent > 0 else 1.0


@inline
def _tchebycheff(state: State, member: int, subproblem: int) -> float:
    """An infeasible member is worse than any other, and is judged by the rules that it breaks."""
    if state.pool.cost[member] >= RULED_OUT:
        return state.pool.cost[member]
    worst = 0.0
    for metric in range(len(state.metrics)):
        distance = (state.values[member, metric] - state.ideal[metric]) / state.extent[metric]
        worst = max(worst, state.weights[subproblem, metric] * distance)
    return worst


@step
def _score(space: Space, state: State, member: int, meter: Struct) -> None:
    cost = evaluate(space, state.pool.order[member], state.pool.machine[member], meter)
    state.pool.cost[member] = cost
    if cost < RULED_OUT:
        for index, metric in enumerate(state.metrics):
            state.values[member, index] = space.scorer.values[metric]
            state.ideal[index] = min(state.ideal[index], state.values[member, index])


@step
def _breed_and_replace(space: Space, state: State, mates: np.ndarray, meter: Struct, rng: Struct) -> None:
    pool = state.pool
    child = len(state.weights)
    mother = below(rng, len(mates))
    father = other_than(rng, len(mates), mother)
    if uniform(rng) < state.scalars.crossover:
        cross(space, pool, child, pool, mates[mother], mates[father], rng)
    else:
        copy_member(pool, child, pool, mates[mother])
    if uniform(rng) < state.scalars.mutation:
        random_move(space, pool.order[child], pool.machine[child], rng)
    _score(space, state, child, meter)

    replaced = 0
    for turn in range(len(mates)):
        drawn = turn + below(rng, len(mates) - turn)
        mates[turn], mates[drawn] = mates[drawn], mates[turn]
        subproblem = mates[turn]
        if _tchebycheff(state, child, subproblem) <= _tchebycheff(state, subproblem, subproblem):
            copy_member(pool, subproblem, pool, child)
            copy_into(state.values[subproblem], state.values[child])
            replaced += 1
            if replaced == state.scalars.replacements:
                break


@kernel
def _evolve(space: Space, state: State, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    while working(meter):
        subproblem = scalars.subproblem
        if scalars.generation == 0:
            randomise(space, state.pool.order[subproblem], state.pool.machine[subproblem], rng)
            _score(space, state, subproblem, meter)
        elif uniform(rng) < scalars.locality:
            _breed_and_replace(space, state, state.neighbours[subproblem], meter, rng)
        else:
            _breed_and_replace(space, state, state.everyone, meter, rng)

        scalars.subproblem += 1
        if scalars.subproblem == len(state.weights):
            _measure_extent(state)
            meter.finished |= scalars.generation >= scalars.generations
            scalars.subproblem = 0
            scalars.generation += 1


def _front(run: Run, space: Space, state: State) -> list[Any]:
    """The last population's, and the best solution by the objective's own weights, which no subproblem need have."""
    with clock.paused():
        import moocore

    front = np.flatnonzero(state.pool.cost[:-1] < RULED_OUT)
    if len(front) > 1:
        front = front[moocore.is_nondominated(state.values[front])]
    genes = [(state.pool.order[member], state.pool.machine[member]) for member in front]
    if run.meter.best < math.inf:
        genes.append((space.best.order[0], space.best.machine[0]))
    return [run.evaluator.solution(*each) for each in genes]


@algorithm("moead", problem=ANY_PROBLEM, features=THOSE_OF_THE_ENCODING, adapts=True, fronts_objective=True)
def moead(
    _: Any,
    run: Run,
    *,
    population: Annotated[int, Range(2, 2000), "The most subproblems; each has weights and one solution."] = 100,
    generations: Generations = 1000,
    neighbours: Annotated[int, Range(2, 2000), "The subproblems with the nearest weights, its own among them."] = 20,
    locality: Annotated[Share, "The chance that a child has only neighbours as parents and as rivals."] = 0.9,
    replacements: Annotated[int, Range(1, 2000), "The most solutions that one child replaces."] = 2,
    crossover: Crossover = 0.9,
    mutation: Annotated[Share, "The chance that a child gets a random move."] = 1.0,
) -> list[Any]:
    """MOEA/D on any problem's encoding; its front is on the objective's two to four metrics."""
    run.meter.goal = -math.inf  # one point at the lower bound does not complete a front
    metrics = len(run.front)
    weights = _lattice(metrics, population)
    size = len(weights)
    scalars = struct(
        generations=run.own_stop(generations),
        locality=float(locality),
        replacements=replacements,
        crossover=float(crossover),
        mutation=float(mutation),
        generation=0,
        subproblem=0,
    )
    state = State(
        pool=members(run, size + 1),
        values=np.zeros((size + 1, metrics)),
        metrics=np.array([run.evaluator.names.index(metric) for metric in run.front]),
        weights=np.maximum(weights, _LEAST_WEIGHT),
        neighbours=_nearest(weights, neighbours),
        everyone=np.arange(size),
        ideal=np.full(metrics, math.inf),
        extent=np.ones(metrics),
        scalars=scalars,
    )
    space = space_of(run)
    run.advance(_evolve, space, state)
    require_no_fault(run, space)
    return _front(run, space, state)

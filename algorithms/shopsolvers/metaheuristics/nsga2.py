"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002) over any encoding, on two to four metrics."""

import math
from typing import Any, NamedTuple

import numpy as np

from shopsolvers.engine import clock
from shopsolvers.engine.jit import Struct, copy_into, fill, inline, ints, kernel, step, struct
from shopsolvers.engine.rng import below, uniform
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
from shopsolvers.metaheuristics.genetics import Population, copy_member


class State(NamedTuple):
    pool: Population
    metrics: np.ndarray  # the front's, by their position among the evaluator's
    values: np.ndarray  # [metric, member]; infinite for one that is infeasible
    ranking: np.ndarray  # the members, best first: the first half are the parents, and children replace the rest
    standing: np.ndarray  # [member]: its front's number, less a fraction that grows with its crowding distance
    last_of_front: np.ndarray
    before: np.ndarray  # [member]: the one that joined its front before it
    spare: np.ndarray
    scalars: Struct


@step
def _merge_sort(items: np.ndarray, keys: np.ndarray, spare: np.ndarray) -> None:
    """Like `jit.sort_by`, for arrays that are neither short nor nearly sorted."""
    width = 1
    while width < len(items):
        for first in range(0, len(items), 2 * width):
            middle, stop = min(first + width, len(items)), min(first + 2 * width, len(items))
            left, right = first, middle
            for position in range(first, stop):
                takes_right = left == middle or (right < stop and keys[items[right]] < keys[items[left]])
                spare[position] = items[right] if takes_right else items[left]
                left, right = left + 1 - takes_right, right + takes_right
        copy_into(items, spare[: len(items)])
        width *= 2


@inline
def _is_dominated(state: State, member: int, front: int) -> bool:
    """Members come in lexicographic order. One that equals another counts as dominated, which keeps twins out."""
    other = state.last_of_front[front]
    while other >= 0:
        is_no_worse = True
        for metric in range(1, len(state.values)):
            is_no_worse &= state.values[metric, other] <= state.values[metric, member]
        if is_no_worse or len(state.values) == 2:  # with two metrics, only a front's latest member can dominate
            return is_no_worse
        other = state.before[other]
    return False


@step
def _crowd(state: State, front: np.ndarray) -> None:
    for values in state.values:
        _merge_sort(front, values, state.spare)
        extent = values[front[-1]] - values[front[0]]
        for index, member in enumerate(front):
            distance = 2.0
            if 0 < index < len(front) - 1:
                distance = (
                    (values[front[index + 1]] - values[front[index - 1]]) / extent if 0 < extent < math.inf else 0
                )
            state.standing[member] -= distance / (2 * len(state.values) + 1)


@step
def _rank(state: State, count: int) -> None:
    ranking, fronts = state.ranking[:count], 0
    for metric in range(len(state.values) - 1, -1, -1):
        _merge_sort(ranking, state.values[metric], state.spare)
    fill(state.last_of_front, -1)
    for member in ranking:
        low, high = 0, fronts
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if _is_dominated(state, member, middle) else (low, middle)
        state.standing[member], state.before[member] = low, state.last_of_front[low]
        state.last_of_front[low], fronts = member, max(fronts, low + 1)
    first = 0
    for front in range(fronts):
        member, stop = state.last_of_front[front], first
        while member >= 0:
            ranking[stop], member, stop = member, state.before[member], stop + 1
        if first < len(state.ranking) // 2:  # later fronts do not survive
            _crowd(state, ranking[first:stop])
            _merge_sort(ranking[first:stop], state.standing, state.spare)
        first = stop


@kernel
def _evolve(space: Space, state: State, meter: Struct, rng: Struct) -> None:
    scalars, pool, size = state.scalars, state.pool, len(state.ranking) // 2
    while working(meter):
        member = state.ranking[scalars.filled]
        order, choices = pool.order[member], pool.machine[member]
        if scalars.filled < size:
            randomise(space, order, choices, rng)
        else:
            mother = state.ranking[min(below(rng, size), below(rng, size))]
            father = state.ranking[min(below(rng, size), below(rng, size))]
            if uniform(rng) < scalars.crossover:
                cross(space, pool, member, pool, mother, father, rng)
            else:
                copy_member(pool, member, pool, mother)
            if uniform(rng) < scalars.mutation:
                random_move(space, order, choices, rng)
        is_feasible = evaluate(space, order, choices, meter) < math.inf
        for index, metric in enumerate(state.metrics):
            state.values[index, member] = space.scorer.values[metric] if is_feasible else math.inf
        scalars.filled += 1
        if scalars.filled % size == 0:
            _rank(state, scalars.filled)
            meter.finished |= scalars.generation >= scalars.generations
            scalars.filled, scalars.generation = size, scalars.generation + 1


def evolve_front(run: Run, population: int, generations: int, crossover: float, mutation: float) -> list[Any]:
    with clock.paused():
        import moocore
    space, size, evaluator = space_of(run), 2 * population, run.evaluator
    counts = {"generations": run.own_stop(generations), "generation": 0, "filled": 0}
    state = State(
        pool=members(run, size),
        metrics=np.array([evaluator.names.index(metric) for metric in run.front]),
        values=np.full((len(run.front), size), math.inf),
        ranking=np.arange(size),
        standing=np.zeros(size),
        last_of_front=ints(size + 1),
        before=ints(size),
        spare=ints(size),
        scalars=struct(crossover=crossover, mutation=mutation, **counts),
    )
    run.meter.goal = -math.inf  # one point at the bound does not complete a front
    run.advance(_evolve, space, state)
    require_no_fault(run, space)
    feasible = np.flatnonzero(np.isfinite(state.values[0]))
    front = feasible[moocore.is_nondominated(state.values.T[feasible])] if len(feasible) > 1 else feasible
    return [evaluator.solution(state.pool.order[member], state.pool.machine[member]) for member in front]

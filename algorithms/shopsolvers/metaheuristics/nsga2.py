"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan 2002, doi:10.1109/4235.996017.

This is the generational loop, the selection, the non-dominated sorting and the crowding distance. A caller brings the
operators of its own representation: `encoded_front` for any encoding, and the shared resources for their decoder.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, fill, inline, ints, step, struct, template
from shopsolvers.engine.rng import below, uniform
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.genetics import Population, copy_member


class Generation(NamedTuple):
    """The parents and their children, in one pool of twice the population's size."""

    pool: Population
    values: np.ndarray  # [metric, member]
    violation: np.ndarray  # [member]: how far it is from feasible
    ranking: np.ndarray  # the members, best first: the first half are the parents, and children replace the rest
    standing: np.ndarray  # [member]: its front's number, less a fraction that grows with its crowding distance
    last_of_front: np.ndarray
    before: np.ndarray  # [member]: the one that joined its front before it
    spare: np.ndarray
    scalars: Struct


def first_generation(
    run: Run, pool: Population, generations: int, crossover: float, is_constrained: bool = False
) -> Generation:
    """`is_constrained` selects the paper's constrained domination, for two metrics and a measured violation.

    Without it, an infeasible member has infinite values, and a member that equals another counts as dominated.
    """
    run.meter.goal = -math.inf  # one point at the lower bound does not complete a front
    members = len(pool.cost)
    scalars = struct(
        generations=run.own_stop(generations),
        crossover=crossover,
        is_constrained=is_constrained,
        generation=0,
        filled=0,
    )
    return Generation(
        pool=pool,
        values=np.full((len(run.front), members), math.inf),
        violation=np.zeros(members),
        ranking=np.arange(members),
        standing=np.zeros(members),
        last_of_front=ints(members + 1),
        before=ints(members),
        spare=ints(members),
        scalars=scalars,
    )


@step
def _merge_sort(items: np.ndarray, keys: np.ndarray, spare: np.ndarray) -> None:
    """Like `jit.sort_by`, for arrays that are neither short nor nearly sorted."""
    width = 1
    while width < len(items):
        for first in range(0, len(items), 2 * width):
            middle = min(first + width, len(items))
            stop = min(first + 2 * width, len(items))
            left = first
            right = middle
            for position in range(first, stop):
                takes_right = left == middle or (right < stop and keys[items[right]] < keys[items[left]])
                spare[position] = items[right] if takes_right else items[left]
                left += 1 - takes_right
                right += takes_right
        copy_into(items, spare[: len(items)])
        width *= 2


@inline
def _dominates(state: Generation, earlier: int, member: int) -> bool:
    """For members in order of their violation and then of their values, so the first metric needs no test."""
    if state.violation[member] > 0:
        return state.violation[earlier] < state.violation[member]
    is_no_worse = True
    is_equal = state.values[0, earlier] == state.values[0, member]
    for metric in range(1, len(state.values)):
        is_no_worse &= state.values[metric, earlier] <= state.values[metric, member]
        is_equal &= state.values[metric, earlier] == state.values[metric, member]
    return is_no_worse and not (is_equal and state.scalars.is_constrained)


@inline
def _is_dominated(state: Generation, member: int, front: int) -> bool:
    other = state.last_of_front[front]
    while other >= 0:
        if _dominates(state, other, member):
            return True
        if len(state.values) == 2:  # with two metrics, only a front's latest member can dominate
            return False
        other = state.before[other]
    return False


@step
def _sort_into_fronts(state: Generation, ranking: np.ndarray) -> int:
    """Give each member its front, by binary search among the fronts so far. Returns the number of fronts."""
    for metric in range(len(state.values) - 1, -1, -1):
        _merge_sort(ranking, state.values[metric], state.spare)
    if state.scalars.is_constrained:
        _merge_sort(ranking, state.violation, state.spare)

    fronts = 0
    fill(state.last_of_front, -1)
    for member in ranking:
        low = 0
        high = fronts
        while low < high:
            middle = (low + high) // 2
            if _is_dominated(state, member, middle):
                low = middle + 1
            else:
                high = middle
        state.standing[member] = low
        state.before[member] = state.last_of_front[low]
        state.last_of_front[low] = member
        fronts = max(fronts, low + 1)
    return fronts


@inline
def _gap_around(values: np.ndarray, front: np.ndarray, index: int) -> float:
    """The distance between a member's two neighbours on one metric, as a share of the front's extent."""
    extent = abs(values[front[-1]] - values[front[0]])
    if not 0 < extent < math.inf:
        return 0.0
    return abs(values[front[index + 1]] - values[front[index - 1]]) / extent


@step
def _crowd(state: Generation, front: np.ndarray) -> None:
    """Lower each member's standing by less than 1, in proportion to its crowding distance. The ends gain most."""
    last = len(front) - 1
    if state.scalars.is_constrained:
        # Two metrics without twins removed: the order in which members joined gives the neighbours on both.
        for index, member in enumerate(front):
            distance = 3.0
            if 0 < index < last:
                distance = _gap_around(state.values[0], front, index) + _gap_around(state.values[1], front, index)
            state.standing[member] -= min(distance, 3.0) / 4
        return

    for values in state.values:
        _merge_sort(front, values, state.spare)
        for index, member in enumerate(front):
            distance = 2.0
            if 0 < index < last:
                distance = _gap_around(values, front, index)
            state.standing[member] -= distance / (2 * len(state.values) + 1)


@step
def _rank(state: Generation, count: int) -> None:
    """Put the first so many members in order of their fronts, and within a front of their crowding distances."""
    is_constrained = state.scalars.is_constrained
    ranking = state.ranking[:count]
    if is_constrained:  # ties go to the lower place in the pool, and otherwise to the earlier rank
        for member in range(count):
            ranking[member] = member
    fronts = _sort_into_fronts(state, ranking)

    first = 0
    for number in range(fronts):
        stop = first
        member = state.last_of_front[number]
        while member >= 0:
            ranking[stop] = member
            member = state.before[member]
            stop += 1
        front = ranking[first:stop]
        if is_constrained:
            for index in range(len(front) // 2):
                front[index], front[-1 - index] = front[-1 - index], front[index]

        # A later front does not survive. Its order matters only where places in the pool break ties.
        if first < len(state.ranking) // 2 or is_constrained:
            _crowd(state, front)
            _merge_sort(front, state.standing, state.spare)
        first = stop


@inline
def _tournament(state: Generation, rng: Struct) -> int:
    size = len(state.ranking) // 2
    return state.ranking[min(below(rng, size), below(rng, size))]


@template
def evolve(
    problem: Any,
    state: Generation,
    randomise: Callable[..., None],
    cross: Callable[..., None],
    mutate: Callable[..., None],
    evaluate: Callable[..., None],
    meter: Struct,
    rng: Struct,
) -> None:
    """One slice of the search. Each operator gets `problem` first, and `evaluate` fills in a member's values."""
    scalars = state.scalars
    size = len(state.ranking) // 2
    while working(meter):
        member = state.ranking[scalars.filled]
        if scalars.filled < size:
            randomise(problem, state.pool, member, rng)
        else:
            mother = _tournament(state, rng)
            father = _tournament(state, rng)
            if uniform(rng) < scalars.crossover:
                cross(problem, state.pool, member, mother, father, rng)
            else:
                copy_member(state.pool, member, state.pool, mother)
            mutate(problem, state.pool, member, rng)
        evaluate(problem, state, member, meter)

        scalars.filled += 1
        if scalars.filled % size == 0:
            _rank(state, scalars.filled)
            meter.finished |= scalars.generation >= scalars.generations
            scalars.filled = size
            scalars.generation += 1

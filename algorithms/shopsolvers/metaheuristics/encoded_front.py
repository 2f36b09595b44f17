"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002) with the operators for any encoding, on two to four metrics."""

import math
from typing import Any, NamedTuple

import numpy as np

from shopsolvers.engine import clock
from shopsolvers.engine.jit import Struct, inline, kernel
from shopsolvers.engine.rng import uniform
from shopsolvers.engine.search import Run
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
from shopsolvers.metaheuristics.genetics import Population
from shopsolvers.metaheuristics.nsga2 import Generation, evolve, first_generation


class Operands(NamedTuple):
    """What the operators work with."""

    space: Space
    metrics: np.ndarray  # the front's, by their position among the evaluator's
    mutation: float


@inline
def _randomise(operands: Operands, pool: Population, member: int, rng: Struct) -> None:
    randomise(operands.space, pool.order[member], pool.machine[member], rng)


@inline
def _cross(operands: Operands, pool: Population, child: int, mother: int, father: int, rng: Struct) -> None:
    cross(operands.space, pool, child, pool, mother, father, rng)


@inline
def _mutate(operands: Operands, pool: Population, child: int, rng: Struct) -> None:
    if uniform(rng) < operands.mutation:
        random_move(operands.space, pool.order[child], pool.machine[child], rng)


@inline
def _evaluate(operands: Operands, state: Generation, member: int, meter: Struct) -> None:
    cost = evaluate(operands.space, state.pool.order[member], state.pool.machine[member], meter)
    for index, metric in enumerate(operands.metrics):
        state.values[index, member] = operands.space.scorer.values[metric] if cost < math.inf else math.inf


@kernel
def _evolve(operands: Operands, state: Generation, meter: Struct, rng: Struct) -> None:
    evolve(operands, state, _randomise, _cross, _mutate, _evaluate, meter, rng)


def evolve_front(run: Run, population: int, generations: int, crossover: float, mutation: float) -> list[Any]:
    with clock.paused():
        import moocore

    evaluator = run.evaluator
    metrics = np.array([evaluator.names.index(metric) for metric in run.front])
    operands = Operands(space_of(run), metrics, float(mutation))
    state = first_generation(run, members(run, 2 * population), generations, crossover)
    run.advance(_evolve, operands, state)
    require_no_fault(run, operands.space)

    front = np.flatnonzero(np.isfinite(state.values[0]))
    if len(front) > 1:
        front = front[moocore.is_nondominated(state.values.T[front])]
    return [evaluator.solution(state.pool.order[member], state.pool.machine[member]) for member in front]

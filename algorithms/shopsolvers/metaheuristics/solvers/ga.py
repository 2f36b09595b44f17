"""A genetic algorithm with optional tabu search, as a baseline."""

from typing import Annotated, Any, NamedTuple

from shopsolvers.engine.jit import Struct, kernel, step, struct
from shopsolvers.engine.parameters import TABU_TENURE, Range, Share
from shopsolvers.engine.registry import ANY_PROBLEM, THOSE_OF_THE_ENCODING, algorithm
from shopsolvers.engine.rng import uniform
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.encoded import (
    Space,
    best_solution,
    cross,
    evaluate,
    members,
    random_move,
    randomise,
    space_of,
)
from shopsolvers.metaheuristics.encoded_tabu import Tabu, empty_tabu, tabu_step
from shopsolvers.metaheuristics.genetics import (
    Crossover,
    Generations,
    Population,
    PopulationSize,
    copy_member,
    tournament,
)


class State(NamedTuple):
    """What the search keeps from one slice to the next."""

    pool: Population  # two generations, which take turns as parents and children
    tabu: Tabu
    scalars: Struct


@step
def _breed(space: Space, state: State, child: int, parents: int, size: int, rng: Struct) -> None:
    pool = state.pool
    costs = state.pool.cost[parents : parents + size]
    mother = parents + tournament(costs, 2, rng)
    if uniform(rng) < state.scalars.crossover:
        cross(space, pool, child, pool, mother, parents + tournament(costs, 2, rng), rng)
    else:
        copy_member(pool, child, pool, mother)
    if uniform(rng) < state.scalars.mutation:
        random_move(space, pool.order[child], pool.machine[child], rng)


@kernel
def _evolve(space: Space, state: State, meter: Struct, rng: Struct) -> None:
    """A generation's first member is the best so far, once the tabu search has worked on it."""
    scalars = state.scalars
    pool = state.pool
    size = len(state.pool.cost) // 2
    while working(meter):
        children = size * (scalars.generation % 2)
        child = children + scalars.member
        order = pool.order[child]
        choices = pool.machine[child]
        if scalars.generation > 0 and scalars.member == 0:
            if scalars.steps_left > 0:
                tabu_step(space, state.tabu, order, choices, meter, rng)
                scalars.steps_left -= 1
                continue
            copy_member(pool, child, space.best, 0)
            pool.cost[child] = meter.best
        else:
            if scalars.generation == 0:
                randomise(space, order, choices, rng)
            else:
                _breed(space, state, child, size - children, size, rng)
            pool.cost[child] = evaluate(space, order, choices, meter)
        scalars.member += 1
        if scalars.member == size:
            meter.finished |= scalars.generation >= scalars.generations
            scalars.generation = scalars.generation + 1
            scalars.member = 0
            scalars.steps_left = scalars.tabu_steps
            copy_member(pool, size - children, space.best, 0)


@algorithm("ga", problem=ANY_PROBLEM, features=THOSE_OF_THE_ENCODING, adapts=True)
def ga(
    _: Any,
    run: Run,
    *,
    population: PopulationSize = 100,
    generations: Generations = 1000,
    crossover: Crossover = 0.9,
    mutation: Annotated[Share, "The chance that a child gets a random move."] = 0.5,
    tabu_steps: Annotated[int, Range(0, 10**6), "Tabu steps from the best in each generation; 0 for none."] = 0,
    tabu_length: Annotated[
        int, Range(0, 10_000), TABU_TENURE, "Steps for which a moved item or a changed choice stays put."
    ] = 7,
    candidates: Annotated[int, Range(1, 10_000), "Random moves tried in a tabu step."] = 40,
) -> Any:
    """Genetic algorithm on any problem's encoding, with optional tabu search."""
    space = space_of(run)
    counts = dict.fromkeys(["generation", "member", "steps_left"], 0)
    rates = {"crossover": crossover, "mutation": mutation}
    scalars = struct(generations=run.own_stop(generations), tabu_steps=tabu_steps, **rates, **counts)
    run.advance(
        _evolve, space, State(members(run, 2 * population), empty_tabu(space, tabu_length, candidates), scalars)
    )
    return best_solution(run, space)

"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002) on makespan and total setup, with `tabu-hyper`'s decoder."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, inline, ints, kernel, step
from shopsolvers.engine.parameters import Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.rng import below, shuffle, uniform
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.encoded_front import evolve_front
from shopsolvers.metaheuristics.genetics import (
    Crossover,
    Generations,
    Population,
    PopulationSize,
    empty_population,
    order_crossover,
)
from shopsolvers.metaheuristics.nsga2 import Generation, evolve, first_generation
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

_MAKESPAN, _SETUP = range(2)


class Operands(NamedTuple):
    """What the operators work with."""

    decoder: Decoder
    start: np.ndarray  # [member, job]
    taken: np.ndarray  # [job], for the crossover
    mutation: float


@inline
def _randomise(operands: Operands, pool: Population, member: int, rng: Struct) -> None:
    shuffle(rng, pool.order[member])
    for job in range(len(operands.taken)):
        pool.machine[member, job] = random_machine(operands.decoder.data, job, rng)


@inline
def _cross(operands: Operands, pool: Population, child: int, mother: int, father: int, rng: Struct) -> None:
    order_crossover(pool, child, pool, mother, father, operands.taken, rng)


@inline
def _mutate(operands: Operands, pool: Population, child: int, rng: Struct) -> None:
    order = pool.order[child]
    if uniform(rng) < operands.mutation:
        one = below(rng, len(order))
        other = below(rng, len(order))
        order[one], order[other] = order[other], order[one]
    if uniform(rng) < operands.mutation:
        job = below(rng, len(order))
        pool.machine[child, job] = random_machine(operands.decoder.data, job, rng)


@step
def _evaluate(operands: Operands, state: Generation, member: int, meter: Struct) -> None:
    decoder = operands.decoder
    cost = decode_within_band(decoder, state.pool.order[member], state.pool.machine[member], math.inf)
    state.values[_MAKESPAN, member] = decoder.last.makespan
    state.values[_SETUP, member] = decoder.last.setup
    state.violation[member] = decoder.last.violation
    copy_into(operands.start[member], decoder.placed.start)
    meter.spent += 1
    if decoder.last.violation == 0:
        meter.best = min(meter.best, cost)


@kernel
def _evolve(operands: Operands, state: Generation, meter: Struct, rng: Struct) -> None:
    evolve(operands, state, _randomise, _cross, _mutate, _evaluate, meter, rng)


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

    pool = empty_population(2 * population, instance.jobs)
    starts = ints(2 * population, instance.jobs)
    operands = Operands(new_decoder(instance, run.objective), starts, ints(instance.jobs), float(mutation))
    state = first_generation(run, pool, generations, crossover, is_constrained=True)
    run.advance(_evolve, operands, state)

    front = []
    least_setup = math.inf
    setups = state.values[_SETUP]
    for member in np.lexsort((setups, state.values[_MAKESPAN])):
        if state.violation[member] == 0 and setups[member] < least_setup:
            least_setup = setups[member]
            front.append(schedule_of(instance, Placement(pool.order[member], pool.machine[member], starts[member])))
    return front

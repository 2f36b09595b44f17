"""A genetic algorithm whose mutation is a short annealing chain, on the encoding and moves of `gats`."""

from typing import Annotated, NamedTuple

from shopsolvers.engine.jit import Struct, kernel, step, struct
from shopsolvers.engine.parameters import FinalTemperature, InitialTemperature, Range, Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.rng import uniform
from shopsolvers.engine.search import UNLIMITED, Run, exhausted, working
from shopsolvers.metaheuristics.annealing import cool, cooling, tolerance
from shopsolvers.metaheuristics.genetics import (
    Crossover,
    Population,
    PopulationSize,
    copy_member,
    empty_population,
    order_crossover,
    tournament,
)
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.chromosomes import (
    RIVAL_EVALUATIONS,
    Groups,
    Workspace,
    empty_workspace,
    encode,
    evaluate,
    grouped_data,
    randomise,
    try_neighbour,
)
from shopsolvers.problems.parallel_machines.kernels.solution import Data, copy_solution


class State(NamedTuple):
    """What the search keeps from one slice to the next."""

    members: Population
    child: Population  # of one
    cooling: Struct  # temperatures are shares of the best cost so far
    scalars: Struct


@step
def _anneal_child(
    data: Data, state: State, workspace: Workspace, temperature: float, meter: Struct, rng: Struct
) -> None:
    cost = state.child.cost[0]
    for _ in range(state.scalars.chain):
        if exhausted(meter):
            break
        trial_cost, _ = try_neighbour(data, workspace, meter, rng)
        if trial_cost <= cost + tolerance(rng, temperature):
            cost = trial_cost
            copy_solution(workspace.current, workspace.trial)
    encode(data, workspace.current, state.child, 0)


@kernel
def _evolve(data: Data, state: State, workspace: Workspace, meter: Struct, rng: Struct) -> None:
    """Each member in turn meets a child of two tournament winners, which replaces it by Metropolis's rule."""
    scalars = state.scalars
    members = state.members
    size = len(state.members.cost)
    while working(meter):
        if meter.spent < size:
            randomise(data, members, meter.spent, workspace, meter, rng)
            continue
        cool(state.cooling, meter)
        temperature = state.cooling.temperature * meter.best
        mother = tournament(members.cost, 2, rng)
        father = tournament(members.cost, 2, rng) if uniform(rng) < scalars.crossover else mother
        order_crossover(state.child, 0, members, mother, father, workspace.scratch, rng)
        evaluate(data, state.child, 0, workspace, meter)
        if uniform(rng) < scalars.mutation:
            _anneal_child(data, state, workspace, temperature, meter, rng)
        if state.child.cost[0] <= members.cost[scalars.member] + tolerance(rng, temperature):
            copy_member(members, scalars.member, state.child, 0)
        scalars.member = (scalars.member + 1) % size


@algorithm("gasa", problem="parallel", features=["eligibility", "unrelated times", "setups", "releases"])
def gasa(
    instance: ParallelInstance,
    run: Run,
    *,
    population: PopulationSize = 60,
    crossover: Crossover = 0.6,
    mutation: Annotated[Share, "The chance that a child is annealed."] = 0.12,
    chain: Annotated[int, Range(1, 100_000), "Moves in the annealing of one child."] = 150,
    hot: Annotated[InitialTemperature, "The initial temperature, as a share of the best cost."] = 0.02,
    cold: Annotated[FinalTemperature, "The final temperature, as a share of the best cost."] = 0.0005,
    groups: Groups = "family",
) -> Schedule:
    """Genetic algorithm with simulated annealing: our own version of a rival of gats."""
    workspace = empty_workspace(instance)
    state = State(
        empty_population(population, instance.jobs),
        empty_population(1, instance.jobs),
        cooling(hot, cold, UNLIMITED // 2 - 1),
        struct(member=0, crossover=crossover, mutation=mutation, chain=chain),
    )
    run.advance(_evolve, grouped_data(instance, run.objective, groups), state, workspace, default=RIVAL_EVALUATIONS)
    return instance.schedule(workspace.best.sequences())

"""The encoding that `gats` and its rivals share: a job permutation, and a machine for each job.

It is that of Song et al. 2020.
"""

from typing import Annotated, Literal, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, inline, ints, step
from shopsolvers.engine.rng import below, shuffle
from shopsolvers.metaheuristics.genetics import Population
from shopsolvers.model.objective import Objective
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.neighbourhoods import NEIGHBOURHOODS, perturb
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Data,
    Solution,
    append,
    copy_solution,
    empty_solution,
    evaluate_machine,
    kernel_data,
    random_machine,
    total_cost,
)

RIVAL_EVALUATIONS = 130_000  # about what gats spends at its published configuration
Groups = Annotated[
    Literal["family", "lateness"],
    "What a group move takes: late or early jobs, as in the paper of gats; or one family's, in our variant.",
]


def grouped_data(instance: ParallelInstance, objective: Objective, groups: str) -> Data:
    data = kernel_data(instance, objective)
    return data._replace(groups_by_family=data.groups_by_family and groups == "family")


class Workspace(NamedTuple):
    """Where a chromosome is decoded and changed."""

    current: Solution
    trial: Solution
    best: Solution  # of the whole run
    scratch: np.ndarray  # [job]


def empty_workspace(instance: ParallelInstance) -> Workspace:
    return Workspace(empty_solution(instance), empty_solution(instance), empty_solution(instance), ints(instance.jobs))


@inline
def count(data: Data, solution: Solution, best: Solution, meter: Struct) -> float:
    """Count a solution as one evaluation, and keep it if it is the best so far."""
    cost = total_cost(data, solution)
    meter.spent += 1
    if cost < meter.best:
        meter.best = cost
        copy_solution(best, solution)
    return cost


@step
def decode(data: Data, population: Population, member: int, solution: Solution) -> None:
    fill(solution.length, 0)
    for job in population.order[member]:
        append(solution, population.machine[member, job], job)
    for machine in range(len(solution.length)):
        evaluate_machine(data, solution, machine)


@step
def encode(data: Data, solution: Solution, population: Population, member: int) -> None:
    """Write a solution back, the machines' first jobs first, so that the order roughly follows time."""
    written = position = 0
    while written < population.order.shape[1]:
        for machine in range(len(solution.length)):
            if position < solution.length[machine]:
                job = solution.jobs[machine, position]
                population.order[member, written] = job
                population.machine[member, job] = machine
                written += 1
        position += 1
    population.cost[member] = total_cost(data, solution)


@step
def evaluate(data: Data, population: Population, member: int, workspace: Workspace, meter: Struct) -> None:
    decode(data, population, member, workspace.current)
    population.cost[member] = count(data, workspace.current, workspace.best, meter)


@step
def randomise(
    data: Data, population: Population, member: int, workspace: Workspace, meter: Struct, rng: Struct
) -> None:
    shuffle(rng, population.order[member])
    for job in range(population.order.shape[1]):
        population.machine[member, job] = random_machine(data, job, rng)
    evaluate(data, population, member, workspace, meter)


@inline
def try_neighbour(data: Data, workspace: Workspace, meter: Struct, rng: Struct) -> tuple[float, int]:
    """Make `trial` a neighbour of `current`. Returns its cost and the job that was moved."""
    copy_solution(workspace.trial, workspace.current)
    moved = perturb(data, workspace.trial, below(rng, NEIGHBOURHOODS), rng)
    return count(data, workspace.trial, workspace.best, meter), moved

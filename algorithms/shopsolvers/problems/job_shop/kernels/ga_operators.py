"""The operators of `ga-tabu`. A member's `machine` row holds each operation's option.

They follow the paper of `ga-tabu`, as docs/algorithms.md reads it.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, fill, ints, step
from shopsolvers.engine.rng import below
from shopsolvers.metaheuristics.genetics import Population, copy_member, empty_population
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import (
    Data,
    Timing,
    decode,
    empty_timing,
    option_count,
    other_option,
    predecessors,
    random_option,
    random_order,
    successors,
)


class Workspace(NamedTuple):
    """The arrays that the operators reuse, and the best member so far."""

    timing: Timing
    best: Population  # of one
    strand: np.ndarray  # [operation]: its chain, which stands in for the job in POX and the swap
    inherited: np.ndarray  # [strand]
    waiting: np.ndarray  # [operation]
    passed: np.ndarray
    spare: np.ndarray


def strands(instance: ShopInstance) -> np.ndarray:
    """Cut the precedence graph into chains. In a job shop each is a job."""
    strand = [-1] * instance.operations
    count = 0
    for operation in instance.topological_order:
        if strand[operation] < 0:
            strand[operation] = count
            count = count + 1
        heir = next((after for after in instance.successors[operation] if strand[after] < 0), None)
        if heir is not None:
            strand[heir] = strand[operation]
    return np.array(strand)


def empty_workspace(instance: ShopInstance) -> Workspace:
    count = instance.operations
    strand = strands(instance)
    best = empty_population(1, count)
    return Workspace(
        empty_timing(instance), best, strand, ints(strand.max() + 1), ints(count), ints(count), ints(count)
    )


@step
def repair(data: Data, order: np.ndarray, workspace: Workspace) -> None:
    """Hold back each operation that comes before a predecessor, until the last of them is placed."""
    copy_into(workspace.spare, order)
    fill(workspace.passed, 0)
    for operation in range(len(order)):
        workspace.waiting[operation] = len(predecessors(data, operation))
    placed = released = 0
    for operation in workspace.spare:
        workspace.passed[operation] = 1
        if workspace.waiting[operation] == 0:
            order[placed] = operation
            placed += 1
        while released < placed:
            for successor in successors(data, order[released]):
                workspace.waiting[successor] -= 1
                if workspace.waiting[successor] == 0 and workspace.passed[successor]:
                    order[placed] = successor
                    placed += 1
            released += 1


@step
def evaluate(data: Data, population: Population, member: int, workspace: Workspace, meter: Struct) -> float:
    cost = population.cost[member] = decode(
        data, population.order[member], population.machine[member], workspace.timing
    )
    meter.spent += 1
    if cost < meter.best:
        meter.best = cost
        copy_member(workspace.best, 0, population, member)
    return cost


@step
def randomise(data: Data, population: Population, member: int, workspace: Workspace, rng: Struct) -> None:
    random_order(data, population.order[member], workspace.waiting, rng)
    for operation in range(len(workspace.strand)):
        population.machine[member, operation] = random_option(data, operation, rng)


@step
def cross(
    data: Data,
    children: Population,
    slot: int,
    parents: Population,
    mother: int,
    father: int,
    workspace: Workspace,
    rng: Struct,
) -> None:
    """POX on the order: some jobs keep the mother's places, and the rest follow the father. MPX on the machines."""
    for strand in range(len(workspace.inherited)):
        workspace.inherited[strand] = below(rng, 2)
    taken = 0
    for position in range(len(workspace.strand)):
        operation = parents.order[mother, position]
        if not workspace.inherited[workspace.strand[operation]]:
            while workspace.inherited[workspace.strand[parents.order[father, taken]]]:
                taken += 1
            operation = parents.order[father, taken]
            taken += 1
        children.order[slot, position] = operation
        children.machine[slot, operation] = parents.machine[mother if below(rng, 2) else father, operation]
    repair(data, children.order[slot], workspace)


@step
def swap_operations(data: Data, order: np.ndarray, workspace: Workspace, rng: Struct) -> int:
    """Swap two operations of different jobs. Returns a number that names the pair."""
    one = below(rng, len(order))
    other = below(rng, len(order))
    while len(workspace.inherited) > 1 and workspace.strand[order[one]] == workspace.strand[order[other]]:
        other = below(rng, len(order))
    pair = min(order[one], order[other]) * len(order) + max(order[one], order[other])
    order[one], order[other] = order[other], order[one]
    repair(data, order, workspace)
    return pair


@step
def change_machine(data: Data, option: np.ndarray, rng: Struct) -> int:
    """Move an operation to another eligible machine. Returns a number, below 0, that names the operation."""
    operation = below(rng, len(option))
    for _ in range(len(option)):
        if option_count(data, operation) > 1:
            break
        operation = (operation + 1) % len(option)
    option[operation] = other_option(data, operation, option[operation], rng)
    return -1 - operation

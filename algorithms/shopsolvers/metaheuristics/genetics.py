"""Selection and crossover that the genetic algorithms of all problems share.

These are the textbook operators (Goldberg 1989).
"""

from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, fill, inline, ints, step
from shopsolvers.engine.parameters import Count, OwnStop, Share, Size
from shopsolvers.engine.rng import below, uniform

PopulationSize = Annotated[Size, "Chromosomes in a generation."]
Generations = Annotated[Count, OwnStop, "Generations, where no budget is given."]
Crossover = Annotated[Share, "The chance that a child comes from a crossover."]


class Population(NamedTuple):
    """Chromosomes of two rows: an order of the operations, and a machine for each operation."""

    order: np.ndarray
    machine: np.ndarray
    cost: np.ndarray


def empty_population(size: int, operations: int) -> Population:
    return Population(np.tile(np.arange(operations), (size, 1)), ints(size, operations), np.full(size, np.inf))


@step
def copy_member(target: Population, slot: int, source: Population, member: int) -> None:
    copy_into(target.order[slot], source.order[member])
    copy_into(target.machine[slot], source.machine[member])
    target.cost[slot] = source.cost[member]


@step
def copy_population(target: Population, source: Population) -> None:
    for member in range(len(source.cost)):
        copy_member(target, member, source, member)


@step
def roulette(costs: np.ndarray, rng: Struct) -> int:
    """Draw a member in proportion to its fitness, 1 / (1 + cost)."""
    total = 0.0
    for cost in costs:
        total += 1 / (1 + cost)
    left = uniform(rng) * total
    for member in range(len(costs) - 1):
        left -= 1 / (1 + costs[member])
        if left < 0:
            return member
    return len(costs) - 1


@inline
def tournament(costs: np.ndarray, size: int, rng: Struct) -> int:
    winner = below(rng, len(costs))
    for _ in range(size - 1):
        rival = below(rng, len(costs))
        if costs[rival] < costs[winner]:
            winner = rival
    return winner


@step
def order_crossover(
    children: Population, slot: int, parents: Population, mother: int, father: int, taken: np.ndarray, rng: Struct
) -> None:
    """Keep a stretch of the mother's order and fill the rest in the father's. Each job brings its machine along."""
    jobs = len(taken)
    cut = below(rng, jobs)
    other_cut = below(rng, jobs)
    first = min(cut, other_cut)
    stop = max(cut, other_cut) + 1
    fill(taken, 0)
    for position in range(first, stop):
        job = parents.order[mother, position]
        children.order[slot, position], children.machine[slot, job], taken[job] = job, parents.machine[mother, job], 1
    position = 0
    for job in parents.order[father]:
        if not taken[job]:
            if position == first:
                position = stop
            children.order[slot, position], children.machine[slot, job] = job, parents.machine[father, job]
            position += 1

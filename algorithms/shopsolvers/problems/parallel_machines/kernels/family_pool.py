"""A population of annealed solutions. No small move takes a family off its machines, but a crossover does.

The crossover is our own.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, ints, sort_by, step, struct
from shopsolvers.engine.rng import below, other_than
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import Data, Solution, append

_FIRST_MEMBERS = 12
_MOST_MEMBERS = 60
_PATIENCE = 6  # children in a row that may be refused, for each member
_CLOSE = 0.05  # the share of jobs on another machine, up to which two solutions are alike


class Pool(NamedTuple):
    """The members of the population, each as a machine and a moment for every job."""

    machine: np.ndarray  # [member, job]
    moment: np.ndarray  # [member, job]: when its family's run starts, and as a fraction its position
    cost: np.ndarray
    keys: np.ndarray  # [job]
    drawn: np.ndarray  # [machine or family]
    scalars: Struct


def empty_pool(instance: ParallelInstance) -> Pool:
    shape = (_MOST_MEMBERS, instance.jobs)
    drawn = ints(max(instance.machines, instance.setups.shape[1]))
    scalars = struct(members=0, population=_FIRST_MEMBERS, refused=0)
    return Pool(ints(*shape), np.zeros(shape), np.zeros(_MOST_MEMBERS), np.zeros(instance.jobs), drawn, scalars)


@step
def _rival(pool: Pool, machine: np.ndarray) -> int:
    """The member that is most like this solution if that one is close, and else the worst."""
    nearest = 0
    least = len(machine)
    worst = 0
    for member in range(pool.scalars.members):
        differing = 0
        for job in range(len(machine)):
            differing += machine[job] != pool.machine[member, job]
        if differing < least:
            nearest = member
            least = differing
        worst = member if pool.cost[member] > pool.cost[worst] else worst
    return nearest if least <= _CLOSE * len(machine) else worst


@step
def admit(
    data: Data, pool: Pool, solution: Solution, machine_of: np.ndarray, time_before: np.ndarray, cost: float
) -> None:
    scalars = pool.scalars
    slot = pool.scalars.members
    if slot < scalars.population:
        scalars.members += 1
    else:
        slot = _rival(pool, machine_of)
        scalars.refused = scalars.refused + 1 if cost >= pool.cost[slot] else 0
        if scalars.refused > _PATIENCE * scalars.members:  # start again, with more members
            scalars.members, scalars.refused, scalars.population = 0, 0, min(scalars.members * 3 // 2, _MOST_MEMBERS)
        if cost >= pool.cost[slot]:
            return
    pool.cost[slot] = cost
    for machine in range(len(solution.length)):
        family = -1
        began = 0
        for position, job in enumerate(solution.jobs[machine, : solution.length[machine]]):
            if data.family[job] != family:
                family = data.family[job]
                began = time_before[machine, position]
            pool.machine[slot, job], pool.moment[slot, job] = machine, began + position / len(machine_of)


@step
def _cross(data: Data, pool: Pool, solution: Solution, rng: Struct) -> None:
    """Some machines, or some families, are as one member has them, and the rest as another has."""
    one = below(rng, pool.scalars.members)
    by_family = below(rng, 2)
    other = other_than(rng, pool.scalars.members, one)
    for index in range(len(pool.drawn)):
        pool.drawn[index] = below(rng, 2 if by_family else 3) == 0
    for job in range(len(pool.keys)):
        on_machines = pool.drawn[pool.machine[one, job]] or pool.drawn[pool.machine[other, job]]
        member = one if (pool.drawn[data.family[job]] if by_family else on_machines) else other
        pool.keys[job] = pool.moment[member, job]
        append(solution, pool.machine[member, job], job)


@step
def _scatter(data: Data, pool: Pool, solution: Solution, rng: Struct) -> None:
    """Each family goes to one random machine, where its jobs can."""
    for index in range(len(pool.drawn)):
        pool.drawn[index] = below(rng, len(solution.length))
    for job in range(len(pool.keys)):
        machine = pool.drawn[data.family[job]]
        pool.keys[job] = data.family[job]
        append(solution, machine if data.times[machine, job] >= 0 else data.choices[job, 0], job)


@step
def breed(data: Data, pool: Pool, solution: Solution, rng: Struct) -> None:
    fill(solution.length, 0)
    if pool.scalars.members < pool.scalars.population:
        _scatter(data, pool, solution, rng)
    else:
        _cross(data, pool, solution, rng)
    for machine in range(len(solution.length)):
        sort_by(solution.jobs[machine, : solution.length[machine]], pool.keys)

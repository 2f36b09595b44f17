"""Random exchanges of blocks of jobs. Where there are families, most keep their runs whole.

These moves are our own.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, inline
from shopsolvers.engine.rng import below
from shopsolvers.problems.parallel_machines.kernels.block_costs import State
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Block,
    Data,
    Solution,
    fast_machine,
)

LONGEST_BLOCK = 16


class Kin(NamedTuple):
    """The jobs of each family, from which a move draws a partner."""

    jobs: np.ndarray  # family by family
    first: np.ndarray  # [job]: where its family begins there
    size: np.ndarray
    has_families: bool  # of more than one job


def kin_of(data: Data) -> Kin:
    sizes = np.bincount(data.family)
    first = np.cumsum(sizes) - sizes
    return Kin(np.argsort(data.family, kind="stable"), first[data.family], sizes[data.family], bool(sizes.max() > 1))


@inline
def run_at(data: Data, solution: Solution, machine: int, position: int) -> Block:
    """The jobs around that position which are of its family."""
    jobs = solution.jobs[machine]
    first = position
    stop = position + 1
    while first > 0 and data.family[jobs[first - 1]] == data.family[jobs[position]]:
        first -= 1
    while stop < solution.length[machine] and data.family[jobs[stop]] == data.family[jobs[position]]:
        stop += 1
    return Block(machine, first, stop - first)


@inline
def _block_at(solution: Solution, machine: int, position: int, rng: Struct) -> Block:
    """Often one job; otherwise a few, or many."""
    kind = below(rng, 8)
    size = 2 + below(rng, 3) if kind == 0 else 1 + below(rng, LONGEST_BLOCK) if kind == 1 else 1
    return Block(machine, position, min(size, solution.length[machine] - position))


@inline
def _between_runs(
    data: Data, solution: Solution, one: Block, target: int, place: int, rng: Struct
) -> tuple[Block, Block]:
    """The block, or the rest of its family's run, or all of that, goes between two runs or takes the place of one."""
    run = run_at(data, solution, one.machine, one.first)
    kind = below(rng, 3)
    one = run if kind == 0 else one if kind == 1 else Block(one.machine, one.first, run.first + run.size - one.first)
    if place == solution.length[target]:
        return one, Block(target, place, 0)
    other = run_at(data, solution, target, place)
    return one, Block(target, other.first, other.size * below(rng, 2))


@inline
def propose(data: Data, state: State, kin: Kin, rng: Struct) -> tuple[Block, Block]:
    """Two blocks to exchange. The first is empty when the draw gave no move."""
    solution = state.solution
    job = below(rng, len(state.machine))
    source = state.machine[job]
    position = state.position[job]
    one = _block_at(solution, source, position, rng)
    kind = below(rng, 8) if kin.has_families else 7
    if kind < 4:  # beside a job of its family
        relative = kin.jobs[kin.first[job] + below(rng, kin.size[job])]
        target = state.machine[relative]
        place = state.position[relative] + below(rng, 2)
        one = run_at(data, solution, source, position) if below(rng, 8) == 0 else one
    else:
        target = source if below(rng, 4) == 0 else fast_machine(data, job, rng)
        place = below(rng, solution.length[target] + 1)
        if below(rng, 2):  # due dates make places at about the same time the likely ones
            place = position * (solution.length[target] + 1) // solution.length[source] + below(rng, 5) - 2
            place = min(max(place, 0), solution.length[target])
    if 4 <= kind < 7:
        one, other = _between_runs(data, solution, one, target, place, rng)
    elif place < solution.length[target] and below(rng, 2):
        other = _block_at(solution, target, place, rng)
    else:
        other = Block(target, place, 0)
    if target == source and other.first < one.first + one.size and one.first < other.first + other.size:
        return Block(source, position, 0), other
    return one, other

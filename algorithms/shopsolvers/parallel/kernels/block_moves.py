"""Random exchanges of blocks of jobs. Where there are families, most keep their runs whole."""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Record, inline
from shopsolvers.engine.rng import below
from shopsolvers.parallel.kernels.block_costs import State
from shopsolvers.parallel.kernels.plan import (
    Block,
    Data,
    Plan,
    fast_machine,
)

LONGEST_BLOCK = 16


class Kin(NamedTuple):
    jobs: np.ndarray  # family by family
    first: np.ndarray  # [job]: where its family begins there
    size: np.ndarray
    has_families: bool  # of more than one job


def kin_of(data: Data) -> Kin:
    sizes = np.bincount(data.family)
    first = np.cumsum(sizes) - sizes
    return Kin(np.argsort(data.family, kind="stable"), first[data.family], sizes[data.family], bool(sizes.max() > 1))


@inline
def run_at(data: Data, plan: Plan, machine: int, position: int) -> Block:
    """The jobs around that position which are of its family."""
    jobs, first, stop = plan.jobs[machine], position, position + 1
    while first > 0 and data.family[jobs[first - 1]] == data.family[jobs[position]]:
        first -= 1
    while stop < plan.length[machine] and data.family[jobs[stop]] == data.family[jobs[position]]:
        stop += 1
    return Block(machine, first, stop - first)


@inline
def _block_at(plan: Plan, machine: int, position: int, rng: Record) -> Block:
    """Often one job; otherwise a few, or many."""
    kind = below(rng, 8)
    size = 2 + below(rng, 3) if kind == 0 else 1 + below(rng, LONGEST_BLOCK) if kind == 1 else 1
    return Block(machine, position, min(size, plan.length[machine] - position))


@inline
def _between_runs(data: Data, plan: Plan, one: Block, target: int, place: int, rng: Record) -> tuple[Block, Block]:
    """The block, or the rest of its family's run, or all of that, goes between two runs or takes the place of one."""
    run = run_at(data, plan, one.machine, one.first)
    kind = below(rng, 3)
    one = run if kind == 0 else one if kind == 1 else Block(one.machine, one.first, run.first + run.size - one.first)
    if place == plan.length[target]:
        return one, Block(target, place, 0)
    other = run_at(data, plan, target, place)
    return one, Block(target, other.first, other.size * below(rng, 2))


@inline
def propose(data: Data, state: State, kin: Kin, rng: Record) -> tuple[Block, Block]:
    """Two blocks to exchange. The first is empty when the draw gave no move."""
    plan, job = state.plan, below(rng, len(state.machine))
    source, position = state.machine[job], state.position[job]
    one = _block_at(plan, source, position, rng)
    kind = below(rng, 8) if kin.has_families else 7
    if kind < 4:  # beside a job of its family
        relative = kin.jobs[kin.first[job] + below(rng, kin.size[job])]
        target, place = state.machine[relative], state.position[relative] + below(rng, 2)
        one = run_at(data, plan, source, position) if below(rng, 8) == 0 else one
    else:
        target = source if below(rng, 4) == 0 else fast_machine(data, job, rng)
        place = below(rng, plan.length[target] + 1)
        if below(rng, 2):  # due dates make places at about the same time the likely ones
            place = position * (plan.length[target] + 1) // plan.length[source] + below(rng, 5) - 2
            place = min(max(place, 0), plan.length[target])
    if 4 <= kind < 7:
        one, other = _between_runs(data, plan, one, target, place, rng)
    elif place < plan.length[target] and below(rng, 2):
        other = _block_at(plan, target, place, rng)
    else:
        other = Block(target, place, 0)
    if target == source and other.first < one.first + one.size and one.first < other.first + other.size:
        return Block(source, position, 0), other
    return one, other

"""The eight neighbourhoods of Song et al. 2020, section 3.4, shared by `gats` and its rivals."""

import numpy as np

from shopsolvers.engine.jit import Struct, inline, step
from shopsolvers.engine.rng import below, other_than
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Block,
    Data,
    Solution,
    evaluate_machine,
    exchange,
    idle,
    process,
)

MOVE_GROUP = 0
MOVE_JOB = 1
CHAIN_GROUP_GROUP = 2
CHAIN_GROUP_JOB = 3
CHAIN_JOB_JOB = 4
SWAP_GROUPS = 5
SWAP_JOBS_ACROSS = 6
SWAP_JOBS_WITHIN = 7
NEIGHBOURHOODS = 8


@step
def _extremes(data: Data, solution: Solution, rng: Struct) -> tuple[int, int]:
    """The most tardy machine that has a job, and the least tardy other one. Ties are broken at random."""
    machines = len(solution.length)

    def burden(machine: int) -> float:
        return solution.cost[machine] + data.makespan_weight * solution.finish[machine]

    offset = below(rng, machines)
    most = least = -1
    for count in range(machines):
        machine = count + offset - (machines if count + offset >= machines else 0)
        if solution.length[machine] and (most < 0 or burden(machine) > burden(most)):
            most = machine
    for count in range(machines):
        machine = count + offset - (machines if count + offset >= machines else 0)
        if machine != most and (least < 0 or burden(machine) < burden(least)):
            least = machine
    return most, most if least < 0 else least


@step
def _group_around(data: Data, solution: Solution, machine: int, position: int) -> Block:
    """The run of jobs of one family, or of late or of early jobs."""
    cursor = idle(data)
    first = 0
    previous = np.int64(-1)
    for index in range(solution.length[machine]):
        job = solution.jobs[machine, index]
        kind = data.family[job]
        if not data.groups_by_family:
            cursor = process(data, machine, job, cursor)
            kind = 1 if cursor[0] > data.due[job] else 0
        if kind != previous:
            if index > position:
                return Block(machine, first, index - first)
            first = index
            previous = kind
    return Block(machine, first, solution.length[machine] - first)


@step
def _pick(data: Data, solution: Solution, machine: int, group: bool, rng: Struct) -> Block:
    if solution.length[machine] == 0:
        return Block(machine, 0, 0)
    position = below(rng, solution.length[machine])
    return _group_around(data, solution, machine, position) if group else Block(machine, position, 1)


@inline
def _insert(solution: Solution, block: Block, machine: int, rng: Struct) -> None:
    place = below(rng, solution.length[machine] + 1)
    if machine != block.machine or not block.first < place < block.first + block.size:
        exchange(solution, block, Block(machine, place, 0))


@step
def perturb(data: Data, solution: Solution, kind: int, rng: Struct) -> int:
    """Make one random move of a neighbourhood and evaluate it. Returns the first job moved."""
    machines = len(solution.length)
    source, target = _extremes(data, solution, rng)
    middle = target
    if kind == SWAP_JOBS_WITHIN or (machines == 1 and kind >= SWAP_GROUPS):
        source = below(rng, machines)
        while solution.length[source] == 0:
            source = below(rng, machines)
        target = middle = source
    group = kind in (MOVE_GROUP, CHAIN_GROUP_GROUP, CHAIN_GROUP_JOB) or (kind == SWAP_GROUPS and machines > 1)
    block = _pick(data, solution, source, group, rng)
    moved = solution.jobs[source, block.first]

    if kind <= MOVE_JOB or (kind < SWAP_GROUPS and machines < 3):
        _insert(solution, block, target, rng)
    elif kind < SWAP_GROUPS:
        while middle in (source, target):
            middle = below(rng, machines)
        _insert(solution, _pick(data, solution, middle, kind == CHAIN_GROUP_GROUP, rng), target, rng)
        _insert(solution, block, middle, rng)
    elif target != source:
        target = middle = other_than(rng, machines, source)
        exchange(solution, block, _pick(data, solution, target, group, rng))
    elif solution.length[source] > 1:
        exchange(solution, block, Block(source, other_than(rng, solution.length[source], block.first), 1))

    evaluate_machine(data, solution, source)
    if target != source:
        evaluate_machine(data, solution, target)
    if middle != target:
        evaluate_machine(data, solution, middle)
    return moved

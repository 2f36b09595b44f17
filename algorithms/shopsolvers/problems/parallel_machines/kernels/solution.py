"""The kernels' view of parallel machines: the data, and a solution that holds a sequence of jobs for each machine.

The layout is our own.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, inline, ints, step, writable
from shopsolvers.engine.rng import below
from shopsolvers.model.objective import Objective
from shopsolvers.problems.parallel_machines.instance import ParallelInstance


class Data(NamedTuple):
    """An instance and its objective as flat arrays."""

    times: np.ndarray  # [machine, job], negative where not eligible
    family: np.ndarray
    setups: np.ndarray  # [machine, family before, family after]; the last row is the initial setup
    release: np.ndarray
    due: np.ndarray
    late_weight: np.ndarray  # what a tick of each job's tardiness costs
    choices: np.ndarray  # [job]: its eligible machines, fastest first
    choice_count: np.ndarray
    makespan_weight: float
    setup_weight: float
    groups_by_family: bool  # otherwise a group is a run of late or of early jobs


def kernel_data(instance: ParallelInstance, objective: Objective) -> Data:
    weights = {metric: float(weight) for metric, weight in instance.tick_weights(objective).items()}
    return Data(
        times=writable(instance.times.T),
        family=writable(instance.family),
        setups=np.ascontiguousarray(np.concatenate([instance.setups, instance.initial_setups[:, None]], axis=1)),
        release=writable(instance.release),
        due=writable(instance.due),
        late_weight=weights["total_tardiness"] + weights["weighted_tardiness"] * instance.weight,
        choices=writable(np.argsort(instance.times.astype(np.uint64), axis=1, kind="stable")),
        choice_count=writable(instance.eligible.sum(axis=1)),
        makespan_weight=weights["makespan"],
        setup_weight=weights["total_setup"],
        groups_by_family=bool(instance.has_families),
    )


class Solution(NamedTuple):
    """The sequence of jobs on each machine, with each machine's end and cost."""

    jobs: np.ndarray  # [machine, position]
    length: np.ndarray
    finish: np.ndarray
    cost: np.ndarray  # each machine's weighted tardiness and setups; infinite with a job that it cannot run

    def sequences(self) -> list[list[int]]:
        return [jobs[:length].tolist() for jobs, length in zip(self.jobs, self.length, strict=True)]


def empty_solution(instance: ParallelInstance) -> Solution:
    machines = instance.machines
    return Solution(ints(machines, instance.jobs + 1), ints(machines), ints(machines), np.zeros(machines))


Cursor = tuple[int, int, float]  # a machine part-way through its jobs: the time, the last family, the cost so far


@inline
def idle(data: Data) -> Cursor:
    return 0, data.setups.shape[2], 0.0


@inline
def process(data: Data, machine: int, job: int, cursor: Cursor) -> Cursor:
    moment, before, cost = cursor
    family = data.family[job]
    time = data.times[machine, job]
    setup = data.setups[machine, before, family]
    end = max(moment + setup, data.release[job]) + time
    cost += data.setup_weight * setup + data.late_weight[job] * max(0, end - data.due[job])
    return end, family, cost if time >= 0 else math.inf


@inline
def random_machine(data: Data, job: int, rng: Struct) -> int:
    return data.choices[job, below(rng, data.choice_count[job])]


@inline
def fast_machine(data: Data, job: int, rng: Struct) -> int:
    """An eligible machine, the faster ones more often."""
    count = data.choice_count[job]
    return data.choices[job, below(rng, below(rng, count) + 1) if below(rng, 8) else below(rng, count)]


@inline
def append(solution: Solution, machine: int, job: int) -> None:
    solution.jobs[machine, solution.length[machine]] = job
    solution.length[machine] += 1


@step
def evaluate_machine(data: Data, solution: Solution, machine: int) -> None:
    cursor = idle(data)
    for position in range(solution.length[machine]):
        cursor = process(data, machine, solution.jobs[machine, position], cursor)
    solution.finish[machine], _, solution.cost[machine] = cursor


@inline
def total_cost(data: Data, solution: Solution) -> float:
    makespan = 0
    cost = 0.0
    for machine in range(len(solution.length)):
        makespan = max(makespan, solution.finish[machine])
        cost += solution.cost[machine]
    return cost + data.makespan_weight * makespan


@step
def copy_solution(target: Solution, source: Solution) -> None:
    for machine in range(len(source.length)):
        target.length[machine] = source.length[machine]
        target.finish[machine] = source.finish[machine]
        target.cost[machine] = source.cost[machine]
        for position in range(source.length[machine]):
            target.jobs[machine, position] = source.jobs[machine, position]


class Block(NamedTuple):
    """Consecutive jobs of one machine. An empty block marks a place to insert at."""

    machine: int
    first: int
    size: int


@inline
def _reverse(jobs: np.ndarray, first: int, stop: int) -> None:
    for offset in range((stop - first) // 2):
        jobs[first + offset], jobs[stop - 1 - offset] = jobs[stop - 1 - offset], jobs[first + offset]


@step
def exchange(solution: Solution, one: Block, other: Block) -> None:
    """Swap two blocks that do not overlap. Costs are left for the caller to evaluate."""
    if one.machine == other.machine:
        if (other.first, other.size) < (one.first, one.size):
            one, other = other, one
        jobs = solution.jobs[one.machine]
        stop = other.first + other.size
        _reverse(jobs, one.first, stop)
        _reverse(jobs, one.first, one.first + other.size)
        _reverse(jobs, one.first + other.size, stop - one.size)
        _reverse(jobs, stop - one.size, stop)
        return
    if one.size < other.size:
        one, other = other, one
    giver = solution.jobs[one.machine]
    taker = solution.jobs[other.machine]
    extra = one.size - other.size
    for position in range(solution.length[other.machine] - 1, other.first + other.size - 1, -1):
        taker[position + extra] = taker[position]
    for offset in range(one.size):
        giver[one.first + offset], taker[other.first + offset] = taker[other.first + offset], giver[one.first + offset]
    for position in range(one.first + one.size, solution.length[one.machine]):
        giver[position - extra] = giver[position]
    solution.length[one.machine] -= extra
    solution.length[other.machine] += extra

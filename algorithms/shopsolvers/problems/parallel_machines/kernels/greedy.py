"""A first solution: each job on the machine that finishes it earliest, or as a given schedule has it.

This is list scheduling by earliest completion time (Ibarra and Kim 1977).
"""

import numpy as np

from shopsolvers.engine.jit import kernel
from shopsolvers.model.checks import by_machine
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import Data, Solution, append, empty_solution, process


@kernel
def _earliest_finish(data: Data, order: np.ndarray, solution: Solution, last_family: np.ndarray) -> None:
    for job in order:
        chosen = -1
        earliest = 0
        for machine in data.choices[job, : data.choice_count[job]]:
            end, _, _ = process(data, machine, job, (solution.finish[machine], last_family[machine], 0.0))
            if chosen < 0 or end < earliest:
                chosen = machine
                earliest = end
        append(solution, chosen, job)
        solution.finish[chosen], last_family[chosen] = earliest, data.family[job]


def greedy_solution(instance: ParallelInstance, data: Data) -> Solution:
    """Jobs by due date, then by release, each on the machine that finishes it earliest."""
    solution = empty_solution(instance)
    order = np.lexsort((instance.release, instance.due))
    _earliest_finish(data, order, solution, np.full(instance.machines, data.setups.shape[2]))
    return solution


def solution_of(instance: ParallelInstance, schedule: Schedule) -> Solution:
    solution = empty_solution(instance)
    for machine, rows in by_machine(list(schedule)).items():
        solution.jobs[machine, : len(rows)], solution.length[machine] = [row.operation for row in rows], len(rows)
    return solution

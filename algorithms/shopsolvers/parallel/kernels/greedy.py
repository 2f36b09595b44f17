"""A first plan: each job on the machine that finishes it earliest, or as a given schedule has it."""

import numpy as np

from shopsolvers.engine.jit import kernel
from shopsolvers.model.checks import by_machine
from shopsolvers.model.schedule import Schedule
from shopsolvers.parallel.instance import ParallelInstance
from shopsolvers.parallel.kernels.plan import Data, Plan, append, empty_plan, process


@kernel
def _earliest_finish(data: Data, order: np.ndarray, plan: Plan, last_family: np.ndarray) -> None:
    for job in order:
        chosen, earliest = -1, 0
        for machine in data.choices[job, : data.choice_count[job]]:
            end, _, _ = process(data, machine, job, (plan.finish[machine], last_family[machine], 0.0))
            if chosen < 0 or end < earliest:
                chosen, earliest = machine, end
        append(plan, chosen, job)
        plan.finish[chosen], last_family[chosen] = earliest, data.family[job]


def greedy_plan(instance: ParallelInstance, data: Data) -> Plan:
    """Jobs by due date, then by release, each on the machine that finishes it earliest."""
    plan, order = empty_plan(instance), np.lexsort((instance.release, instance.due))
    _earliest_finish(data, order, plan, np.full(instance.machines, data.setups.shape[2]))
    return plan


def plan_of(instance: ParallelInstance, schedule: Schedule) -> Plan:
    plan = empty_plan(instance)
    for machine, rows in by_machine(list(schedule)).items():
        plan.jobs[machine, : len(rows)], plan.length[machine] = [row.operation for row in rows], len(rows)
    return plan

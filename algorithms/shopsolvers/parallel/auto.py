"""Our strongest solver for parallel machines."""

from typing import Annotated

import numpy as np

from shopsolvers.jit import kernel
from shopsolvers.parallel.block_search import search_blocks
from shopsolvers.parallel.instance import ParallelInstance
from shopsolvers.parallel.plan import Data, Plan, append, empty_plan, kernel_data, process
from shopsolvers.parallel.tour_search import search_tours, suits_tours
from shopsolvers.parameters import Range, Temperature
from shopsolvers.registry import algorithm
from shopsolvers.schedule import Schedule
from shopsolvers.search import Run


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


@algorithm("auto", problem="parallel", evaluation="moves")
def auto(
    instance: ParallelInstance,
    run: Run,
    *,
    # The first four are tuned: see benchmarks/README.md.
    hot: Temperature = 0.3775,
    cold: Temperature = 0.09527,
    penalty: Annotated[float, Range(0, 100)] = 2.961,
    reach: Annotated[float, Range(0.01, 1000)] = 0.5743,
    block_hot: Temperature = 0.5,
    block_cold: Temperature = 0.01,
) -> Schedule:
    """Annealing: on travelling-salesman tours for the makespan, on block exchanges for other objectives."""
    data = kernel_data(instance, run.objective)
    start = greedy_plan(instance, data)
    if suits_tours(instance, data):
        best = search_tours(instance, run, data, start, hot=hot, cold=cold, penalty=penalty, reach=reach)
    else:
        best = search_blocks(instance, run, data, start, block_hot, block_cold)
    return instance.schedule(best.sequences())

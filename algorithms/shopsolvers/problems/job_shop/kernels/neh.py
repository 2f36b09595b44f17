"""NEH for shops: insert the jobs, most work first, each at the place in the job order that costs least.

The method is that of Nawaz, Enscore and Ham 1983.
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, relocate, step, struct
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, Timing, cost_of, ready_time


class Insertion(NamedTuple):
    """The job order that NEH has built so far."""

    jobs: np.ndarray  # the first `scalars.count` are in their order
    first_step: np.ndarray  # [job]: where its operations begin in `steps`
    steps: np.ndarray
    scalars: Struct


def start_insertion(instance: ShopInstance) -> Insertion:
    order = np.array(instance.topological_order)
    work = np.bincount(instance.job, weights=instance.shortest_times)
    first_step = np.concatenate([[0], np.cumsum(np.bincount(instance.job))])
    steps = order[np.argsort(instance.job[order], kind="stable")]
    scalars = struct(count=1, place=0, best_place=0, least=math.inf)
    return Insertion(np.argsort(-work, kind="stable"), first_step, steps, scalars)


@step
def lay_out(
    data: Data, insertion: Insertion, count: int, order: np.ndarray, option: np.ndarray, timing: Timing
) -> float:
    """Schedule the first `count` jobs one after another, each operation on the machine where it ends first."""
    fill(timing.end, 0)
    fill(timing.free, 0)
    fill(timing.load, 0)
    fill(timing.completion, 0)
    written = 0
    for job in insertion.jobs[:count]:
        for operation in insertion.steps[insertion.first_step[job] : insertion.first_step[job + 1]]:
            ready = ready_time(data, timing.end, operation)
            end = 2**62
            for candidate in range(data.first_option[operation], data.first_option[operation + 1]):
                finish = max(ready, timing.free[data.option_machine[candidate]]) + data.option_time[candidate]
                if finish < end:
                    option[operation] = candidate
                    end = finish
            machine = data.option_machine[option[operation]]
            timing.end[operation] = timing.free[machine] = end
            timing.load[machine] += data.option_time[option[operation]]
            timing.completion[job] = max(timing.completion[job], end)
            order[written] = operation
            written += 1
    return cost_of(data, timing.completion, timing.load)


@step
def try_next_place(data: Data, insertion: Insertion, order: np.ndarray, option: np.ndarray, timing: Timing) -> None:
    """One evaluation of NEH. It is done when `scalars.count` reaches the number of jobs."""
    scalars = insertion.scalars
    relocate(insertion.jobs, scalars.count, scalars.place)
    cost = lay_out(data, insertion, scalars.count + 1, order, option, timing)
    relocate(insertion.jobs, scalars.place, scalars.count)
    if cost < scalars.least:
        scalars.least = cost
        scalars.best_place = scalars.place
    scalars.place += 1
    if scalars.place > scalars.count:
        relocate(insertion.jobs, scalars.count, scalars.best_place)
        scalars.count = scalars.count + 1
        scalars.place = 0
        scalars.least = math.inf

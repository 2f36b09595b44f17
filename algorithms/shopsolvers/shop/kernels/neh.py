"""NEH for shops: insert the jobs, most work first, each at the place in the job order that costs least."""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Record, fill, record, relocate, step
from shopsolvers.shop.instance import ShopInstance
from shopsolvers.shop.kernels.data import Data, Timing, cost_of, ready_time


class Insertion(NamedTuple):
    jobs: np.ndarray  # the first `now.count` are in their order
    first_step: np.ndarray  # [job]: where its operations begin in `steps`
    steps: np.ndarray
    now: Record


def start_insertion(instance: ShopInstance) -> Insertion:
    order = np.array(instance.topological_order)
    work = np.bincount(instance.job, weights=instance.shortest_times)
    first_step = np.concatenate([[0], np.cumsum(np.bincount(instance.job))])
    steps = order[np.argsort(instance.job[order], kind="stable")]
    now = record(count=1, place=0, best_place=0, least=math.inf)
    return Insertion(np.argsort(-work, kind="stable"), first_step, steps, now)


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
            ready, end = ready_time(data, timing.end, operation), 2**62
            for candidate in range(data.first_option[operation], data.first_option[operation + 1]):
                finish = max(ready, timing.free[data.option_machine[candidate]]) + data.option_time[candidate]
                if finish < end:
                    option[operation], end = candidate, finish
            machine = data.option_machine[option[operation]]
            timing.end[operation] = timing.free[machine] = end
            timing.load[machine] += data.option_time[option[operation]]
            timing.completion[job] = max(timing.completion[job], end)
            order[written] = operation
            written += 1
    return cost_of(data, timing.completion, timing.load)


@step
def try_next_place(data: Data, insertion: Insertion, order: np.ndarray, option: np.ndarray, timing: Timing) -> None:
    """One evaluation of NEH. It is done when `now.count` reaches the number of jobs."""
    now = insertion.now
    relocate(insertion.jobs, now.count, now.place)
    cost = lay_out(data, insertion, now.count + 1, order, option, timing)
    relocate(insertion.jobs, now.place, now.count)
    if cost < now.least:
        now.least, now.best_place = cost, now.place
    now.place += 1
    if now.place > now.count:
        relocate(insertion.jobs, now.count, now.best_place)
        now.count, now.place, now.least = now.count + 1, 0, math.inf

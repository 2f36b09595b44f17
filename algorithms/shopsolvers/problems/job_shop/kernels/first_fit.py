"""First-fit placement: each operation into the earliest gap that fits.

This is the placement in the paper of `machine-weight`, which its rival rules share.
"""

import numpy as np

from shopsolvers.engine.jit import ints, kernel, step, writable
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.job_shop.bounds import heads_and_tails
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, ready_time
from shopsolvers.problems.job_shop.kernels.gaps import Gaps, first_fit, no_gaps, occupy


@step
def place(data: Data, gaps: Gaps, operation: int, option: np.ndarray, end: np.ndarray) -> None:
    """Put an operation into the earliest gap that fits, on the machine where it then ends first."""
    ready = ready_time(data, end, operation)
    chosen_gap = 0
    end[operation] = 2**62
    for candidate in range(data.first_option[operation], data.first_option[operation + 1]):
        start, gap = first_fit(gaps, data.option_machine[candidate], ready, data.option_time[candidate])
        if start + data.option_time[candidate] < end[operation]:
            option[operation], chosen_gap, end[operation] = candidate, gap, start + data.option_time[candidate]
    start = end[operation] - data.option_time[option[operation]]
    occupy(gaps, data.option_machine[option[operation]], operation, chosen_gap, start, end[operation])


@kernel
def _place_all(data: Data, gaps: Gaps, order: np.ndarray, option: np.ndarray, end: np.ndarray) -> None:
    for operation in order:
        place(data, gaps, operation, option, end)


def fitted(instance: ShopInstance, data: Data, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each operation's option and start, when they are placed by first fit in the given order."""
    option = ints(instance.operations)
    end = ints(instance.operations)
    _place_all(data, no_gaps(instance), writable(order), option, end)
    return option, end - instance.option_time[option]


def placement_of(instance: ShopInstance, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """Like `fitted`, from a feasible schedule."""
    _, machine, start, _ = schedule.table[np.argsort(schedule.table[:, 0])].T
    return np.flatnonzero(instance.option_machine == np.repeat(machine, np.diff(instance.first_option))), start


def longest_path_first(instance: ShopInstance) -> np.ndarray:
    """The operations by the longest path from their start to the end, which respects the precedences."""
    order = np.array(instance.topological_order)
    path = heads_and_tails(instance)[1] + instance.shortest_times
    return order[np.argsort(-path[order], kind="stable")]

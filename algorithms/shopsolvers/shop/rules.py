"""First-fit placement, and the rules `critical-path` and `key-machine`."""

import heapq
from typing import Literal

import numpy as np

from shopsolvers.jit import ints, kernel, step, writable
from shopsolvers.registry import algorithm
from shopsolvers.schedule import Schedule
from shopsolvers.search import Run
from shopsolvers.shop.bounds import heads_and_tails
from shopsolvers.shop.data import Data, kernel_data, ready_time
from shopsolvers.shop.gaps import Gaps, first_fit, no_gaps, occupy
from shopsolvers.shop.instance import ShopInstance


@step
def place(data: Data, gaps: Gaps, operation: int, option: np.ndarray, end: np.ndarray) -> None:
    """Put an operation into the earliest gap that fits, on the machine where it then ends first."""
    ready, chosen_gap, end[operation] = ready_time(data, end, operation), 0, 2**62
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
    option, end = ints(instance.operations), ints(instance.operations)
    _place_all(data, no_gaps(instance), writable(order), option, end)
    return option, end - instance.option_time[option]


def longest_path_first(instance: ShopInstance) -> np.ndarray:
    """The operations by the longest path from their start to the end, which respects the precedences."""
    order = np.array(instance.topological_order)
    path = heads_and_tails(instance)[1] + instance.shortest_times
    return order[np.argsort(-path[order], kind="stable")]


@algorithm("critical-path", problem="shop", deterministic=True)
def critical_path(instance: ShopInstance, run: Run) -> Schedule:
    """Longest remaining path first, each operation into the earliest gap that fits."""
    run.meter.spent = 1
    data = kernel_data(instance, run.objective)
    return instance.schedule_at(*fitted(instance, data, longest_path_first(instance)))


def _key_machine_first(instance: ShopInstance, dynamic: bool) -> np.ndarray:
    by_path = longest_path_first(instance).tolist()
    rank = np.argsort(by_path).tolist()
    machine, time = instance.option_machine.tolist(), instance.option_time.tolist()
    before: list[list[int]] = [[] for _ in by_path]
    for earlier, later in instance.arcs.tolist():
        before[later].append(earlier)
    queues: list[list[int]] = [[] for _ in range(instance.machines)]
    work_left = [0] * instance.machines
    for operation in reversed(by_path):
        queues[machine[operation]].append(operation)
        work_left[machine[operation]] += time[operation]
    order: dict[int, None] = {}

    def take(operation: int) -> None:
        """Add an operation after all that it waits for, longest path first."""
        needed, frontier = {operation}, [operation]
        for each in frontier:
            fresh = [earlier for earlier in before[each] if earlier not in order and earlier not in needed]
            needed.update(fresh)
            frontier += fresh
        for each in sorted(needed, key=rank.__getitem__):
            order[each] = None
            work_left[machine[each]] -= time[each]

    loaded = [(-work, key) for key, work in enumerate(work_left)]
    heapq.heapify(loaded)
    while loaded:
        work, key = heapq.heappop(loaded)
        if dynamic and -work > work_left[key]:  # some of its work has been placed since it was ranked
            heapq.heappush(loaded, (-work_left[key], key))
        elif queues[key]:
            if (operation := queues[key].pop()) not in order:
                take(operation)
            loaded = loaded if dynamic else []
            heapq.heappush(loaded, (-work_left[key], key))
    return np.array([*order, *(operation for operation in by_path if operation not in order)])


@algorithm("key-machine", problem="shop", features=["assembly", "splits", "releases"], deterministic=True)
def key_machine(instance: ShopInstance, run: Run, *, key: Literal["fixed", "dynamic"] = "fixed") -> Schedule:
    """Like critical-path, but the most loaded machine's operations are packed first."""
    run.meter.spent = 1
    order = _key_machine_first(instance, dynamic=key == "dynamic")
    return instance.schedule_at(*fitted(instance, kernel_data(instance, run.objective), order))

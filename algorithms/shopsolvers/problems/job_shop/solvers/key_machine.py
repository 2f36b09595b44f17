"""The key-machine rule."""

import bisect
import heapq
from typing import Annotated, Literal

import numpy as np

from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import kernel_data
from shopsolvers.problems.job_shop.kernels.first_fit import fitted, longest_path_first


def _key_machine_first(instance: ShopInstance, dynamic: bool) -> np.ndarray:
    by_path = longest_path_first(instance).tolist()
    rank = np.argsort(by_path).tolist()
    machine = instance.option_machine.tolist()
    time = instance.option_time.tolist()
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
        needed = {operation}
        frontier = [operation]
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


def _independent_into_gaps(instance: ShopInstance, order: list[int]) -> Schedule:
    """An independent operation takes the shortest gap that it fits in; any other follows its machine's last."""
    machine = instance.option_machine.tolist()
    time = instance.option_time.tolist()
    inputs = np.bincount(instance.arcs[:, 1], minlength=instance.operations).tolist()
    ready = instance.release[instance.job].tolist()
    free = [0] * instance.machines
    idle: list[list[tuple[int, int]]] = [[] for _ in free]  # each machine's gaps as length and start, shortest first
    starts = [0] * instance.operations
    for operation in order:
        gaps = idle[machine[operation]]
        length = time[operation]
        successors = instance.successors[operation]
        is_independent = not inputs[operation] and all(inputs[each] > 1 for each in successors)  # a branch of its own
        long_enough = range(bisect.bisect_left(gaps, (length, 0)), len(gaps)) if is_independent else ()
        fit = next((index for index in long_enough if sum(gaps[index]) >= ready[operation] + length), None)
        if fit is None:
            begin = free[machine[operation]]
            stop = free[machine[operation]] = max(begin, ready[operation]) + length
        else:
            size, begin = gaps.pop(fit)
            stop = begin + size
        start = starts[operation] = max(begin, ready[operation])
        for first, last in ((begin, start), (start + length, stop)):
            if first < last:
                bisect.insort(gaps, (last - first, first))
        for successor in successors:
            ready[successor] = max(ready[successor], start + length)
    return instance.schedule_at(np.arange(instance.operations), np.array(starts))


@algorithm("key-machine", problem="shop", features=["assembly", "splits", "releases"], deterministic=True)
def key_machine(
    instance: ShopInstance,
    run: Run,
    *,
    key: Annotated[
        Literal["fixed", "dynamic"], "Whether the key machine is chosen once, or again as work is placed."
    ] = "fixed",
    gaps: Annotated[Literal["any", "independent"], "Which operations may go into a machine's idle gaps."] = "any",
) -> Schedule:
    """Like critical-path, but the most loaded machine's operations are packed first."""
    run.meter.spent = 1
    order = _key_machine_first(instance, dynamic=key == "dynamic")
    if gaps == "independent":
        return _independent_into_gaps(instance, order.tolist())
    return instance.schedule_at(*fitted(instance, kernel_data(instance, run.objective), order))

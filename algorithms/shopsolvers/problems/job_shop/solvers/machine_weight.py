"""The machine-weight rule for machining and assembling tree-shaped products."""

from typing import Annotated

import numpy as np

from shopsolvers.engine.jit import ints, kernel, step
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, kernel_data, ready_time
from shopsolvers.problems.job_shop.kernels.first_fit import place
from shopsolvers.problems.job_shop.kernels.gaps import Gaps, no_gaps


def _layers(instance: ShopInstance) -> np.ndarray:
    layer = [1] * instance.operations
    parents = instance.successors
    for operation in reversed(instance.topological_order):
        for parent in parents[operation]:
            layer[operation] = layer[parent] + 1
    return np.array(layer)


def _z_scores(measures: np.ndarray) -> np.ndarray:
    return (measures - measures.mean()) / (measures.std() or 1)


def weight_table(instance: ShopInstance) -> dict[str, np.ndarray]:
    """Each operation's three measures, and its weight: the sum of their z-scores."""
    counts = np.bincount(instance.option_machine)[instance.option_machine]
    measures = {
        "layer": _layers(instance),
        "priority": np.unique(counts, return_inverse=True)[1] + 1,
        "degree": np.bincount(instance.arcs.ravel(), minlength=instance.operations),
    }
    # Rounded so that equal weights tie, whatever the order of the sum.
    return measures | {"weight": np.round(np.sum([_z_scores(measure) for measure in measures.values()], axis=0), 10)}


@step
def _sift(order: np.ndarray, ready: np.ndarray, root: int, size: int) -> None:
    while 2 * root + 1 < size:
        child = 2 * root + 1
        if child + 1 < size and (ready[order[child + 1]], order[child + 1]) > (ready[order[child]], order[child]):
            child += 1
        if (ready[order[child]], order[child]) < (ready[order[root]], order[root]):
            return
        order[root], order[child], root = order[child], order[root], child


@kernel
def _place_classes(
    data: Data, gaps: Gaps, order: np.ndarray, edges: np.ndarray, ready: np.ndarray, option: np.ndarray, end: np.ndarray
) -> None:
    """Between two edges, operations tie on layer and weight. They go by ready time, in a heap sort."""
    for index in range(len(edges) - 1):
        tied = order[edges[index] : edges[index + 1]]
        for operation in tied:
            ready[operation] = ready_time(data, end, operation)
        for root in range(len(tied) // 2 - 1, -1, -1):
            _sift(tied, ready, root, len(tied))
        for size in range(len(tied) - 1, 0, -1):
            tied[0], tied[size] = tied[size], tied[0]
            _sift(tied, ready, 0, size)
        for operation in tied:
            place(data, gaps, operation, option, end)


@algorithm("machine-weight", problem="shop", features=["assembly", "releases"], deterministic=True)
def machine_weight(
    instance: ShopInstance,
    run: Run,
    *,
    show_weights: Annotated[bool, "Note each operation's figures, weight and start."] = False,
) -> Schedule:
    """Deepest layer first, in it the heaviest operation first, each into the earliest gap that fits."""
    run.meter.spent = 1
    table = weight_table(instance)
    count = instance.operations
    order = np.lexsort((-table["weight"], -table["layer"]))
    differs = (np.diff(table["layer"][order]) != 0) | (np.diff(table["weight"][order]) != 0)
    edges = np.concatenate([[0], np.flatnonzero(differs) + 1, [count]])
    option = ints(count)
    end = ints(count)
    _place_classes(kernel_data(instance, run.objective), no_gaps(instance), order, edges, ints(count), option, end)
    start = end - instance.option_time[option]
    if show_weights:
        starts = [instance.shown(ticks) for ticks in start.tolist()]
        columns = table | {"weight": table["weight"].round(4), "start": starts}
        run.notes["weights"] = {"operation": instance.operation_names, **columns}
    return instance.schedule_at(option, start)

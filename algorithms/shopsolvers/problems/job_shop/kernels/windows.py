"""Tabu search on large shops with one machine an operation, one window of operations at a time.

A window is a stretch of the topological order. Heads before it and tails behind it cannot change, so a step costs only
the window, and is still exact for every path through it. Windows overlap, and scan from the start to the end.
The windows are our own design. The moves are those of `tabu`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, fill, ints, kernel, step, struct
from shopsolvers.engine.rng import uniform
from shopsolvers.engine.search import Run, working
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import Data, successors
from shopsolvers.problems.job_shop.kernels.dispatch import Rule, climb, forget, new_rule
from shopsolvers.problems.job_shop.kernels.graph import Graph, empty_graph, load, retime
from shopsolvers.problems.job_shop.kernels.tabu import Tabu, tabu_step

FEWEST_OPERATIONS = 2500  # with fewer, a population of whole schedules does better
_RULE_SHARE = 0.15  # of the budget, for the dispatching rule
_SCANS = 60  # that the budget would pay for, if no window improved
_OPERATIONS_A_STEP = 25  # that a dispatched schedule counts as one step


class Scan(NamedTuple):
    """One pass of the windows from the start of the schedule to its end."""

    best: np.ndarray  # the best order
    place: np.ndarray  # [machine]
    scalars: Struct


@kernel
def _fit_rule(data: Data, rule: Rule, best: np.ndarray, meter: Struct, rng: Struct) -> None:
    if meter.spent == 0:
        forget(rule)
    while working(meter) and meter.spent <= _RULE_SHARE * meter.expected:
        if climb(data, rule, rng) and rule.scalars.makespan * data.makespan_weight < meter.best:
            meter.best = rule.scalars.makespan * data.makespan_weight
            copy_into(best, rule.order)
        meter.spent = min(meter.limit, meter.spent + 1 + len(best) // _OPERATIONS_A_STEP)


@step
def _open(data: Data, graph: Graph, first: int, stop: int) -> int:
    window = graph.window
    window.first = first
    window.stop = stop
    window.exits = 0
    fill(graph.last, 0)
    for operation in graph.order[first:stop]:
        graph.last[graph.machine[operation]] = graph.position[operation]
        for after in successors(data, operation):
            if graph.rank[after] >= stop:
                graph.exits[window.exits] = operation
                window.exits += 1
                break
    return retime(data, graph, first, stop - 1)


@step
def _restore(data: Data, graph: Graph, scan: Scan) -> None:
    """The window's best order takes the places that the window has on each machine."""
    first = graph.window.first
    stop = graph.window.stop
    copy_into(scan.place, graph.last)
    for rank in range(stop - 1, first - 1, -1):
        operation = scan.best[rank]
        machine = graph.machine[operation]
        graph.order[rank], graph.rank[operation], graph.position[operation] = operation, rank, scan.place[machine]
        graph.sequence[machine, scan.place[machine]] = operation
        scan.place[machine] -= 1
    for operation in graph.order[first:stop]:
        sequence = graph.sequence[graph.machine[operation]]
        position = graph.position[operation]
        before = sequence[position - 1]
        after = sequence[position + 1]
        graph.machine_before[operation] = before
        graph.machine_after[operation] = after
        graph.machine_after[before] = graph.machine_before[after] = operation
    retime(data, graph, first, stop - 1)


@kernel
def _scan(data: Data, graph: Graph, tabu: Tabu, scan: Scan, meter: Struct, rng: Struct) -> None:
    """Goes on until the last window is closed."""
    scalars = scan.scalars
    window = graph.window
    count = len(scan.best)
    while working(meter) and not scalars.is_done:
        if scalars.longest >= 0 and scalars.stale < scalars.patience:
            scalars.longest = tabu_step(data, graph, tabu, scalars.longest, rng)
            scalars.stale = scalars.stale + 1
            if 0 <= scalars.longest <= tabu.scalars.aspiration:
                scalars.stale *= scalars.longest == tabu.scalars.aspiration
                tabu.scalars.aspiration = scalars.longest
                copy_into(scan.best[window.first : window.stop], graph.order[window.first : window.stop])
        else:
            if scalars.has_begun:
                _restore(data, graph, scan)
            scalars.is_done = scalars.has_begun and window.stop == count
            first = max(0, window.stop - scalars.size // 2) if scalars.has_begun else 0
            stop = first + scalars.size if scalars.has_begun else 1 + int(scalars.size * (0.5 + uniform(rng) / 2))
            scalars.longest = tabu.scalars.aspiration = _open(data, graph, first, min(count, stop))
            scalars.has_begun = True
            scalars.stale = 0
        meter.spent += 1


@kernel
def _load_whole(data: Data, graph: Graph, order: np.ndarray, option: np.ndarray) -> int:
    graph.window.first = 0
    graph.window.stop = len(order)
    graph.window.exits = 0
    return load(data, graph, order, option)


def _scans(instance: ShopInstance, run: Run, data: Data, tabu: Tabu, best: np.ndarray) -> Iterator[None]:
    """It yields whenever the slice is used up."""
    meter = run.meter
    graph = empty_graph(instance, data)
    option = np.arange(instance.operations)
    if not run.start:
        rule = new_rule(instance)
        while meter.spent <= _RULE_SHARE * meter.expected:
            _fit_rule(data, rule, best, meter, run.rng)
            yield
    size = min(instance.operations // 2, max(12 * instance.machines, 600))
    draws = np.random.RandomState(run.seed % 2**32)
    while True:
        run.record(data.makespan_weight * _load_whole(data, graph, best, option))
        early = draws.uniform(0.1, 0.9)  # the order lies between that of the earliest and that of the latest starts
        keys = (early * (graph.end - graph.time) - (1 - early) * graph.tail).round()
        best[:] = best[np.argsort(keys[best], kind="stable")]
        _load_whole(data, graph, best, option)
        patience = min(max(meter.expected * size // (_SCANS * instance.operations), 50), 20 * size)
        scalars = struct(size=size, patience=patience, longest=-1, stale=0, has_begun=0, is_done=0)
        scan = Scan(best, ints(instance.machines), scalars)
        while not scalars.is_done:
            _scan(data, graph, tabu, scan, meter, run.rng)
            if not scalars.is_done:
                yield


def search_windows(instance: ShopInstance, run: Run, data: Data, tabu: Tabu, start: np.ndarray) -> np.ndarray:
    """The best order that is found. `start` is used only where the user gave it."""
    best = start.copy()
    scans = _scans(instance, run, data, tabu, best)
    for _ in run.each_slice(500_000):
        next(scans)
    return best

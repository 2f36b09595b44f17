"""The exact model for flow shops: an interval for each operation, and one order for each pair of jobs."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.cpsat import Effort, Expression, Model, WarmStart
from shopsolvers.model.instance import NEVER
from shopsolvers.model.objective import exact
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.flow_shop.instance import FlowInstance
from shopsolvers.problems.flow_shop.kernels.greedy import neh_order


def _add_objective(model: Model, instance: FlowInstance, ends: list[Expression], horizon: int) -> None:
    weights = model.weights
    model.minimise(weights["makespan"], model.maximum(ends, horizon), horizon)
    for end, due, weight in zip(ends, instance.due.tolist(), map(exact, instance.weight.tolist()), strict=True):
        model.minimise(weights["total_flow_time"] + weight * weights["weighted_flow_time"], end, horizon)
        if due != NEVER and (late := weights["total_tardiness"] + weight * weights["weighted_tardiness"]):
            model.minimise(late, model.maximum([end - due], horizon), horizon)


def _build(model: Model, instance: FlowInstance) -> Callable[[Any], Schedule]:
    cp = model.cp
    horizon = model.tighten(instance.serial_span)
    times = instance.times.tolist()
    machines = range(instance.machines)
    starts = [[cp.new_int_var(0, horizon - time, "") for time in own] for own in times]
    ends = [[start + time for start, time in zip(*each, strict=True)] for each in zip(starts, times, strict=True)]
    for machine in machines:
        model.watch_clock()
        jobs = range(instance.jobs)
        cp.add_no_overlap(
            [cp.new_fixed_size_interval_var(starts[job][machine], times[job][machine], "") for job in jobs]
        )
        for job in jobs if machine else ():
            cp.add(starts[job][machine] >= ends[job][machine - 1])
    place = np.argsort(instance.genes_of(model.incumbent)[0]) if model.incumbent else None
    for one, other in combinations(range(instance.jobs), 2):
        model.watch_clock()
        is_ahead = cp.new_bool_var("")
        for machine in machines:
            cp.add(ends[one][machine] <= starts[other][machine]).only_enforce_if(is_ahead)
            cp.add(ends[other][machine] <= starts[one][machine]).only_enforce_if(~is_ahead)
        if place is not None:
            cp.add_hint(is_ahead, bool(place[one] < place[other]))
    _add_objective(model, instance, [own[-1] for own in ends], horizon)
    for row in model.incumbent or ():
        cp.add_hint(starts[row.operation // instance.machines][row.machine], row.start)

    def read(solver: Any) -> Schedule:
        found = np.array([solver.value(start) for own in starts for start in own])
        operations = np.arange(instance.operations)
        return Schedule.of(operations, operations % instance.machines, found, found + instance.times.ravel())

    return read


@algorithm("cp-sat", problem="flow", features=[], evaluation="conflicts", replays_timed=False, takes_start=True)
def cp_sat(instance: FlowInstance, run: Run, *, warm_start: WarmStart = True, effort: Effort = 60.0) -> Schedule | None:
    """The exact solver, OR-Tools CP-SAT."""
    model = Model(instance, run)
    if run.start or warm_start:
        model.start_from(run.start or instance.schedule(neh_order(instance, run.objective)))
    return model.solve(lambda: _build(model, instance), effort)

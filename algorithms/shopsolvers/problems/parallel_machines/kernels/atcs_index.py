"""The index Apparent Tardiness Cost with Setups (Song et al. 2020, equations 18 to 27)."""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import copy_into, inline, kernel, step
from shopsolvers.model.instance import NEVER
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Cursor,
    Data,
    Solution,
    append,
    empty_solution,
    idle,
    process,
)

_LEAST_FACTOR = 0.05  # k1 and k2 must stay positive where the formulas are not


class Scales(NamedTuple):
    """The parts of the index that stay the same while a schedule is built."""

    slack: float  # k1 times the mean processing time
    setup: float  # k2 times the mean setup
    log_ratio: np.ndarray  # [machine, job]: log(weight / time)


def atcs_scales(instance: ParallelInstance, data: Data) -> Scales:
    mean_time = max(float(instance.times[instance.eligible].mean()), 1e-9)
    families = instance.setups.shape[1]
    changes = int(instance.setups.sum() - np.trace(instance.setups, axis1=1, axis2=2).sum())
    mean_setup = max(changes / max(1, instance.machines * families * (families - 1)), 1e-9)
    mu = instance.jobs / instance.machines
    eta = mean_setup / mean_time
    beta = min(1.0, max(0.0, 0.4 + 10 / mu**2 - eta / 7))
    makespan = (beta * mean_setup + mean_time) * mu
    due = instance.due[instance.due != NEVER] if instance.has_due_dates else np.zeros(1)
    tau = 1 - float(due.mean()) / makespan
    due_range = float(np.ptp(due)) / makespan
    k1 = 1.2 * math.log(mu) - due_range - 0.5 * (tau < 0.5) - 0.5 * (eta < 0.5 and mu > 5)
    k2 = tau / ((1.8 if tau < 0.8 else 2.0) * math.sqrt(eta))
    weight = np.maximum(data.late_weight, 1e-12) if data.late_weight.any() else np.ones(instance.jobs)
    log_ratio = _logarithms(weight / np.maximum(data.times, 1))
    return Scales(max(k1, _LEAST_FACTOR) * mean_time, max(k2, _LEAST_FACTOR) * mean_setup, log_ratio)


def _logarithms(values: np.ndarray) -> np.ndarray:
    # Rounded, because NumPy's last digit depends on the processor and would break ties differently.
    return np.ascontiguousarray(np.round(np.log(values), 9))


@inline
def _priority(data: Data, scales: Scales, machine: int, job: int, cursor: Cursor, undated: int) -> float:
    """The logarithm of equation 18, which does not underflow. A wait for a release counts as setup."""
    moment, before, _ = cursor
    delay = max(data.setups[machine, before, data.family[job]], data.release[job] - moment)
    slack = undated if data.due[job] == NEVER else max(0, data.due[job] - data.times[machine, job] - moment)
    return scales.log_ratio[machine, job] - slack / scales.slack - delay / scales.setup


@step
def _latest_due(data: Data) -> int:
    """The slack given to a job with no due date."""
    latest = 0
    for due in data.due:
        if due != NEVER:
            latest = max(latest, due)
    return latest


@step
def reorder(data: Data, scales: Scales, solution: Solution) -> None:
    """Put each machine's own jobs in the order of the index."""
    undated = _latest_due(data)
    for machine in range(len(solution.length)):
        jobs = solution.jobs[machine]
        cursor = idle(data)
        for position in range(solution.length[machine]):
            chosen = position
            highest = -math.inf
            for candidate in range(position, solution.length[machine]):
                priority = _priority(data, scales, machine, jobs[candidate], cursor, undated)
                if priority > highest:
                    chosen = candidate
                    highest = priority
            jobs[position], jobs[chosen] = jobs[chosen], jobs[position]
            cursor = process(data, machine, jobs[position], cursor)
        solution.finish[machine], _, solution.cost[machine] = cursor


@kernel
def _dispatch(data: Data, scales: Scales, solution: Solution, waiting: np.ndarray, last_family: np.ndarray) -> None:
    """The machine that is free first takes the waiting job with the highest index."""
    undated = _latest_due(data)
    left = len(waiting)
    while left:
        machine = -1
        for other in range(len(last_family)):
            if last_family[other] >= 0 and (machine < 0 or solution.finish[other] < solution.finish[machine]):
                machine = other
        cursor = solution.finish[machine], last_family[machine], solution.cost[machine]
        chosen = -1
        highest = -math.inf
        for candidate in range(left):
            if data.times[machine, waiting[candidate]] >= 0:
                priority = _priority(data, scales, machine, waiting[candidate], cursor, undated)
                if priority > highest:
                    chosen = candidate
                    highest = priority
        if chosen < 0:
            last_family[machine] = -1  # nothing is left that it can run
            continue
        append(solution, machine, waiting[chosen])
        solution.finish[machine], last_family[machine], solution.cost[machine] = process(
            data, machine, waiting[chosen], cursor
        )
        copy_into(waiting[chosen:], waiting[chosen + 1 : left])
        left -= 1


def atcs_solution(instance: ParallelInstance, data: Data) -> Solution:
    solution = empty_solution(instance)
    nothing_yet = np.full(instance.machines, data.setups.shape[2])
    _dispatch(data, atcs_scales(instance, data), solution, np.arange(instance.jobs), nothing_yet)
    return solution

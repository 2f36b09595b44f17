"""Lower bounds for parallel machines."""

from fractions import Fraction

import numpy as np

from shopsolvers.model.completions import completion_bounds
from shopsolvers.model.instance import NEVER
from shopsolvers.model.objective import exact
from shopsolvers.problems.parallel_machines.instance import ParallelInstance


def _least_setups(instance: ParallelInstance) -> tuple[np.ndarray, np.ndarray]:
    """[job, machine]: the least setup that a job can have after another job, and as a machine's first."""
    setups = instance.setups.copy()
    members = np.bincount(instance.family, minlength=setups.shape[1])
    alone = np.flatnonzero(members == 1)
    setups[:, alone, alone] = instance.longest_setup  # a job cannot follow itself
    after_another = setups[:, members > 0].min(axis=1)
    return after_another[:, instance.family].T, instance.initial_setups[:, instance.family].T


def _least_total(instance: ParallelInstance, after_another: np.ndarray, as_first: np.ndarray) -> int:
    """The least sum of a cost over all jobs, of which at most one a machine can be first."""
    usual, first = (np.where(instance.eligible, cost, NEVER).min(axis=1) for cost in (after_another, as_first))
    savings = np.sort(np.maximum(usual - first, 0))[-instance.machines :]
    return int(usual.sum() - savings.sum())


def earliest_ends(instance: ParallelInstance) -> np.ndarray:
    start = np.maximum(np.minimum(*_least_setups(instance)), instance.release[:, None])
    return np.where(instance.eligible, start + instance.times, NEVER).min(axis=1)


def bound_ticks(instance: ParallelInstance) -> dict[str, Fraction | int]:
    after_another, as_first = _least_setups(instance)
    ends = earliest_ends(instance)
    work = _least_total(instance, instance.times + after_another, instance.times + as_first)
    lateness = np.maximum(ends - instance.due, 0).tolist()
    return {
        "makespan": max(int(ends.max()), -(-work // instance.machines)),
        "total_tardiness": sum(lateness),
        "weighted_tardiness": sum(late * exact(instance.weight.item(job)) for job, late in enumerate(lateness) if late),
        "total_setup": _least_total(instance, after_another, as_first),
    }


def lower_bounds(instance: ParallelInstance) -> dict[str, Fraction]:
    ends = earliest_ends(instance).tolist()
    by_job = completion_bounds(ends, instance.release, instance.due, instance.weight, instance.scale)
    return instance.metrics_from(bound_ticks(instance)) | by_job

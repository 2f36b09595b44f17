"""An instance of the permutation flow shop."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from shopsolvers.model import limits
from shopsolvers.model.completions import COMPLETION_METRICS, DATED_COMPLETION_METRICS, completion_worst
from shopsolvers.model.instance import NEVER, NOT_ELIGIBLE, Instance, names_field, numbered
from shopsolvers.model.schedule import Schedule


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FlowInstance(Instance):
    """Operations count job by job, so that of a job on a machine is `job * machines + machine`."""

    problem: ClassVar[str] = "flow"
    dated: ClassVar[tuple[str, ...]] = ("total_tardiness", "weighted_tardiness", *DATED_COMPLETION_METRICS)
    objectives: ClassVar[tuple[str, ...]] = ("makespan", "total_tardiness", "weighted_tardiness", *COMPLETION_METRICS)
    native: ClassVar[tuple[str, ...]] = objectives[:5]

    times: np.ndarray  # [job, machine]
    due: np.ndarray  # NEVER where there is none
    weight: np.ndarray
    job_names: tuple[str, ...] = names_field()

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.require_at_most(self.serial_span, limits.TIME_SPAN, "ticks of times in all")

    @property
    def jobs(self) -> int:
        return len(self.job_names)

    @property
    def job(self) -> np.ndarray:
        """[operation]"""
        return np.arange(self.operations) // self.machines

    @property
    def release(self) -> np.ndarray:
        return np.zeros(self.jobs, np.int64)

    @cached_property
    def serial_span(self) -> int:
        return sum(self.times.sum(axis=1).tolist())

    @property
    def features(self) -> frozenset[str]:
        return frozenset()

    @property
    def has_due_dates(self) -> bool:
        return bool((self.due != NEVER).any())

    def worst_case(self, metric: str) -> Fraction:
        return completion_worst(self.serial_span, self.due, self.weight, self.scale)[metric]

    def time_on(self, operation: int, machine: int) -> int:
        if operation % self.machines == machine:
            return self.times.item(operation)
        return NOT_ELIGIBLE

    def schedule(self, order: Iterable[int]) -> Schedule:
        """The jobs in the given order, each as early as it can be."""
        jobs = np.array(list(order), np.int64)
        times = self.times[jobs]
        ends = np.empty((len(jobs), self.machines), np.int64)
        ready = np.zeros(1, np.int64)
        for machine, own in enumerate(times.T):
            work = np.cumsum(own)
            ready = ends[:, machine] = work + np.maximum.accumulate(ready - work + own)
        machines = np.tile(np.arange(self.machines), len(jobs))
        operations = np.repeat(jobs, self.machines) * self.machines + machines
        return Schedule.of(operations, machines, (ends - times).ravel(), ends.ravel())

    def genes_of(self, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
        _, _, starts, ends = schedule.table[np.argsort(schedule.table[:, 0])].T
        return np.argsort((starts + ends).reshape(self.times.shape).sum(axis=1), kind="stable"), np.zeros(0, np.int64)


def flow_instance(times: np.ndarray, **given: Any) -> FlowInstance:
    jobs, machines = times.shape
    limits.require_size(jobs * machines, machines, 0)
    fields: dict[str, Any] = {"machine_names": numbered("M", machines), "job_names": numbered("J", jobs)}
    fields |= {"due": np.full(jobs, NEVER), "weight": np.ones(jobs)} | given
    names = tuple(f"{job}.{step}" for job in fields["job_names"] for step in range(1, machines + 1))
    return FlowInstance(times=np.array(times, np.int64, order="C"), operation_names=names, **fields)

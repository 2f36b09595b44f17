"""What a run gives back."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    UNVERIFIED = "unverified"  # a cost that an outside program printed, with no schedule to check
    NOT_FOUND = "not_found"  # no feasible schedule within the budget
    INFEASIBLE = "infeasible"  # proved to have none
    FAILED = "failed"


class Slice(NamedTuple):
    until: int  # the count of evaluations at which the kernel hands back
    expected: int  # the count expected at the end of the run


class Point(NamedTuple):
    evaluations: int
    seconds: float
    objective: float


class FrontPoint(NamedTuple):
    metrics: dict[str, float]
    schedule: Any


@dataclass(frozen=True)
class Result:
    """`objective` and `metrics` come from the checker, never from the solver."""

    status: Status
    objective: float | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    bound: float | None = None
    evaluations: int = 0
    seconds: float = 0.0
    schedule: Any = field(default=None, repr=False)  # for a user's problem it may be any plain data
    front: list[FrontPoint] = field(default_factory=list, repr=False)
    trace: list[Point] = field(default_factory=list, repr=False)
    slices: list[Slice] = field(default_factory=list, repr=False)
    notes: dict[str, Any] = field(default_factory=dict, repr=False)
    error: str = ""
    cpu_seconds: float | None = field(default=None, repr=False)

    def __str__(self) -> str:
        effort = f"{self.evaluations:,} evaluations in {self.seconds:.3f} s"
        if self.objective is not None:
            return f"{self.status}: {self.objective:.10g} ({effort})"
        if self.status is Status.FAILED:
            return f"failed: {self.error.strip().splitlines()[-1]}"
        if self.status is Status.INFEASIBLE:
            return f"infeasible: proved to have no schedule ({effort})"
        return f"not_found: no feasible schedule was found, though one may exist ({effort})"

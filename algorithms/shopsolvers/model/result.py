"""What a run gives back."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple


class Status(StrEnum):
    """How a run ended."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    UNVERIFIED = "unverified"  # a cost that an outside program printed, with no schedule to check
    NOT_FOUND = "not_found"  # no feasible schedule within the budget
    INFEASIBLE = "infeasible"  # proved to have none
    FAILED = "failed"


class Slice(NamedTuple):
    """The work of one call of a kernel. A timed run stores its slices, and so can be replayed."""

    until: int  # the count of evaluations at which the kernel hands back
    expected: int  # the count expected at the end of the run


class Point(NamedTuple):
    """One point of a convergence curve."""

    evaluations: int
    seconds: float
    objective: float


class FrontPoint(NamedTuple):
    """One solution of a front."""

    metrics: dict[str, float]
    schedule: Any


@dataclass(frozen=True)
class Result:
    """What one run found, as `solve` returns it. Its values come from the checker, never from the algorithm.

    Attributes:
        status: `optimal`, `feasible`, `unverified`, `not_found`, `infeasible` or `failed`.
        objective: The value of the best solution, or `None` if there is none.
        metrics: Every metric of that solution, by name.
        bound: A lower bound on the objective, or `None` if none is known.
        evaluations: The evaluations that the run used.
        seconds: Its wall time, without compilation.
        cpu_seconds: Its processor time, without compilation.
        schedule: The best solution.
        front: For an algorithm that returns a front, its points. Each has `metrics` and `schedule`.
        trace: The convergence curve. Each point has `evaluations`, `seconds` and `objective`.
        notes: What the algorithm noted about the run.
        error: For a failed run, the cause.
    """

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

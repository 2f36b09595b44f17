"""The checker for flow shops: plain, slow, and independent of the kernels."""

from fractions import Fraction
from itertools import pairwise

from shopsolvers.model.checks import assignment_violations, by_machine, overlap_violations, overtakings
from shopsolvers.model.completions import completion_metrics
from shopsolvers.model.objective import exact
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict
from shopsolvers.problems.flow_shop.instance import FlowInstance


def metrics_at(instance: FlowInstance, ends: list[int]) -> dict[str, Fraction]:
    """From each job's end."""
    late = [max(0, end - due) for end, due in zip(ends, instance.due.tolist(), strict=True)]
    weighted = sum(each * exact(weight) for each, weight in zip(late, instance.weight.tolist(), strict=True) if each)
    ticks = {"makespan": max(ends), "total_tardiness": sum(late), "weighted_tardiness": weighted}
    by_job = completion_metrics(ends, instance.release, instance.due, instance.weight, instance.scale)
    return {metric: Fraction(value, instance.scale) for metric, value in ticks.items()} | by_job


def check(instance: FlowInstance, schedule: Schedule) -> Verdict:
    rows = list(schedule)
    violations = assignment_violations(instance, rows, instance.time_on)
    if violations:
        return Verdict(violations)
    names = instance.operation_names
    shown = instance.shown
    in_turn = sorted(rows)
    routes = [in_turn[first : first + instance.machines] for first in range(0, len(rows), instance.machines)]
    violations = overlap_violations(instance, by_machine(rows))
    for before, after in (pair for route in routes for pair in pairwise(route) if pair[1].start < pair[0].end):
        violations.append(
            f"{names[after.operation]} starts at {shown(after.start)}, "
            f"before its predecessor {names[before.operation]} ends at {shown(before.end)}"
        )
    violations = violations or [
        f"{names[ahead.operation]} overtakes {names[behind.operation]} on {instance.machine_names[ahead.machine]}, "
        "but all machines must take the jobs in one order"
        for ahead, behind in overtakings(routes)
    ]
    if violations:
        return Verdict(violations)
    return Verdict([], metrics_at(instance, [route[-1].end for route in routes]))

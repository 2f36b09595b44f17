"""The checker for parallel machines: plain, slow, and independent of the kernels."""

from fractions import Fraction

from shopsolvers.model.checks import assignment_violations, by_machine, overlap_violations
from shopsolvers.model.completions import completion_metrics
from shopsolvers.model.objective import exact
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict
from shopsolvers.problems.parallel_machines.instance import ParallelInstance


def check(instance: ParallelInstance, schedule: Schedule) -> Verdict:
    rows = list(schedule)
    violations = assignment_violations(instance, rows, instance.times.item)
    if violations:
        return Verdict(violations)
    names = instance.operation_names
    shown = instance.shown
    sequences = by_machine(rows)
    violations = overlap_violations(instance, sequences)
    total_setup = 0
    for machine, sequence in sequences.items():
        free = 0
        before = None
        for job, _, start, end in sequence:
            setup = instance.setup_time(machine, before, job)
            total_setup += setup
            if free <= start < free + setup:
                if before is None:
                    which = "its initial setup"
                else:
                    which = f"its setup after {names[before]}"
                violations.append(
                    f"{names[job]} starts at {shown(start)} on {instance.machine_names[machine]}, "
                    f"but {which} lasts until {shown(free + setup)}"
                )
            release = instance.release.item(job)
            if start < release:
                violations.append(f"{names[job]} starts at {shown(start)}, before its release at {shown(release)}")
            free = end
            before = job
    if violations:
        return Verdict(violations)

    lateness = [(row.end - instance.due.item(row.operation), instance.weight.item(row.operation)) for row in rows]
    ticks: dict[str, Fraction | int] = {
        "makespan": max(row.end for row in rows),
        "total_tardiness": sum(late for late, _ in lateness if late > 0),
        "weighted_tardiness": sum(
            late * (int(weight) if weight.is_integer() else exact(weight)) for late, weight in lateness if late > 0
        ),
        "total_setup": total_setup,
    }
    ends = [row.end for row in sorted(rows)]
    by_job = completion_metrics(ends, instance.release, instance.due, instance.weight, instance.scale)
    return Verdict([], instance.metrics_from(ticks) | by_job)

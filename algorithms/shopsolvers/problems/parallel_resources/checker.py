"""The checker for shared resources: plain, slow, and independent of the kernels."""

from collections import defaultdict
from collections.abc import Iterator

from shopsolvers.model.checks import assignment_violations
from shopsolvers.model.schedule import Row, Schedule
from shopsolvers.model.verdict import Verdict
from shopsolvers.problems.parallel_machines import checker as machines
from shopsolvers.problems.parallel_resources.instance import ResourceInstance

States = list[tuple[int, list[Row]]]


def states(instance: ResourceInstance, rows: list[Row]) -> Iterator[tuple[int, list[Row]]]:
    """Each moment before the makespan at which something changes, with the jobs in process from then on."""
    starting = defaultdict(list)
    for row in rows:
        starting[row.start].append(row)
    moments = {0, *starting, *(row.end for row in rows)}
    makespan = max(moments)
    length = instance.shift_length
    if length:
        for row in rows:  # a shift in which nobody works needs no look
            moments.update(range(row.start // length * length, row.end + 1, length))
    running: list[Row] = []
    for moment in sorted(moments):
        running = [row for row in (*running, *starting.get(moment, ())) if row.end > moment]
        if moment < makespan:
            yield moment, running


def resource_use(instance: ResourceInstance, resource: int, running: list[Row]) -> int:
    return sum(instance.demand.item(row.operation, row.machine, resource) for row in running)


def headcount(instance: ResourceInstance, moment: int, running: list[Row]) -> int:
    shift = moment // instance.shift_length % instance.crew.shape[2]
    return sum(instance.crew.item(row.operation, row.machine, shift) for row in running)


def types_at_work(instance: ResourceInstance, line: int, running: list[Row]) -> set[int]:
    return {instance.machine_type.item(row.machine) for row in running if instance.line.item(row.machine) == line}


def _late(instance: ResourceInstance, rows: list[Row]) -> Iterator[str]:
    for job, _, _, end in rows:
        for what, limit in (("its deadline", instance.deadline.item(job)), ("the horizon", instance.horizon)):
            if end > limit:
                name = instance.operation_names[job]
                yield f"{name} ends at {instance.shown(end)}, after {what} at {instance.shown(limit)}"


def _overused(instance: ResourceInstance, timeline: States) -> Iterator[str]:
    tools_of = defaultdict(list)
    for job, tool in instance.tool_uses.tolist():
        tools_of[job].append(tool)
    names = instance.operation_names
    for moment, running in timeline:
        if all(row.start != moment for row in running):
            continue  # use rises only when a job starts
        at = f"at {instance.shown(moment)}"
        holder: dict[int, int] = {}
        for row in running:
            for tool in tools_of[row.operation]:
                if holder.setdefault(tool, row.operation) != row.operation and row.start == moment:
                    both = f"{names[holder[tool]]} and {names[row.operation]}"
                    yield f"{at}, {both} both hold tool {instance.tool_names[tool]}"
        for resource, capacity in enumerate(instance.capacity.tolist()):
            use = resource_use(instance, resource, running)
            if use > capacity:
                users = ", ".join(names[row.operation] for row in running if resource_use(instance, resource, [row]))
                yield f"{at}, {users} need {use} of resource {instance.resource_names[resource]}, which has {capacity}"
        for line, capacity in enumerate(instance.line_capacity.tolist()):
            types = len(types_at_work(instance, line, running))
            if types > capacity:
                yield f"{at}, {types} machine types work on line {instance.line_names[line]}, which takes {capacity}"


def _unbalanced(instance: ResourceInstance, timeline: States) -> Iterator[str]:
    shifts = defaultdict(list)
    if instance.shift_length:
        for moment, running in timeline:
            shifts[moment // instance.shift_length].append((headcount(instance, moment, running), moment))
    for shift, counts in shifts.items():
        lowest, low_at = min(counts)
        highest, high_at = max(counts, key=lambda count: count[0])
        if highest - lowest > instance.swing:
            yield (
                f"in shift {shift + 1}, the crew is {highest} at {instance.shown(high_at)} and {lowest} at "
                f"{instance.shown(low_at)}: a swing of {highest - lowest}, where {instance.swing} is allowed"
            )


def check(instance: ResourceInstance, schedule: Schedule) -> Verdict:
    rows = list(schedule)
    violations = assignment_violations(instance, rows, instance.times.item)
    if violations:
        return Verdict(violations)
    verdict = machines.check(instance, schedule)
    timeline = list(states(instance, rows))
    violations = [*_late(instance, rows), *_overused(instance, timeline), *_unbalanced(instance, timeline)]
    if violations:
        return Verdict(verdict.violations + violations)
    return verdict

"""The checks that every problem's checker starts with. Plain Python that shares nothing with the kernels."""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise
from operator import attrgetter

from shopsolvers.model.instance import NOT_ELIGIBLE, Instance
from shopsolvers.model.schedule import Row


def assignment_violations(instance: Instance, rows: list[Row], time_on: Callable[[int, int], int]) -> list[str]:
    """Every operation runs once, on a machine that can run it, for its own time."""
    found = []
    names = instance.operation_names
    shown = instance.shown
    machines = instance.machines
    for operation, machine, start, end in rows:
        if not 0 <= operation < len(names):
            found.append(f"operation {operation} does not exist: positions run from 0 to {len(names) - 1}")
        elif not 0 <= machine < machines:
            found.append(f"{names[operation]} is on machine {machine}, which does not exist")
        elif (time := time_on(operation, machine)) == NOT_ELIGIBLE:
            found.append(f"{names[operation]} is not eligible for {instance.machine_names[machine]}")
        elif end - start != time:
            found.append(
                f"{names[operation]} runs for {shown(end - start)} on {instance.machine_names[machine]}, "
                f"but its time there is {shown(time)}"
            )
        elif start < 0:
            found.append(f"{names[operation]} starts at {shown(start)}, before time 0")
    if not found and len({row.operation for row in rows}) == len(rows) == len(names):
        return found
    counts = Counter(row.operation for row in rows)
    for operation, name in enumerate(names):
        if counts[operation] == 0:
            found.append(f"{name} is missing from the schedule")
        elif counts[operation] > 1:
            found.append(f"{name} is scheduled {counts[operation]} times")
    return found


def by_machine(rows: list[Row]) -> dict[int, list[Row]]:
    sequences = defaultdict(list)
    for row in sorted(rows, key=attrgetter("start", "end")):
        sequences[row.machine].append(row)
    return dict(sorted(sequences.items()))


def overlap_violations(instance: Instance, sequences: dict[int, list[Row]]) -> list[str]:
    found = []
    names = instance.operation_names
    for machine, sequence in sequences.items():
        running = sequence[0]
        for row in sequence[1:]:
            if row.start < running.end:
                found.append(
                    f"{names[running.operation]} and {names[row.operation]} overlap on "
                    f"{instance.machine_names[machine]} at {instance.shown(row.start)}"
                )
            if row.end > running.end:
                running = row
    return found


def overtakings(routes: list[list[Row]]) -> list[tuple[Row, Row]]:
    """Of jobs that pass the same machines: each step that goes before that of a job which is otherwise ahead."""
    in_order = sorted(routes, key=lambda route: [(row.start, row.end) for row in route])
    steps = (pair for earlier, later in pairwise(in_order) for pair in zip(later, earlier, strict=True))
    return [(later, earlier) for later, earlier in steps if later.start < earlier.end]

"""What the Gantt chart of a parallel instance shows."""

from shopsolvers.model.chart import Chart
from shopsolvers.model.checks import by_machine
from shopsolvers.model.instance import NEVER
from shopsolvers.model.schedule import Row, Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance


def chart(instance: ParallelInstance, schedule: Schedule) -> Chart:
    setups = []
    for machine, sequence in by_machine(list(schedule)).items():
        for before, row in zip([None, *(row.operation for row in sequence)], sequence, strict=False):
            length = instance.setup_time(machine, before, row.operation)
            if length:
                setups.append(Row(row.operation, machine, row.start - length, row.start))
    due = {job: date for job, date in enumerate(instance.due.tolist()) if date != NEVER}
    if instance.has_families:
        return Chart(instance.family.tolist(), due, setups, group_kind="family", group_names=instance.family_names)
    return Chart(list(range(instance.jobs)), due, setups, group_names=instance.operation_names)

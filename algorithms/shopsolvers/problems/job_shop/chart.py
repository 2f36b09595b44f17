"""What the Gantt chart of a shop instance shows."""

from shopsolvers.model.chart import Chart
from shopsolvers.model.instance import NEVER
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.job_shop.instance import ShopInstance


def chart(instance: ShopInstance, schedule: Schedule) -> Chart:
    last = {instance.job.item(row.operation): row.operation for row in sorted(schedule, key=lambda row: row.end)}
    due = {operation: instance.due.item(job) for job, operation in last.items() if instance.due[job] != NEVER}
    return Chart(instance.job.tolist(), due, group_names=instance.job_names)

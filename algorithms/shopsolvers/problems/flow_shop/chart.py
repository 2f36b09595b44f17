"""What the Gantt chart of a flow shop shows."""

from shopsolvers.model.chart import Chart
from shopsolvers.model.instance import NEVER
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.flow_shop.instance import FlowInstance


def chart(instance: FlowInstance, _: Schedule) -> Chart:
    due = {(job + 1) * instance.machines - 1: date for job, date in enumerate(instance.due.tolist()) if date != NEVER}
    return Chart(instance.job.tolist(), due, group_names=instance.job_names)

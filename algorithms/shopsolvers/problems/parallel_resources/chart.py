"""What the Gantt chart of a resources instance shows."""

from shopsolvers.model.chart import Chart, Usage
from shopsolvers.model.instance import NEVER
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.chart import chart as machines_chart
from shopsolvers.problems.parallel_resources import checker
from shopsolvers.problems.parallel_resources.instance import ResourceInstance


def chart(instance: ResourceInstance, schedule: Schedule) -> Chart:
    chart = machines_chart(instance, schedule)
    rows = list(schedule)
    chart.due = {job: end for job, end in enumerate(instance.deadline.tolist()) if end != NEVER} | chart.due
    chart.shift_length = instance.shift_length
    if len(instance.tool_uses) and not instance.has_families:
        first_tool = dict(instance.tool_uses[::-1].tolist())
        chart.group = [first_tool.get(job, len(instance.tool_names)) for job in range(instance.jobs)]
        chart.group_kind = "first tool"
        chart.group_names = (*instance.tool_names, "none")
    states = list(checker.states(instance, rows))
    moments = [moment for moment, _ in states]
    for resource, name in enumerate(instance.resource_names):
        amounts = [checker.resource_use(instance, resource, running) for _, running in states]
        chart.usage.append(Usage(name, moments, amounts, instance.capacity.item(resource)))
    if instance.shift_length:
        heads = [checker.headcount(instance, moment, running) for moment, running in states]
        chart.usage.append(Usage("crew", moments, heads, None))
    for line, name in enumerate(instance.line_names):
        types = [len(checker.types_at_work(instance, line, running)) for _, running in states]
        chart.usage.append(Usage(name, moments, types, instance.line_capacity.item(line)))
    return chart

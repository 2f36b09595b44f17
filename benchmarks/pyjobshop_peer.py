"""PyJobShop as a plug-in, so that it runs beside our solvers and meets the same checker."""

import pyjobshop

import shopbench


@shopbench.algorithm(
    "pyjobshop", problem="shop", features=["alternative machines"], objectives=["makespan"], replays_timed=False
)
def peer(instance, run):
    model = pyjobshop.Model()
    machines = [model.add_machine() for _ in range(instance.machines)]
    tasks = [model.add_task() for _ in range(instance.operations)]
    for operation, task in enumerate(tasks):
        for machine, time in instance.options(operation):
            model.add_mode(task, machines[machine], time)
    for before, after in instance.arcs.tolist():
        model.add_end_before_start(tasks[before], tasks[after])
    # It gets the whole budget for its search, on top of the time to build its model.
    result = model.solve(time_limit=run.budget.seconds, display=False, num_workers=run.budget.cores)
    rows = [(index, task.resources[0], task.start, task.end) for index, task in enumerate(result.best.tasks)]
    return shopbench.Schedule.of(*zip(*rows, strict=True)) if rows else None

import random

import shopbench


@shopbench.algorithm("sampler", problem="parallel")
def sampler(instance, run, *, population: int = 1):
    """Random sampling; a 'generation' scores `population` schedules through run.cost."""
    draw, m, best, least, calls = random.Random(run.seed), instance.machines, None, float("inf"), 0
    for _ in run.evaluations():
        for _ in range(population):
            order = draw.sample(range(instance.jobs), instance.jobs)
            schedule = instance.schedule(order[k::m] for k in range(m))
            calls += 1
            if (cost := run.cost(schedule)) < least:
                best, least = schedule, cost
    run.notes["cost_calls"] = calls
    return best

from helper import order

import shopbench


@shopbench.algorithm("two", problem="parallel", deterministic=True)
def two(instance, run):
    o = order(instance.jobs)
    return instance.schedule(o[m :: instance.machines] for m in range(instance.machines))

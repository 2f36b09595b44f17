"""Lower bounds for shared resources: those of parallel machines, and the work on each tool and resource."""

from fractions import Fraction

import numpy as np

from shopsolvers.model.instance import NEVER
from shopsolvers.problems.parallel_machines.bounds import bound_ticks
from shopsolvers.problems.parallel_machines.bounds import lower_bounds as machine_bounds
from shopsolvers.problems.parallel_resources.instance import ResourceInstance


def lower_bounds(instance: ResourceInstance) -> dict[str, Fraction]:
    ticks = bound_ticks(instance)
    shortest = np.where(instance.eligible, instance.times, NEVER).min(axis=1)
    spans = [ticks["makespan"]]
    for tool in range(len(instance.tool_names)):
        holders = instance.tool_uses[instance.tool_uses[:, 1] == tool, 0]
        spans.append(int(instance.release[holders].min() + shortest[holders].sum()) if len(holders) else 0)
    for resource, capacity in enumerate(instance.capacity.tolist()):
        energy = instance.times.astype(object) * instance.demand[:, :, resource]
        spans.append(-(-np.where(instance.eligible, energy, NEVER**2).min(axis=1).sum() // max(capacity, 1)))
    return machine_bounds(instance) | instance.metrics_from(ticks | {"makespan": max(spans)})

"""Lower bounds for flow shops."""

from fractions import Fraction

import numpy as np

from shopsolvers.model.completions import completion_bounds
from shopsolvers.model.objective import exact
from shopsolvers.problems.flow_shop.instance import FlowInstance


def lower_bounds(instance: FlowInstance) -> dict[str, Fraction]:
    """Taillard's bound on the makespan. For sums over jobs, each machine alone takes the shortest first."""
    times = instance.times
    alone = instance.times.sum(axis=1)
    heads = np.cumsum(times, axis=1) - times
    tails = alone[:, None] - heads - times
    start = heads.min(axis=0)
    ends = start + np.cumsum(np.sort(times, axis=0), axis=0)  # [rank, machine]
    by_rank = np.maximum((ends + tails.min(axis=0)).max(axis=1), np.sort(alone))
    late = np.maximum(alone - instance.due, 0).tolist()
    ticks = {
        "makespan": int(by_rank[-1]),
        "total_flow_time": max(sum(by_rank.tolist()), *(sum(each) for each in (ends + tails).T.tolist())),
        "total_tardiness": max(sum(late), sum(np.maximum(by_rank - np.sort(instance.due), 0).tolist())),
        "weighted_tardiness": sum(
            each * exact(weight) for each, weight in zip(late, instance.weight.tolist(), strict=True)
        ),
    }
    by_job = completion_bounds(alone.tolist(), instance.release, instance.due, instance.weight, instance.scale)
    return by_job | {metric: Fraction(value, instance.scale) for metric, value in ticks.items()}

"""The instance generator for flow shops."""

from shopsolvers.model.draws import Draws
from shopsolvers.model.limits import require_size
from shopsolvers.model.objective import exact
from shopsolvers.problems.flow_shop.instance import FlowInstance, flow_instance


def flow_shop(jobs: int, machines: int, tau: float, due_range: float, replicate: int) -> FlowInstance:
    """Times from 1 to 99. Due dates lie around 1 - `tau` times the machines' bound, within `due_range` times it."""
    require_size(jobs * machines, machines, 0)
    draws = Draws("flow-shop", jobs, machines, tau, due_range, replicate)
    times = draws.integers(1, 99, jobs * machines).reshape(jobs, machines)
    heads = times.cumsum(axis=1) - times
    tails = times.sum(axis=1)[:, None] - heads - times
    span = int((heads.min(axis=0) + times.sum(axis=0) + tails.min(axis=0)).max())
    low, high = (max(0, round(span * (1 - exact(tau) + side * exact(due_range) / 2))) for side in (-1, 1))
    return flow_instance(times, due=draws.integers(low, high, jobs))

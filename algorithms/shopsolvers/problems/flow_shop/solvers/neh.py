"""NEH: Nawaz, Enscore and Ham 1983, doi:10.1016/0305-0483(83)90088-9, with Taillard's acceleration."""

from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.flow_shop.instance import FlowInstance
from shopsolvers.problems.flow_shop.kernels.greedy import neh_order


@algorithm("neh", problem="flow", features=[], deterministic=True)
def neh(instance: FlowInstance, run: Run) -> Schedule:
    """Each job in turn, the longest first, at its best place among those before it."""
    run.meter.spent = 1
    return instance.schedule(neh_order(instance, run.objective))

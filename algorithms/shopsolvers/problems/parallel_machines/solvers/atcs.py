"""The dispatching rule Apparent Tardiness Cost with Setups."""

from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.atcs_index import (
    atcs_solution,
)
from shopsolvers.problems.parallel_machines.kernels.solution import kernel_data


@algorithm(
    "atcs", problem="parallel", features=["eligibility", "unrelated times", "setups", "releases"], deterministic=True
)
def atcs(instance: ParallelInstance, run: Run) -> Schedule:
    """Dispatching by apparent tardiness cost with setups."""
    run.meter.spent = 1
    return instance.schedule(atcs_solution(instance, kernel_data(instance, run.objective)).sequences())

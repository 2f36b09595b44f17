"""The critical-path rule."""

from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.job_shop.instance import ShopInstance
from shopsolvers.problems.job_shop.kernels.data import kernel_data
from shopsolvers.problems.job_shop.kernels.first_fit import fitted, longest_path_first


@algorithm(
    "critical-path",
    problem="shop",
    features=["alternative machines", "assembly", "splits", "releases"],
    deterministic=True,
)
def critical_path(instance: ShopInstance, run: Run) -> Schedule:
    """Longest remaining path first, each operation into the earliest gap that fits."""
    run.meter.spent = 1
    data = kernel_data(instance, run.objective)
    return instance.schedule_at(*fitted(instance, data, longest_path_first(instance)))

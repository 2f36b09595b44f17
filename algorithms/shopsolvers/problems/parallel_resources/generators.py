"""Instance generators for shared resources."""

import numpy as np

from shopsolvers.model.draws import Draws
from shopsolvers.model.instance import numbered
from shopsolvers.model.limits import require_size
from shopsolvers.problems.parallel_machines.instance import ParallelInstance, parallel_fields
from shopsolvers.problems.parallel_resources.instance import ResourceInstance, with_resources


def exclusive_tools(jobs: int, machines: int, tools: int, longest_time: int, replicate: int) -> ResourceInstance:
    """Identical machines, and one tool a job. Times and tools are uniform."""
    require_size(jobs, machines, machines * jobs)
    draws = Draws("exclusive-tools", jobs, machines, tools, longest_time, replicate)
    base = ParallelInstance(**parallel_fields(np.tile(draws.integers(1, longest_time, jobs, 1), machines)))
    uses = np.column_stack([np.arange(jobs), draws.integers(0, tools - 1, jobs)])
    return with_resources(base, tool_uses=uses, tool_names=numbered("T", tools))


def renewable_resource(jobs: int, machines: int, replicate: int) -> ResourceInstance:
    """Times from 1 to 100, demands from 1 to 9, and a capacity of 5 a machine."""
    require_size(jobs, machines, machines * jobs)
    draws = Draws("renewable-resource", jobs, machines, replicate)
    base = ParallelInstance(**parallel_fields(draws.integers(1, 100, jobs, machines)))
    demand = draws.integers(1, 9, jobs, machines, 1)
    return with_resources(base, capacity=np.array([5 * machines]), demand=demand, resource_names=("R1",))


def crews_and_lines(jobs: int, machines: int, replicate: int) -> ResourceInstance:
    """Like an ice-cream plant, in minutes: flavours to change between, crews of 5 to 10, and two lines.

    No crew is above the tightest swing of 10, and the horizon leaves time to run every job alone. So there
    is a schedule for every swing from 10 and every line capacity.
    """
    require_size(jobs, machines, machines * (jobs + machines) ** 2)
    draws = Draws("crews-and-lines", jobs, machines, replicate)
    quantity = draws.integers(12, 28, jobs, 1) * (75 + 3 * machines) // 10
    times = quantity * draws.integers(8, 14, jobs, machines)
    flavours = machines + jobs // 2
    flavour = (np.arange(jobs) % flavours)[draws.permutation(jobs)]
    changes = 60 * draws.integers(1, 3, machines, flavours, flavours) * (1 - np.eye(flavours, dtype=np.int64))
    release = np.where(draws.integers(1, 5, jobs) == 1, 60 * draws.integers(1, 40, jobs), 0)
    base = ParallelInstance(**parallel_fields(times, setups=changes[:, flavour[:, None], flavour], release=release))
    return with_resources(
        base,
        horizon=base.serial_span,
        crew=draws.integers(5, 10, jobs, machines, 1),
        shift_length=2880,
        swing=20,
        line=np.arange(machines) % 2,
        machine_type=np.arange(machines) // 2 % 4,
        line_capacity=np.array([2, 2]),
        line_names=numbered("L", 2),
        type_names=numbered("T", min(4, (machines + 1) // 2)),
    )

"""CP-SAT's model of shared resources, on top of that of parallel machines.

The model is our own, on the interval constraints of OR-Tools.
"""

import numpy as np

from shopsolvers.metaheuristics.cpsat import Expression, Model
from shopsolvers.problems.parallel_machines.kernels.machine_model import MachineModel
from shopsolvers.problems.parallel_resources.instance import ResourceInstance
from shopsolvers.problems.parallel_resources.kernels.crew_model import add_crew_band


class ResourceModel:
    """Adds tools, renewable resources, lines and crews to the model of the machines."""

    def __init__(self, model: Model, instance: ResourceInstance) -> None:
        self.model = model
        self.cp = model.cp
        self.instance = instance
        self.horizon = model.tighten(min(instance.crew_span, int(instance.latest_ends.max())))
        self.machines = MachineModel(model, instance, self.horizon, timed=True)
        # A job of no length holds nothing.
        self.working = [pair for pair in self.machines.on if instance.times[pair] > 0]
        for job, latest in enumerate(instance.latest_ends.tolist()):
            self.cp.add(self.machines.end[job] <= min(latest, self.horizon))
        self._add_tools()
        self._add_renewables()
        if instance.shift_length:
            add_crew_band(self.machines, instance)
        for line in range(len(instance.line_capacity)):
            self._add_line(line)

    def _add_tools(self) -> None:
        uses = self.instance.tool_uses
        for tool in range(len(self.instance.tool_names)):
            holders = set(uses[uses[:, 1] == tool, 0].tolist())
            self.cp.add_no_overlap(self.machines.interval[pair] for pair in self.working if pair[0] in holders)

    def _add_renewables(self) -> None:
        instance = self.instance
        intervals = [self.machines.interval[pair] for pair in self.working]
        for resource, capacity in enumerate(instance.capacity.tolist()):
            demands = [instance.demand.item(*pair, resource) for pair in self.working]
            self.cp.add_cumulative(intervals, demands, capacity)
            if capacity * self.horizon < 2**50 and sum(demands) * instance.serial_span < 2**60:
                energy = [
                    demand * instance.times.item(pair) for demand, pair in zip(demands, self.working, strict=True)
                ]
                used = self.model.sum([self.machines.on[pair] for pair in self.working], energy)
                self.cp.add(used <= capacity * self.machines.makespan)

    def _add_line(self, line: int) -> None:
        """The types at work are counted at each start, the only moments when they can grow."""
        cp = self.cp
        machines = self.machines
        instance = self.instance
        capacity = instance.line_capacity.item(line)
        pairs = [p for p in self.working if instance.line[p[1]] == line]
        types = np.unique(instance.machine_type[instance.line == line]).tolist()
        if len(types) <= capacity:
            return
        sizes = np.bincount(instance.machine_type[instance.line == line])
        cp.add_cumulative(
            [machines.interval[pair] for pair in pairs], [1] * len(pairs), int(np.sort(sizes)[-capacity:].sum())
        )
        if sizes.max() == 1:
            return
        jobs = sorted({job for job, _ in pairs})
        for job in jobs:
            self.model.watch_clock()
            active = {kind: cp.new_bool_var("") for kind in types}
            cp.add(sum(active.values()) <= capacity)
            apart = {other: self._not_running_at_start(other, job) for other in jobs if other != job}
            for other, machine in pairs:
                cp.add_bool_or(
                    [~machines.on[other, machine], *apart.get(other, ()), active[instance.machine_type.item(machine)]]
                )

    def _not_running_at_start(self, other: int, job: int) -> list[Expression]:
        start = self.machines.start
        end = self.machines.end
        later = self.cp.new_bool_var("")
        over = self.cp.new_bool_var("")
        self.cp.add(start[other] > start[job]).only_enforce_if(later)
        self.cp.add(end[other] <= start[job]).only_enforce_if(over)
        return [later, over]

"""The crew band in CP-SAT, from linear constraints alone.

Cumulatives with variable demands and capacity would be smaller, but OR-Tools 9.15 proves false bounds on them. Each
shift has a floor instead, and the headcount is held between that and the floor plus the swing wherever it can change:
as a shift begins, as a job starts, and as one ends.
The model is our own.
"""

from shopsolvers.metaheuristics.cpsat import Expression
from shopsolvers.problems.parallel_machines.kernels.machine_model import MachineModel
from shopsolvers.problems.parallel_resources.instance import ResourceInstance


class _CrewBand:
    """Adds the constraints that keep each shift's headcount within the swing."""

    def __init__(self, machines: MachineModel, instance: ResourceInstance, most: int) -> None:
        self.machines, self.instance, self.model, self.cp = machines, instance, machines.model, machines.model.cp
        # The crews repeat in a cycle of so many shifts.
        self.phases = instance.crew.shape[2]
        self.most = most
        shifts = machines.horizon // instance.shift_length + 1
        self.floors = [self.cp.new_int_var(0, most - instance.swing, "") for _ in range(shifts)]

    def _holds(self, condition: Expression, opposite: Expression) -> Expression:
        flag = self.cp.new_bool_var("")
        self.cp.add(condition).only_enforce_if(flag)
        self.cp.add(opposite).only_enforce_if(~flag)
        return flag

    def _headcounts(self, moment: Expression, phases: range) -> list[Expression]:
        """The heads at work at a moment, if that lay in each of the phases."""
        self.model.watch_clock()
        cp = self.cp
        machines = self.machines
        terms = [list[Expression]() for _ in phases]
        for job, (start, end) in enumerate(zip(machines.start, machines.end, strict=True)):
            begun = self._holds(start <= moment, start > moment)
            unfinished = self._holds(end > moment, end <= moment)
            for phase, own in zip(phases, terms, strict=True):
                crews = self.instance.crew[job, :, phase]
                own.append(heads := cp.new_int_var(0, int(crews.max()), ""))
                cp.add(heads == machines.by_machine(job, crews)).only_enforce_if(begun, unfinished)
                cp.add(heads == 0).only_enforce_if(~begun)
                cp.add(heads == 0).only_enforce_if(~unfinished)
        totals = [cp.new_int_var(0, self.most, "") for _ in phases]
        for total, own in zip(totals, terms, strict=True):
            cp.add(total == sum(own))
        return totals

    def _keep_within(self, heads: Expression, shift: int, applies: Expression) -> None:
        self.cp.add_linear_constraint(heads - self.floors[shift], 0, self.instance.swing).only_enforce_if(applies)

    def _before_makespan(self, moment: Expression) -> Expression:
        return self._holds(self.machines.makespan > moment, self.machines.makespan <= moment)

    def at_shift(self, shift: int) -> None:
        begin = shift * self.instance.shift_length
        phase = shift % self.phases
        (heads,) = self._headcounts(begin, range(phase, phase + 1))
        self._keep_within(heads, shift, self._before_makespan(begin))

    def at_event(self, moment: Expression) -> None:
        """A flag for each shift picks the floor. An element constraint would, too, but can crash CP-SAT's presolve."""
        cp = self.cp
        length = self.instance.shift_length
        headcounts = self._headcounts(moment, range(self.phases))
        in_shift = [cp.new_bool_var("") for _ in self.floors]
        cp.add_exactly_one([~self._before_makespan(moment), *in_shift])
        for shift, flag in enumerate(in_shift):
            cp.add_linear_constraint(moment, shift * length, (shift + 1) * length - 1).only_enforce_if(flag)
            self._keep_within(headcounts[shift % self.phases], shift, flag)


def add_crew_band(machines: MachineModel, instance: ResourceInstance) -> None:
    most = int(instance.crew.max(axis=0).sum(axis=0).max())  # heads at once, with the largest crew on every machine
    if most <= instance.swing:
        return
    band = _CrewBand(machines, instance, most)
    for shift in range(len(band.floors)):
        band.at_shift(shift)
    for moment in (*machines.start, *machines.end):
        band.at_event(moment)

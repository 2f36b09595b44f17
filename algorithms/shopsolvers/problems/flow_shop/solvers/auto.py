"""Our strongest solver for flow shops."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from shopsolvers.engine.parameters import Range, Share
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run
from shopsolvers.metaheuristics.encoded_annealing import anneal_encoded
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.flow_shop.instance import FlowInstance
from shopsolvers.problems.flow_shop.kernels import insertion_search
from shopsolvers.problems.flow_shop.kernels.beam import new_beam, order_found, widen
from shopsolvers.problems.flow_shop.kernels.greedy import Destruction, Heat, refresh, search_greedily, started

_GROWTH = 6  # from one beam's width to the next
_MOST_CELLS = 12_000_000  # width times jobs and machines
_MORE_FOR_SUMS = 4  # jobs that a round takes out


class _Search:
    """NEH, then ever wider beams, and iterated greedy from the best of those."""

    def __init__(self, instance: FlowInstance, run: Run, destruction: int, temperature: float) -> None:
        self._instance = instance
        self._run = run
        self.sums, self.sequence, self.walk = started(instance, run, destruction, temperature)
        self._scan = insertion_search.empty_scan(self.sequence)
        self._go_on_from(self.sequence.order.copy())
        if run.first_genes is None:
            self.sequence.scalars.length = 0
            refresh(self.sequence)

    def _go_on_from(self, order: np.ndarray) -> None:
        self.sequence.order[:] = order
        self.walk.best[:] = order
        self.sequence.scalars.length = len(order)
        self.walk.scalars.accepted = np.inf
        self.walk.scalars.unimproved = 0
        self._run.record(self.sums.makespan_weight * refresh(self.sequence))

    def _iterate(self, evaluations: float) -> Iterator[None]:
        """It yields whenever the slice is used up."""
        meter = self._run.meter
        end = meter.spent + evaluations
        while meter.spent < end:
            until = int(meter.until)
            meter.until = min(meter.until, end)
            insertion_search.iterate(self.sums, self.sequence, self.walk, self._scan, meter, self._run.rng)
            meter.until = until
            if meter.spent < end:
                yield

    def _beam(self, width: int, idle: float) -> Iterator[None]:
        meter = self._run.meter
        beam = new_beam(self.sequence, width, round(meter.best / self.sums.makespan_weight), idle)
        while True:
            widen(beam, meter)
            if beam.scalars.is_done:
                break
            yield
        if beam.scalars.has_found:
            self._go_on_from(order_found(beam))

    def phases(self, share: float, idle: float) -> Iterator[None]:
        meter = self._run.meter
        jobs = self._instance.jobs
        yield from self._iterate(insertion_search.INSERTION * jobs)
        width = 1
        widest = _MOST_CELLS // (jobs + 2 * self._instance.machines)
        while (room := min(widest, int((share * meter.expected - meter.spent) / jobs))) >= width:
            width = width if room > width * (1 + _GROWTH / 2) else room
            yield from self._beam(width, idle)
            width *= _GROWTH
        yield from self._iterate(np.inf)


@algorithm("auto", problem="flow", features=[], evaluation="steps", adapts=True, takes_start=True)
def auto(
    instance: FlowInstance,
    run: Run,
    *,
    beam: Annotated[Share, "Makespan: the share of the budget that goes to beam search."] = 0.6,
    idle: Annotated[float, Range(0, 100), "Makespan: the weight of idle time in the beam's guide."] = 1.0,
    destruction: Destruction = 2,
    temperature: Heat = 0.5,
) -> Schedule:
    """Beam search from both ends and iterated greedy for the makespan, and iterated greedy for other objectives."""
    if not run.is_native:
        return anneal_encoded(run)
    if set(run.objective.weights) != {"makespan"}:
        return instance.schedule(search_greedily(instance, run, destruction + _MORE_FOR_SUMS, temperature))
    search = _Search(instance, run, destruction, temperature)
    phases = search.phases(beam, idle)
    for _ in run.each_slice(min(20_000 * instance.jobs, 10 * instance.jobs + 2 * 10**10 // instance.operations)):
        next(phases)
    run.meter.spent = max(1, run.meter.spent)
    return instance.schedule(search.walk.best)

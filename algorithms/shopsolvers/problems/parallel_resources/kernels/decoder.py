"""From a list of jobs with their machines to a schedule: each job in turn starts as early as it fits.

This is the serial schedule generation scheme (Kolisch 1996).
"""

import math
from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, fill, inline, ints, step, struct, writable
from shopsolvers.engine.search import Run
from shopsolvers.model.objective import Objective
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.kernels.solution import Data, kernel_data
from shopsolvers.problems.parallel_resources.instance import ResourceInstance
from shopsolvers.problems.parallel_resources.kernels.timeline import (
    UNCAPPED,
    Shared,
    Timeline,
    book,
    clear,
    empty_timeline,
    first_breach,
    shared_data,
    shortfall,
)

ANY_MACHINE = -1
_MOST_CAPS = 256  # later shifts share the last cap


class Placement(NamedTuple):
    """A decoded schedule: the order of placing, and each job's machine and start."""

    order: np.ndarray
    machine: np.ndarray  # [job]
    start: np.ndarray


class Decoder(NamedTuple):
    """The instance, the timeline and the results that a decoding works with."""

    data: Data
    shared: Shared
    timeline: Timeline
    placed: Placement  # the last decoding's
    best: Placement  # the best feasible one of the run
    free: np.ndarray  # [machine]
    last_family: np.ndarray
    tool_free: np.ndarray
    tight_caps: np.ndarray  # a cap of the swing in every shift, under which the crew band always holds
    caps: np.ndarray  # [shift]: room for `decode_within_band`
    no_holds: np.ndarray
    mean_crew: float
    last: Struct  # the last decoding's makespan, setup and violation


def is_hopeless(instance: ResourceInstance, run: Run) -> bool:
    """Whether a bound alone proves that there is no schedule. If so, the run is told."""
    shortest = np.where(instance.usable, instance.times, 2**61).min(axis=1)
    too_long = instance.lower_bounds["makespan"] * instance.scale > int(instance.latest_ends.max())
    run.proved_infeasible = too_long or bool((instance.release + shortest > instance.latest_ends).any())
    return run.proved_infeasible


def capped_shifts(instance: ResourceInstance) -> int:
    return min(instance.serial_span // instance.shift_length + 1, _MOST_CAPS) if instance.shift_length else 0


def new_decoder(instance: ResourceInstance, objective: Objective) -> Decoder:
    times = np.where(instance.usable, instance.times, -1)
    data = kernel_data(instance, objective)._replace(
        times=writable(times.T),
        choices=writable(np.argsort(times.astype(np.uint64), axis=1, kind="stable")),
        choice_count=writable(instance.usable.sum(axis=1)),
    )
    shared = shared_data(instance)
    jobs = instance.jobs
    return Decoder(
        data=data,
        shared=shared,
        timeline=empty_timeline(instance, shared),
        placed=Placement(ints(jobs), ints(jobs), ints(jobs)),
        best=Placement(ints(jobs), ints(jobs), ints(jobs)),
        free=ints(instance.machines),
        last_family=ints(instance.machines),
        tool_free=ints(len(instance.tool_names)),
        tight_caps=np.full(1 if instance.shift_length else 0, instance.swing),
        caps=ints(capped_shifts(instance)),
        no_holds=ints(jobs),
        mean_crew=max(1.0, float(instance.crew.mean())) if instance.shift_length else 1.0,
        last=struct(makespan=0, setup=0, violation=0.0),
    )


def schedule_of(instance: ResourceInstance, placement: Placement) -> Schedule:
    order = placement.order
    machine = placement.machine[order]
    start = placement.start[order]
    return Schedule.of(order, machine, start, start + instance.times[order, machine])


def best_schedule(instance: ResourceInstance, run: Run, decoder: Decoder) -> Schedule | None:
    return schedule_of(instance, decoder.best) if run.meter.best < math.inf else None


def lateness_weight(data: Data) -> float:
    """About what one tick of delay costs. A tick of violation is priced in multiples of it."""
    return data.makespan_weight + data.setup_weight + float(data.late_weight.sum()) / len(data.times) or 1.0


@inline
def _best_fit(free: np.ndarray, ready: int) -> int:
    """Among like machines: the last to become free by `ready`, or else the first after it."""
    chosen = 0
    for machine in range(1, len(free)):
        if free[chosen] < free[machine] <= ready or (free[machine] < free[chosen] and free[chosen] > ready):
            chosen = machine
    return chosen


@step
def decode(
    decoder: Decoder, order: np.ndarray, machines: np.ndarray, holds: np.ndarray, caps: np.ndarray, ceiling: float
) -> float:
    """Return the objective, or infinity once it must pass `ceiling`. No job starts before its hold.

    Tools, resources and lines always hold. Deadlines and the crew band may not: `last.violation` says by
    how many ticks.
    """
    data = decoder.data
    shared = decoder.shared
    placed = decoder.placed
    last = decoder.last
    fill(decoder.free, 0)
    fill(decoder.last_family, data.setups.shape[2])
    fill(decoder.tool_free, 0)
    clear(decoder.timeline)
    makespan = total_setup = 0
    tardiness = overdue = 0.0
    for job in order:
        start = max(data.release[job], holds[job])
        machine = machines[job]
        time = data.times[max(machine, 0), job]
        if time < 0:
            return math.inf
        first_tool = shared.first_tool[job]
        last_tool = shared.first_tool[job + 1] if time else first_tool  # a job of no length holds nothing
        for use in range(first_tool, last_tool):
            start = max(start, decoder.tool_free[shared.tools[use]])
        if machine == ANY_MACHINE:
            machine = _best_fit(decoder.free, start)
        setup = data.setups[machine, decoder.last_family[machine], data.family[job]]
        start = max(start, decoder.free[machine] + setup)
        if time > 0 and decoder.timeline.use.shape[1] > 0:
            start = book(shared, decoder.timeline, caps, job, machine, start, time)
        end = start + time
        for use in range(first_tool, last_tool):
            decoder.tool_free[shared.tools[use]] = end
        decoder.free[machine], decoder.last_family[machine] = end, data.family[job]
        placed.machine[job] = machine
        placed.start[job] = start
        makespan = max(makespan, end)
        total_setup = total_setup + setup
        tardiness += data.late_weight[job] * max(0, end - data.due[job])
        overdue += max(0, end - shared.latest_end[job])
        if data.makespan_weight * makespan + data.setup_weight * total_setup + tardiness > ceiling:
            return math.inf
    last.makespan = makespan
    last.setup = total_setup
    last.violation = overdue
    if shared.shift_length:
        last.violation += shortfall(shared, decoder.timeline, makespan) / decoder.mean_crew
    return data.makespan_weight * makespan + data.setup_weight * total_setup + tardiness


@inline
def keep_if_best(decoder: Decoder, order: np.ndarray, cost: float, meter: Struct) -> None:
    if cost < meter.best and decoder.last.violation == 0:
        meter.best = cost
        copy_into(decoder.best.order, order)
        copy_into(decoder.best.machine, decoder.placed.machine)
        copy_into(decoder.best.start, decoder.placed.start)


@step
def decode_within_band(decoder: Decoder, order: np.ndarray, machines: np.ndarray, ceiling: float) -> float:
    """The published algorithms' decoding: every job as early as it fits, and as the crew band lets it.

    The first shift that breaks the band gets a cap on its headcount, at its lowest headcount plus the swing, and the
    jobs are placed again. Other shifts stay free, so a schedule loses no more than the band takes from it.
    """
    caps = decoder.caps
    last = decoder.last
    fill(caps, UNCAPPED)
    cost = decode(decoder, order, machines, decoder.no_holds, caps[:0], ceiling)
    while cost < math.inf and decoder.shared.shift_length:
        shift, lowest = first_breach(decoder.shared, decoder.timeline, last.makespan)
        slot = min(shift, len(caps) - 1)
        if shift < 0 or caps[slot] <= lowest + decoder.shared.swing:  # a lone crew can be above any cap
            break
        caps[slot] = lowest + decoder.shared.swing
        cost = decode(decoder, order, machines, decoder.no_holds, caps, ceiling)
    return cost

"""What is in use over time, held by events: nothing here costs more when all times are multiplied.

The structure is our own.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, inline, ints, step, struct, writable
from shopsolvers.problems.parallel_resources.instance import ResourceInstance

UNCAPPED = 2**40
_FOREVER = 2**62


class Shared(NamedTuple):
    """The kernels' view of the shared resources."""

    first_tool: np.ndarray  # [job]: where its tools begin in `tools`
    tools: np.ndarray
    need: np.ndarray  # [job, machine, column]: the resources' demands, then the crew in each shift of the cycle
    capacity: np.ndarray  # [resource]
    line: np.ndarray  # [machine]: its line's column in the timeline, or -1
    type_bit: np.ndarray
    line_capacity: np.ndarray  # [machine]: that of its line
    latest_end: np.ndarray
    shift_length: int
    swing: int


def shared_data(instance: ResourceInstance) -> Shared:
    need = np.concatenate([instance.demand, instance.crew], axis=2)
    line = np.full(instance.machines, -1)
    type_bit = ints(instance.machines)
    line_capacity = ints(instance.machines)
    column = need.shape[2]
    for index, capacity in enumerate(instance.line_capacity.tolist()):
        members = instance.line == index
        types, rank = np.unique(instance.machine_type[members], return_inverse=True)
        if len(types) > capacity:  # other lines never bind
            line[members] = column
            type_bit[members] = 1 << rank
            line_capacity[members] = capacity
            column += 1
    return Shared(
        first_tool=writable(np.searchsorted(instance.tool_uses[:, 0], np.arange(instance.jobs + 1))),
        tools=writable(instance.tool_uses[:, 1]),
        need=writable(need),
        capacity=writable(instance.capacity),
        line=line,
        type_bit=type_bit,
        line_capacity=line_capacity,
        latest_end=writable(instance.latest_ends),
        shift_length=int(instance.shift_length),
        swing=int(instance.swing),
    )


class Timeline(NamedTuple):
    """Segment i lasts from moment i to moment i + 1. The last one is empty and never ends."""

    moments: np.ndarray
    use: np.ndarray  # [segment, column]: the columns of `need`, then for each line a bit a type at work
    scalars: Struct


def empty_timeline(instance: ResourceInstance, shared: Shared) -> Timeline:
    segments = 2 * instance.jobs + 2
    columns = max(shared.need.shape[2], int(shared.line.max()) + 1)
    return Timeline(ints(segments + 1), ints(segments, columns), struct(count=1))


@inline
def clear(timeline: Timeline) -> None:
    timeline.scalars.count = 1
    timeline.moments[0] = 0
    timeline.moments[1] = _FOREVER
    fill(timeline.use[0], 0)


@inline
def _bit_count(mask: int) -> int:
    count = 0
    while mask:
        mask = mask & (mask - 1)
        count = count + 1
    return count


@inline
def _crew_column(shared: Shared, shift: int) -> int:
    cycle = shared.need.shape[2] - len(shared.capacity)
    return len(shared.capacity) + (shift % cycle if cycle > 1 else 0)


@inline
def _is_full(shared: Shared, use: np.ndarray, need: np.ndarray, machine: int) -> bool:
    for resource in range(len(shared.capacity)):
        if use[resource] + need[resource] > shared.capacity[resource]:
            return True
    if shared.line[machine] < 0:
        return False
    return _bit_count(use[shared.line[machine]] | shared.type_bit[machine]) > shared.line_capacity[machine]


@inline
def _capped_until(shared: Shared, caps: np.ndarray, use: np.ndarray, need: np.ndarray, begin: int, end: int) -> int:
    """The end of the last shift between two moments in which the job would pass the cap on the headcount, or 0."""
    for shift in range((end - 1) // shared.shift_length, begin // shared.shift_length - 1, -1):
        column = _crew_column(shared, shift)
        if use[column] > 0 and use[column] + need[column] > caps[min(shift, len(caps) - 1)]:
            return (shift + 1) * shared.shift_length
    return 0


@inline
def _split(timeline: Timeline, segment: int, moment: int) -> int:
    """Make `moment`, which lies in `segment`, the start of a segment, and return that one."""
    if timeline.moments[segment] == moment:
        return segment
    count = timeline.scalars.count
    timeline.moments[count + 1] = _FOREVER
    for later in range(count, segment, -1):
        timeline.moments[later] = timeline.moments[later - 1]
        for column in range(timeline.use.shape[1]):
            timeline.use[later, column] = timeline.use[later - 1, column]
    timeline.moments[segment + 1] = moment
    timeline.scalars.count = count + 1
    return segment + 1


@inline
def book(shared: Shared, timeline: Timeline, caps: np.ndarray, job: int, machine: int, start: int, time: int) -> int:
    """Book a job at the earliest moment from `start` on at which it fits, and return that moment."""
    moments = timeline.moments
    need = shared.need[job, machine]
    first = timeline.scalars.count - 1
    while moments[first] > start:
        first -= 1
    probe = first
    while moments[probe] < start + time:
        retry = moments[probe + 1] if _is_full(shared, timeline.use[probe], need, machine) else 0
        if len(caps) and not retry:
            begin = max(start, moments[probe])
            end = min(start + time, moments[probe + 1])
            retry = min(_capped_until(shared, caps, timeline.use[probe], need, begin, end), moments[probe + 1])
        if retry:
            start = retry
            first = probe = probe + (retry == moments[probe + 1])
        else:
            probe += 1
    stop = probe if moments[probe] == start + time else _split(timeline, probe - 1, start + time)
    split = _split(timeline, first, start)
    for segment in range(split, stop + split - first):
        for column in range(len(need)):
            timeline.use[segment, column] += need[column]
        if shared.line[machine] >= 0:
            timeline.use[segment, shared.line[machine]] |= shared.type_bit[machine]
    return start


@step
def shortfall(shared: Shared, timeline: Timeline, makespan: int) -> float:
    """The crew band's violation: the head-ticks missing under each shift's highest headcount less the swing."""
    moments = timeline.moments
    missing = 0.0
    first = 0
    shift = 0
    while shift * shared.shift_length < makespan:
        begin = shift * shared.shift_length
        end = min(begin + shared.shift_length, makespan)
        column = _crew_column(shared, shift)
        while moments[first + 1] <= begin:
            first += 1
        if moments[first + 1] >= end:  # nothing changes in this shift, or until the next event
            shift = max(shift + 1, moments[first + 1] // shared.shift_length)
            continue
        stop = first
        floor = 0
        while moments[stop] < end:
            floor = max(floor, timeline.use[stop, column] - shared.swing)
            stop = stop + 1
        for segment in range(first, stop):
            if timeline.use[segment, column] < floor:
                length = min(end, moments[segment + 1]) - max(begin, moments[segment])
                missing += float(length) * (floor - timeline.use[segment, column])
        shift += 1
    return missing


@step
def first_breach(shared: Shared, timeline: Timeline, makespan: int) -> tuple[int, int]:
    """The first shift whose headcount swings too far, or -1; and its lowest headcount."""
    moments = timeline.moments
    segment = 0
    shift = 0
    while shift * shared.shift_length < makespan:
        end = min((shift + 1) * shared.shift_length, makespan)
        column = _crew_column(shared, shift)
        while moments[segment + 1] <= shift * shared.shift_length:
            segment += 1
        lowest = highest = timeline.use[segment, column]
        while moments[segment + 1] < end:
            segment += 1
            lowest = min(lowest, timeline.use[segment, column])
            highest = max(highest, timeline.use[segment, column])
        if highest - lowest > shared.swing:
            return shift, lowest
        shift = max(shift + 1, moments[segment + 1] // shared.shift_length)
    return -1, 0

"""Local search inside a population, on one machine without releases.

A move swaps two neighbouring blocks of any lengths, or two jobs. It shifts each block by one amount, and a block's
tardiness is convex in that shift. So tangents from prefix sums bound a move's cost in constant time, 32 moves at once,
and only the few that may gain are evaluated in full. Moves are passed over for their setups as in Subramanian and
Farias 2017, and orders are crossed as in Xu et al. 2014.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, at, copy_into, fill, inline, ints, kernel, step, struct
from shopsolvers.engine.rng import below, other_than, shuffle
from shopsolvers.engine.search import Run, working
from shopsolvers.engine.simd import LANES, bits_of, larger, load, lowest_bit, padded
from shopsolvers.metaheuristics.annealing import tolerance
from shopsolvers.metaheuristics.genetics import Population, empty_population
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Block,
    Data,
    Solution,
    copy_solution,
    empty_solution,
    exchange,
)

_MOST_JOBS = 150  # a scan of all moves takes their cube
_FIRST_MEMBERS = 16
_MOST_MEMBERS = 100
_CLOSE = 0.15  # the share of jobs with another job before them, up to which two orders are alike
_PATIENCE = 10  # children in a row that may be refused, for each member
_LONGER = 0.15  # by how much a move may usually lengthen the setup at its position, in mean setups
_TIME, _SETUP, _COST, _LATE_WEIGHT, _WEIGHT, _LATENESS = range(6)


class State(NamedTuple):
    """The current and the best order, with the tables that bound a move's cost."""

    solution: Solution
    best: Solution
    setups: np.ndarray  # [job before, job], in floats; the last row is the start, and the last column the end
    rows: np.ndarray  # [position, later position]: the setup from the job before the first to the job at the second
    columns: np.ndarray  # the same, turned
    sums: np.ndarray  # [kind, position], over the jobs before it; but a setup is the position's own
    lateness: np.ndarray  # [position]
    weight: np.ndarray
    setup: np.ndarray
    start: np.ndarray
    members: Population
    marks: np.ndarray  # [job]
    scalars: Struct


def suits_one_machine(instance: ParallelInstance) -> bool:
    return instance.machines == 1 and 4 <= instance.jobs <= _MOST_JOBS and not instance.release.any()


@step
def _refresh(data: Data, state: State, first: int, stop: int) -> None:
    """After a change of the jobs from position `first` up to `stop`."""
    jobs = state.solution.jobs[0]
    sums = state.sums
    count = len(state.weight)
    for position in range(count + 1):
        row = state.setups[at(jobs[position - 1] if position else count)]
        is_changed = first <= position - 1 < stop
        for other in range(0 if is_changed else first, count + 1 if is_changed else stop):
            state.rows[at(position), at(other)] = state.columns[at(other), at(position)] = row[at(jobs[at(other)])]
    moment = 0
    family = data.setups.shape[2]
    cost = 0.0
    late_weight = 0.0
    weight = 0.0
    lateness = 0.0
    setups = 0
    for position in range(count):
        job = at(jobs[position])
        setup = state.setup[position] = data.setups[0, at(family), at(data.family[job])]
        moment = moment + setup + data.times[0, job]
        family = data.family[job]
        setups = setups + setup
        late = max(moment - data.due[job], -state.scalars.horizon)
        own = data.late_weight[job]
        cost = cost + own * max(0, late)
        late_weight = late_weight + own * (late > 0)
        weight = weight + own
        lateness = lateness + own * late
        after = position + 1
        state.lateness[position] = late
        state.weight[position] = own
        state.start[after] = moment
        sums[_SETUP, position] = setup
        sums[_TIME, after] = moment
        sums[_COST, after] = cost
        sums[_LATE_WEIGHT, after] = late_weight
        sums[_WEIGHT, after] = weight
        sums[_LATENESS, after] = lateness
    state.scalars.cost = cost + data.setup_weight * setups + data.makespan_weight * moment


@inline
def _shifted(state: State, first: int, stop: int, shift: float) -> float:
    """What the jobs there cost more."""
    more = 0.0
    for position in range(first, stop):
        late = state.lateness[at(position)]
        more += state.weight[at(position)] * (max(0.0, late + shift) - max(0.0, late))
    return more


@inline
def _tangents(state: State, first: int, stop: int, shift: float) -> float:
    """A lower bound on `_shifted`."""
    sums = state.sums
    first = at(first)
    stop = at(stop)
    return max(shift * (sums[_LATE_WEIGHT, stop] - sums[_LATE_WEIGHT, first]), sums[_COST, first] - sums[_COST, stop])


@inline
def _try_blocks(state: State, first: int, middle: int, meter: Struct) -> None:
    """The block from `first` to `middle` goes behind the next one, whose end is a lane's."""
    sums = state.sums
    scalars = state.scalars
    count = len(state.weight)
    room = state.sums.shape[1]
    back = state.rows[first, middle] - state.setup[middle] - (state.start[middle] - state.start[first])
    ahead = back - state.setup[first] - state.start[first]
    own_cost = sums[_COST, middle] - sums[_COST, first]
    slope = sums[_LATE_WEIGHT, middle] - sums[_LATE_WEIGHT, first]
    all_late = sums[_LATENESS, middle] - sums[_LATENESS, first] - own_cost
    for stop in range(middle + 1, count + 1, LANES):
        meter.spent += 1
        moment = load(sums, _TIME * room + stop)
        costs = load(sums, _COST * room + stop)
        weights = load(sums, _LATE_WEIGHT * room + stop)
        forward = moment + load(state.columns, first * room + stop) + ahead
        rest = (
            forward
            + load(state.rows, middle * room + stop)
            - load(sums, _SETUP * room + stop)
            - moment
            + state.start[middle]
        )
        bound = larger(
            larger(forward * slope, forward * (sums[_WEIGHT, middle] - sums[_WEIGHT, first]) + all_late), -own_cost
        )
        bound = bound + larger((weights - sums[_LATE_WEIGHT, middle]) * back, (costs - sums[_COST, middle]) * -1.0)
        bound = bound + larger((weights - sums[_LATE_WEIGHT, count]) * (rest * -1.0), costs - sums[_COST, count])
        hopeful = bits_of(bound + rest * scalars.linear < scalars.gain) & ((1 << min(LANES, count + 1 - stop)) - 1)
        while hopeful:
            end = stop + lowest_bit(hopeful)
            hopeful = hopeful & (hopeful - 1)
            later = state.start[end] + state.columns[first, end] + ahead
            last = later + state.rows[middle, end] - state.setup[end] - state.start[end] + state.start[middle]
            gain = scalars.linear * last + _shifted(state, first, middle, later)
            if gain + _tangents(state, middle, end, back) + _tangents(state, end, count, last) < scalars.gain:
                gain += _shifted(state, middle, end, back)
                if gain + _tangents(state, end, count, last) < scalars.gain:
                    meter.spent += 1
                    _offer(scalars, gain + _shifted(state, end, count, last), middle - first, middle, end - middle)


@inline
def _offer(scalars: Struct, gain: float, size: int, other: int, other_size: int) -> None:
    if gain < scalars.gain:
        scalars.gain = gain
        scalars.size = size
        scalars.other = other
        scalars.other_size = other_size


@inline
def _try_swap(state: State, one: int, other: int) -> None:
    """Of two jobs with others between them."""
    rows = state.rows
    setup = state.setup
    start = state.start
    count = len(state.weight)
    back = start[one] + rows[one, other] - setup[other] - start[other]
    between = start[other + 1] + back + rows[other + 1, one + 1] - setup[one + 1] - start[one + 1]
    forward = start[other] + between + rows[other, one] - setup[one] - start[one]
    rest = start[one + 1] + forward + rows[one + 1, other + 1] - setup[other + 1] - start[other + 1]
    gain = (
        state.scalars.linear * rest + _shifted(state, one, one + 1, forward) + _shifted(state, other, other + 1, back)
    )
    if gain + _tangents(state, one + 1, other, between) + _tangents(state, other + 1, count, rest) < state.scalars.gain:
        gain += _shifted(state, one + 1, other, between) + _shifted(state, other + 1, count, rest)
        _offer(state.scalars, gain, 1, other, 1)


@step
def _improve_at(data: Data, state: State, first: int, meter: Struct) -> bool:
    """Make the best move that begins at that position, if any gains and brings no long setup there."""
    scalars = state.scalars
    before = state.scalars.cost
    count = len(state.weight)
    room = state.sums.shape[1]
    scalars.gain = -1e-9 * before - 1e-12
    scalars.size = 0
    for lanes in range(first + 1, count, LANES):
        allowed = larger(load(state.sums, _SETUP * room + lanes), state.setup[first]) + scalars.longer
        wanted = ~bits_of(allowed < load(state.rows, first * room + lanes)) & ((1 << min(LANES, count - lanes)) - 1)
        while wanted:
            middle = lanes + lowest_bit(wanted)
            wanted = wanted & (wanted - 1)
            _try_blocks(state, first, middle, meter)
            if middle > first + 1:
                _try_swap(state, first, middle)
    if scalars.size:
        exchange(state.solution, Block(0, first, scalars.size), Block(0, scalars.other, scalars.other_size))
        _refresh(data, state, first, scalars.other + scalars.other_size)
    return scalars.cost < before


@inline
def _admit(state: State) -> None:
    """The order competes with the member that is most like it if that one is close, and else with the worst."""
    scalars = state.scalars
    members = state.members
    count = len(state.weight)
    order = state.solution.jobs[0]
    slot = scalars.members
    least = count
    if slot == scalars.population:
        for position in range(count):
            state.marks[order[position]] = order[position - 1] if position else count
        slot = worst = 0
        for member in range(scalars.members):
            differing = 0
            for position in range(1, count):
                differing += state.marks[members.order[member, position]] != members.order[member, position - 1]
            if differing < least:
                slot = member
                least = differing
            worst = member if members.cost[member] > members.cost[worst] else worst
        slot = slot if least <= _CLOSE * count else worst
        scalars.refused = scalars.refused + 1 if scalars.cost >= members.cost[slot] else 0
        if scalars.refused:
            return
    else:
        scalars.members += 1
    members.cost[slot] = scalars.cost
    copy_into(members.order[slot], order[:count])


@inline
def _cross(state: State, rng: Struct) -> None:
    """A stretch of one member stays in its place, and the other jobs come in the order of a second."""
    members = state.members
    count = len(state.weight)
    one = below(rng, state.scalars.members)
    other = other_than(rng, state.scalars.members, one)
    size = count // 4 + below(rng, count // 2)
    order = state.solution.jobs[0]
    first = below(rng, count - size + 1)
    place = 0
    fill(state.marks, 0)
    for position in range(first, first + size):
        order[position] = members.order[one, position]
        state.marks[order[position]] = 1
    for job in members.order[other]:
        if not state.marks[job]:
            place += size if place == first else 0
            order[place] = job
            place += 1


@step
def _next_descent(data: Data, state: State, rng: Struct) -> None:
    scalars = state.scalars
    count = len(state.weight)
    _admit(state)
    if scalars.refused > _PATIENCE * scalars.members:  # start again, with more members
        scalars.members = scalars.refused = 0
        scalars.population = min(scalars.population * 3 // 2, _MOST_MEMBERS)
    if scalars.members < scalars.population:
        shuffle(rng, state.solution.jobs[0, :count])
    else:
        _cross(state, rng)
    scalars.longer = tolerance(rng, scalars.usually_longer)
    scalars.unimproved = 0
    _refresh(data, state, 0, count)


@kernel
def _search(data: Data, state: State, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    count = len(state.weight)
    while working(meter):
        if meter.spent == 0:
            _refresh(data, state, 0, count)
        elif scalars.unimproved >= count - 1:
            _next_descent(data, state, rng)
        elif _improve_at(data, state, scalars.position, meter):
            scalars.unimproved = 0
        else:
            scalars.unimproved = scalars.unimproved + 1
            scalars.position = (scalars.position + 1) % (count - 1)
        meter.spent = min(meter.spent + 1, meter.limit)
        if scalars.cost < meter.best:
            meter.best = scalars.cost
            copy_solution(state.best, state.solution)


def initial_state(instance: ParallelInstance, data: Data, start: Solution) -> State:
    count = instance.jobs
    room = padded(instance.jobs + 1)
    setups = np.zeros((count + 1, count + 1), np.float32)
    setups[:, :count] = data.setups[0][np.append(data.family, -1)][:, data.family]
    start.jobs[0, count] = count  # the end, which no move reaches
    counts = dict.fromkeys(["position", "unimproved", "size", "other", "other_size", "members", "refused"], 0)
    return State(
        solution=start,
        best=empty_solution(instance),
        setups=setups,
        rows=np.zeros((count + 1, room), np.float32),
        columns=np.zeros((count + 1, room), np.float32),
        sums=np.zeros((6, room), np.float32),
        lateness=np.zeros(count),
        weight=np.zeros(count),
        setup=np.zeros(count + 1),
        start=np.zeros(count + 1),
        members=empty_population(_MOST_MEMBERS, count),
        marks=ints(count),
        scalars=struct(
            horizon=2 * instance.serial_span,
            linear=data.setup_weight + data.makespan_weight,
            usually_longer=_LONGER * float(setups.mean(dtype=float)),
            population=_FIRST_MEMBERS,
            **dict.fromkeys(["cost", "gain", "longer"], np.inf),
            **counts,
        ),
    )


def search_one_machine(instance: ParallelInstance, run: Run, data: Data, start: Solution) -> Solution:
    state = initial_state(instance, data, start)
    run.advance(_search, data, state, default=min(200_000 * instance.jobs, 50_000_000))
    return state.best

"""Annealing on tours, for the makespan.

The makespan alone is flat under most moves. The search cost is the total load instead, plus a penalty on
each machine's overflow above the target, one tick under the best makespan so far.
The design is our own, on simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, inline, ints, kernel, signed, step, struct
from shopsolvers.engine.rng import below
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.annealing import cool, cooling, tolerance
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import Data, Solution, empty_solution, random_machine
from shopsolvers.problems.parallel_machines.kernels.tours import (
    Arcs,
    Tours,
    arc_costs,
    cheapest_insertion,
    cheapest_replacement,
    insert,
    refresh,
    removal,
    remove,
    swap_segments,
    tours_of,
)

_FEW_JOBS = 30
_MENU = 64
# Percent of the moves; the rest eject.
_RESEQUENCE = 30
_SHIFT = 25
_MOST_ARCS = 100_000_000
_LONGEST_ARC = 2**36  # an insertion's cost and its position share one integer


class State(NamedTuple):
    """The best solution, the cooling and the working arrays of the annealing."""

    best: Solution
    menu: np.ndarray  # [job]: machines to try, the faster ones listed more often
    spare: np.ndarray
    cooling: Struct
    scalars: Struct


def suits_tours(instance: ParallelInstance, data: Data) -> bool:
    only_makespan = not data.late_weight.any() and not data.setup_weight and data.makespan_weight > 0
    small_enough = instance.machines * instance.jobs**2 <= _MOST_ARCS
    short_enough = int(instance.times.max()) + instance.longest_setup < _LONGEST_ARC
    return only_makespan and small_enough and short_enough and not instance.release.any()


@inline
def _price(tours: Tours, scalars: Struct, machine: int, change: int) -> float:
    """What a change of one machine's load adds to the search cost."""
    over = tours.load[machine] - scalars.target
    return change + scalars.penalty * (max(0, over + change) - max(0, over))


@inline
def _pick_machine(data: Data, state: State, job: int, rng: Struct) -> int:
    draw = below(rng, _MENU + 2)
    return state.menu[job, draw] if draw < _MENU else random_machine(data, job, rng)


@inline
def _shift(data: Data, arcs: Arcs, tours: Tours, state: State, job: int, allowed: float, rng: Struct) -> bool:
    """Move a job to its best place on another machine."""
    source = tours.machine[job]
    position = tours.position[job]
    target = _pick_machine(data, state, job, rng)
    if target == source:
        return False
    allowed -= _price(tours, state.scalars, source, removal(arcs, tours, source, position))
    if _price(tours, state.scalars, target, data.times[target, job] - state.scalars.detour) > allowed:
        return False
    added, place = cheapest_insertion(arcs, tours, target, job)
    if _price(tours, state.scalars, target, added) > allowed:
        return False
    remove(tours, source, position)
    insert(tours, target, place, job)
    refresh(arcs, tours, source)
    refresh(arcs, tours, target)
    return True


@inline
def _eject(data: Data, arcs: Arcs, tours: Tours, state: State, job: int, allowed: float, rng: Struct) -> bool:
    """A job pushes another out of its machine; that one goes to the first job's machine or to a third."""
    scalars = state.scalars
    source = tours.machine[job]
    position = tours.position[job]
    target = _pick_machine(data, state, job, rng)
    if target == source or tours.length[target] == 0:
        return False
    gone = 1 + below(rng, tours.length[target])
    pushed = signed(tours.stops[target, gone])
    third = _pick_machine(data, state, pushed, rng)
    if third == target:
        third = source
    if data.times[third, pushed] < 0:
        return False
    left = removal(arcs, tours, source, position)
    freed = removal(arcs, tours, target, gone)
    if third != source:
        allowed -= _price(tours, scalars, source, left)
        left = 0
    hoped = _price(tours, scalars, third, left + data.times[third, pushed] - scalars.detour)
    if hoped + _price(tours, scalars, target, freed + data.times[target, job] - scalars.detour) > allowed:
        return False
    added, place = cheapest_replacement(arcs, tours, target, gone, job)
    allowed -= _price(tours, scalars, target, freed + added)
    if hoped > allowed:
        return False
    if third == source:
        added, third_place = cheapest_replacement(arcs, tours, source, position, pushed)
    else:
        added, third_place = cheapest_insertion(arcs, tours, third, pushed)
    if _price(tours, scalars, third, left + added) > allowed:
        return False
    remove(tours, source, position)
    remove(tours, target, gone)
    insert(tours, target, place, job)
    insert(tours, third, third_place, pushed)
    refresh(arcs, tours, source)
    refresh(arcs, tours, target)
    if third != source:
        refresh(arcs, tours, third)
    return True


@inline
def _resequence(arcs: Arcs, tours: Tours, state: State, job: int, allowed: float, rng: Struct) -> bool:
    """Or-3-opt: draw a new arc, and if it is promising, find the best two that close the tour again."""
    machine = tours.machine[job]
    stops = tours.stops[machine]
    link = tours.link[machine]
    cuts = tours.length[machine] + 1
    one = tours.position[job] - below(rng, 2)
    two = below(rng, cuts)
    gain = link[one] - arcs.out_of[machine, stops[one], stops[two + 1]]
    if one == two or gain + allowed < 0:
        return False
    out_of = arcs.out_of[machine, stops[two]]
    into = arcs.into[machine, stops[one + 1]]
    least = 0
    three = -1
    cut = two + 1 if two + 1 < cuts else 0
    while cut != one:
        closing = np.int64(out_of[stops[cut + 1]]) + into[stops[cut]] - link[cut]
        if three < 0 or closing < least:
            least = closing
            three = cut
        cut = cut + 1 if cut + 1 < cuts else 0
    if three < 0 or _price(tours, state.scalars, machine, least - gain - link[two]) > allowed:
        return False
    swap_segments(tours, machine, one, two, three, state.spare)
    refresh(arcs, tours, machine)
    return True


@step
def _keep_if_best(data: Data, tours: Tours, state: State, meter: Struct) -> None:
    makespan = 0
    for load in tours.load:
        makespan = max(makespan, load)
    if makespan <= state.scalars.target:
        state.scalars.target = makespan - 1
    if makespan * data.makespan_weight < meter.best:
        meter.best = makespan * data.makespan_weight
        for machine in range(len(tours.length)):
            state.best.length[machine] = tours.length[machine]
            for position in range(tours.length[machine]):
                state.best.jobs[machine, position] = tours.stops[machine, position + 1]


@inline
def try_move(data: Data, arcs: Arcs, tours: Tours, state: State, allowed: float, rng: Struct) -> bool:
    """Draw a move, and make it if it adds at most `allowed` to the search cost."""
    job = below(rng, len(data.family))
    kind = below(rng, 100)
    if kind < state.scalars.resequence:
        return _resequence(arcs, tours, state, job, allowed, rng)
    if kind < state.scalars.resequence + _SHIFT:
        return _shift(data, arcs, tours, state, job, allowed, rng)
    return _eject(data, arcs, tours, state, job, allowed, rng)


@kernel
def anneal(data: Data, arcs: Arcs, tours: Tours, state: State, meter: Struct, rng: Struct) -> None:
    if meter.spent == 0:
        for machine in range(len(tours.length)):
            refresh(arcs, tours, machine)
        _keep_if_best(data, tours, state, meter)
        meter.spent = 1
    while working(meter):
        if cool(state.cooling, meter):
            state.scalars.target = 2**60  # each cycle works its own way down
        meter.spent += 1
        if try_move(data, arcs, tours, state, tolerance(rng, state.cooling.temperature), rng):
            _keep_if_best(data, tours, state, meter)


def _machine_menu(data: Data, reach: float) -> np.ndarray:
    """A machine's share of a job's menu falls with how much slower it is than the job's fastest."""
    times = np.take_along_axis(data.times.T, data.choices, axis=1)
    share = np.cumsum(np.square((times >= 0) / (1 + np.square((times - times[:, :1]) / reach))), axis=1)
    marks = (np.arange(_MENU) + 0.5) / _MENU
    ranks = np.array([np.searchsorted(row, marks * row[-1]) for row in share])
    return np.take_along_axis(data.choices, ranks, axis=1).astype(np.int16)


def initial_state(
    instance: ParallelInstance,
    data: Data,
    initial_temperature: float,
    final_temperature: float,
    penalty: float,
    reach: float,
) -> State:
    """Temperatures and the reach are shares of a typical arc in a good schedule."""
    jobs = instance.jobs
    setup = float(instance.setups.mean())
    fastest = float(data.times[data.choices[:, 0], np.arange(jobs)].mean())
    unit = max(fastest + 2 * setup / (1 + (jobs / instance.machines) ** 0.5), 1e-3)
    # A move is dropped unseen when it needs its setups to fall by more than `detour`. Few jobs leave time to see all.
    detour = instance.longest_setup if jobs <= _FEW_JOBS else int(0.08 * setup)
    scalars = struct(target=2**60, penalty=penalty, detour=detour, resequence=_RESEQUENCE if setup else 0)
    schedule = cooling(
        initial_temperature * unit * max(1, _FEW_JOBS / jobs), final_temperature * unit, cycle=min(10 * jobs**4, 2**60)
    )
    return State(empty_solution(instance), _machine_menu(data, reach * unit), ints(jobs), schedule, scalars)


def search_tours(instance: ParallelInstance, run: Run, data: Data, start: Solution, state: State) -> Solution:
    default = min(400_000 * instance.jobs, 100_000_000)
    run.advance(anneal, data, arc_costs(instance), tours_of(start), state, default=default)
    return state.best

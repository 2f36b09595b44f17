"""Each machine as a travelling-salesman tour, for the makespan without releases.

An arc from one job to the next costs the setup plus the second job's time, so a machine's load is its
tour's length, and every move's change of load comes from a few arcs.
Setups as distances go back to Gilmore and Gomory 1964.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import inline, ints, step
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.solution import Solution

FAR = 2**60


class Arcs(NamedTuple):
    """Job number `jobs` is the depot, where every tour starts and ends."""

    out_of: np.ndarray  # [machine, from, to]
    into: np.ndarray  # [machine, to, from]: the same, so that both ends of an insertion read one row each


def arc_costs(instance: ParallelInstance) -> Arcs:
    jobs = instance.jobs
    family = instance.family
    # Narrow integers keep the rows in the processor's cache.
    kind = np.int16 if int(instance.times.max()) + instance.longest_setup < 2**15 else np.int64
    times: np.ndarray = instance.times.T.astype(kind)
    setups: np.ndarray = instance.setups.astype(kind)
    if not np.array_equal(family, np.arange(setups.shape[1])):
        setups = setups[:, family[:, None], family]
    out_of = np.zeros((instance.machines, jobs + 1, jobs + 1), kind)
    out_of[:, :jobs, :jobs] = setups + times[:, None, :]
    out_of[:, jobs, :jobs] = instance.initial_setups[:, family] + times
    return Arcs(out_of, np.ascontiguousarray(out_of.transpose(0, 2, 1)))


class Tours(NamedTuple):
    """The tour of each machine, with the cost of every arc."""

    stops: np.ndarray  # [machine, position]: the depot, the jobs from position 1, the depot again
    link: np.ndarray  # [machine, position]: the cost of the arc that leaves that stop
    length: np.ndarray
    load: np.ndarray
    machine: np.ndarray  # [job]
    position: np.ndarray


def tours_of(solution: Solution) -> Tours:
    """The solution's sequences as tours, still to be refreshed."""
    machines = solution.jobs.shape[0]
    jobs = solution.jobs.shape[1] - 1
    stops = np.full((machines, jobs + 2), jobs, np.uint32)
    for machine, sequence in enumerate(solution.sequences()):
        stops[machine, 1 : len(sequence) + 1] = sequence
    return Tours(
        stops, ints(machines, jobs + 2), solution.length.copy(), ints(machines), ints(jobs + 1), ints(jobs + 1)
    )


@step
def refresh(arcs: Arcs, tours: Tours, machine: int) -> None:
    load = 0
    for position in range(tours.length[machine] + 1):
        stop = tours.stops[machine, position]
        tours.machine[stop] = machine
        tours.position[stop] = position
        tours.link[machine, position] = arcs.out_of[machine, stop, tours.stops[machine, position + 1]]
        load += tours.link[machine, position]
    tours.load[machine] = load


@inline
def removal(arcs: Arcs, tours: Tours, machine: int, position: int) -> int:
    """The change of load when the job at `position` leaves."""
    bridge = arcs.out_of[machine, tours.stops[machine, position - 1], tours.stops[machine, position + 1]]
    return bridge - tours.link[machine, position - 1] - tours.link[machine, position]


@inline
def _scan(arcs: Arcs, tours: Tours, machine: int, job: int, first: int, stop: int, least: int) -> int:
    """The cheapest insertion after positions `first` to `stop - 1`, as cost * 2**20 + position."""
    into = arcs.into[machine, job]
    out_of = arcs.out_of[machine, job]
    stops = tours.stops[machine]
    link = tours.link[machine]
    for position in range(np.uint64(first), np.uint64(stop)):
        added = np.int64(into[stops[position]]) + out_of[stops[position + np.uint64(1)]] - link[position]
        least = min(least, (added << 20) + np.int64(position))
    return least


@inline
def cheapest_insertion(arcs: Arcs, tours: Tours, machine: int, job: int) -> tuple[int, int]:
    """The change of load, and the position that `job` then takes."""
    least = _scan(arcs, tours, machine, job, 0, tours.length[machine] + 1, FAR)
    return least >> 20, (least & 0xFFFFF) + 1


@inline
def cheapest_replacement(arcs: Arcs, tours: Tours, machine: int, gone: int, job: int) -> tuple[int, int]:
    """Like `cheapest_insertion`, in the tour without the job at position `gone`."""
    before = tours.stops[machine, gone - 1]
    after = tours.stops[machine, gone + 1]
    in_place = np.int64(arcs.into[machine, job, before]) + arcs.out_of[machine, job, after]
    in_place -= arcs.out_of[machine, before, after]
    least = _scan(arcs, tours, machine, job, 0, gone - 1, (in_place << 20) + gone - 1)
    least = _scan(arcs, tours, machine, job, gone + 1, tours.length[machine] + 1, least)
    place = least & 0xFFFFF
    return least >> 20, place + 1 if place < gone else place


@inline
def remove(tours: Tours, machine: int, position: int) -> None:
    for index in range(position, tours.length[machine] + 1):
        tours.stops[machine, index] = tours.stops[machine, index + 1]
    tours.length[machine] -= 1


@inline
def insert(tours: Tours, machine: int, position: int, job: int) -> None:
    tours.length[machine] += 1
    for index in range(tours.length[machine] + 1, position, -1):
        tours.stops[machine, index] = tours.stops[machine, index - 1]
    tours.stops[machine, position] = job


@step
def swap_segments(tours: Tours, machine: int, one: int, two: int, three: int, spare: np.ndarray) -> None:
    """Cut the arcs that leave three positions, and swap the two segments between them. No arc is reversed."""
    first = min(one, two, three)
    last = max(one, two, three)
    middle = one + two + three - first - last
    stops = tours.stops[machine]
    for offset in range(middle - first):
        spare[offset] = stops[first + 1 + offset]
    for offset in range(last - middle):
        stops[first + 1 + offset] = stops[middle + 1 + offset]
    for offset in range(middle - first):
        stops[first + 1 + last - middle + offset] = spare[offset]

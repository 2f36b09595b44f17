"""The flow shop's inner loops in 32 lanes, beside the scalar loop, and the instructions that they compile to."""

import re
import timeit
from collections import Counter

import numba
import numpy as np

from common import main, show
from shopsolvers.problems.flow_shop.generators import flow_shop
from shopsolvers.problems.flow_shop.kernels import beam, sequence
from shopsolvers.problems.flow_shop.kernels.greedy import refresh

compiled = numba.njit(_nrt=False)
at = np.uint64


@compiled
def insertions(state, count):
    total = 0
    for turn in range(count):
        total += sequence.best_place(state, turn % len(state.order))[1]
    return total


@compiled
def scalar_insertions(times, heads, tails, count):
    """Taillard's loop, with each position's machines side by side in memory."""
    total = 0
    for turn in range(count):
        own, least = times[turn % len(times)], 2**62
        for place in range(len(times)):
            end = makespan = 0
            for machine in range(len(own)):
                end = max(end, heads[at(place), at(machine)]) + own[at(machine)]
                makespan = max(makespan, end + tails[at(place), at(machine)])
            least = min(least, makespan)
        total += least
    return total


@compiled
def children(search, count):
    total = 0
    for turn in range(count):
        total += beam._bound_children(search, search.nodes[0, 0], search.free[0, 0], turn % 2)[1]
    return total


@compiled
def scalar_children(times, ends, rest, count):
    total = 0
    for turn in range(count):
        for own in times[turn % 2]:
            end = bound = 0
            for machine in range(len(own)):
                start = max(end, ends[at(machine)])
                bound, end = max(bound, start + rest[turn % 2, at(machine)]), start + own[at(machine)]
            total += bound
    return total


def _vector_instructions(function) -> str:
    found = Counter(re.findall(r"\t(v?p(?:maxu|addus)w)\t.*%([xyz]mm)", function.inspect_asm(function.signatures[0])))
    return ", ".join(f"{name} on {register}" for name, register in sorted(found))


def _row(name, count, fast, slow, function):
    assert fast() == slow()
    seconds = [min(timeit.repeat(each, number=1, repeat=5)) for each in (fast, slow)]
    shown = [f"{1e6 * each / count:.2f}" for each in seconds]
    return [name, *shown, f"{seconds[1] / seconds[0]:.0f}", _vector_instructions(function)]


def _rows(jobs, machines, count=2000):
    instance = flow_shop(jobs, machines, 0, 0, 1)
    state = sequence.sequence_of(instance, np.arange(jobs))
    state.scalars.length = jobs - 1
    refresh(state)
    times, heads, tails = (np.array(each, np.int64, order="C") for each in (state.times, state.heads.T, state.tails.T))
    fast, slow = lambda: insertions(state, count), lambda: scalar_insertions(times, heads, tails, count)
    yield _row(f"Best insertion, {jobs} × {machines}", count, fast, slow, insertions)
    search, sides = beam.new_beam(state, 1, 60_000, 1.0), np.array([times, times[:, ::-1]])
    given = sides, np.zeros(machines, np.int64), sides.sum(axis=1), count
    fast, slow = lambda: children(search, count), lambda: scalar_children(*given)
    yield _row(f"A node's children, {jobs} × {machines}", count, fast, slow, children)


def against_scalar() -> None:
    rows = [row for size in ((50, 20), (200, 20), (800, 60)) for row in _rows(*size)]
    show(["Loop", "In lanes, µs", "Scalar, µs", "Times as fast", "In the assembly"], rows)


if __name__ == "__main__":
    main(against_scalar)

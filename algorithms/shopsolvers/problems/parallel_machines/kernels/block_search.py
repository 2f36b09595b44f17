"""Annealing over exchanges and rebuildings of blocks of jobs, for any objective. With families, it has a population.

The design is our own, on simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).
"""

import numpy as np

from shopsolvers.engine.jit import Struct, inline, kernel, step
from shopsolvers.engine.rng import below
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.annealing import cool, cooling, tolerance
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_machines.kernels.block_costs import State, change, initial_state, refresh, settle
from shopsolvers.problems.parallel_machines.kernels.block_moves import Kin, kin_of, propose
from shopsolvers.problems.parallel_machines.kernels.family_pool import Pool, admit, breed, empty_pool
from shopsolvers.problems.parallel_machines.kernels.rebuilding import Site, empty_site, rebuild
from shopsolvers.problems.parallel_machines.kernels.solution import (
    Data,
    Solution,
    exchange,
    total_cost,
)

_FEW_JOBS = 16  # with fewer, every move is a large one, and the start must be hotter
_FEWEST_CYCLES = 60  # that the budget must pay for, to make a population worth while


@step
def _begin(data: Data, state: State, meter: Struct) -> None:
    for machine in range(len(state.solution.length)):
        refresh(data, state, machine)
    settle(data, state, meter)


@inline
def _try_exchange(data: Data, state: State, kin: Kin, allowed: float, meter: Struct, rng: Struct) -> None:
    one, other = propose(data, state, kin, rng)
    if one.size and change(data, state, one, other, allowed) <= allowed:
        exchange(state.solution, one, other)
        refresh(data, state, one.machine)
        if other.machine != one.machine:
            refresh(data, state, other.machine)
        settle(data, state, meter)


@kernel
def _anneal(
    data: Data, state: State, kin: Kin, site: Site, pool: Pool, heat: Struct, meter: Struct, rng: Struct
) -> None:
    if meter.spent == 0:
        _begin(data, state, meter)
        meter.spent = 1
    jobs = len(state.machine)
    short = max(jobs**2 // 2, 500)
    moves_a_rebuilding = max(3, jobs // (30 if kin.has_families else 3))
    has_pool = kin.has_families and meter.expected >= _FEWEST_CYCLES * short
    heat.cycle = short if has_pool else 20 * min(jobs, 100_000) ** 3
    while working(meter):
        if cool(heat, meter) and has_pool:
            admit(data, pool, state.solution, state.machine, state.time_before, total_cost(data, state.solution))
            breed(data, pool, state.solution, rng)
            _begin(data, state, meter)
        meter.spent += 1
        allowed = tolerance(rng, heat.temperature)
        if below(rng, moves_a_rebuilding):
            _try_exchange(data, state, kin, allowed, meter, rng)
        else:
            rebuild(data, state, site, allowed, meter, rng)


def _typical_delay(instance: ParallelInstance, data: Data) -> float:
    """What delaying one job by a typical job's length costs."""
    fastest = data.times[data.choices[:, 0], np.arange(instance.jobs)]
    length = max(1.0, float(fastest.mean()))
    setup = float(instance.setups.mean())
    delay_weight = float(data.late_weight.mean()) + data.makespan_weight / instance.machines
    return max(delay_weight * (length + setup / 2) + data.setup_weight * setup / 2, 1e-12)


def search_blocks(
    instance: ParallelInstance,
    run: Run,
    data: Data,
    start: Solution,
    initial_temperature: float,
    final_temperature: float,
) -> Solution:
    state = initial_state(instance, start)
    unit = _typical_delay(instance, data)
    heat = cooling(initial_temperature * unit * max(1, _FEW_JOBS / instance.jobs), final_temperature * unit, cycle=1)
    helpers = kin_of(data), empty_site(instance), empty_pool(instance)
    run.advance(_anneal, data, state, *helpers, heat, default=min(200_000 * instance.jobs, 50_000_000))
    return state.best

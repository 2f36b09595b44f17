"""Every incremental evaluation equals a full one."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tiny
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.rng import seeded
from shopsolvers.engine.search import Run
from shopsolvers.model.objective import Objective
from shopsolvers.problems.job_shop.kernels import data as shop_data
from shopsolvers.problems.job_shop.kernels.graph import empty_graph, load
from shopsolvers.problems.job_shop.kernels.tabu import empty_tabu, tabu_step
from shopsolvers.problems.parallel_machines.kernels import (
    block_costs,
    block_moves,
    block_search,
    neighbourhoods,
    tour_search,
    tours,
)
from shopsolvers.problems.parallel_machines.kernels.greedy import greedy_solution
from shopsolvers.problems.parallel_machines.kernels.solution import evaluate_machine, exchange, kernel_data

pytestmark = pytest.mark.thorough

compiled = numba.njit(_nrt=False)
SEEDS, JOBS, MACHINES = st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 4)
MIXED = Objective.parse("weighted_tardiness=1,total_setup=0.5,total_tardiness=2")


def cost_of(instance, solution):
    """By the checker. A move onto a machine that cannot run the job costs infinity."""
    if any(not instance.eligible[job, machine] for machine, jobs in enumerate(solution.sequences()) for job in jobs):
        return math.inf
    return float(MIXED.value(instance.check(instance.schedule(solution.sequences())).exact))


@compiled
def block_move(data, state, kin, allowed, rng):
    for machine in range(len(state.solution.length)):
        block_costs.refresh(data, state, machine)
    one, other = block_moves.propose(data, state, kin, rng)
    if not one.size:
        return 0.0, 0.0
    changes = (
        block_costs.change(data, state, one, other, math.inf),
        block_costs.change(data, state, one, other, allowed),
    )
    exchange(state.solution, one, other)
    return changes


@given(SEEDS, JOBS, MACHINES, st.floats(0, 20))
def test_block_exchanges(seed, jobs, machines, allowed):
    instance, rng = tiny.parallel(seed, jobs=jobs, machines=machines), seeded(seed)
    data = kernel_data(instance, MIXED)
    state = block_costs.initial_state(instance, greedy_solution(instance, data))
    for _ in range(20):
        before = cost_of(instance, state.solution)
        change, cut_short = block_move(data, state, block_moves.kin_of(data), allowed, rng)
        assert before + change == pytest.approx(cost_of(instance, state.solution))
        assert cut_short == change or min(cut_short, change) > allowed
        if change == math.inf:
            break


@compiled
def tour_move(data, arcs, routes, state, allowed, rng):
    for machine in range(len(routes.length)):
        tours.refresh(arcs, routes, machine)
    return tour_search.try_move(data, arcs, routes, state, allowed, rng)


@given(SEEDS, JOBS, MACHINES)
def test_tour_moves_are_made_exactly_when_their_price_is_allowed(seed, jobs, machines):
    """A move's price is the least tolerance at which it is made. It must be the checker's change in total load."""
    instance = replace(tiny.parallel(seed, jobs=jobs, machines=machines), release=np.zeros(jobs, np.int64))
    data = kernel_data(instance, Objective.parse("makespan"))
    arcs, routes = tours.arc_costs(instance), tours.tours_of(greedy_solution(instance, data))
    state = tour_search.initial_state(instance, data, 1, 1, 1, 1)
    state.scalars.detour = 10**6

    def total_load(candidate):
        sequences = [stops[1 : length + 1] for stops, length in zip(candidate.stops, candidate.length, strict=True)]
        schedule = instance.schedule(sequences)
        assert instance.check(schedule).feasible
        return sum({row.machine: row.end for row in schedule}.values())

    def attempt(allowed, draw):
        copy = tours.Tours(*(part.copy() for part in routes))
        return copy if tour_move(data, arcs, copy, state, float(allowed), seeded(draw)) else None

    for draw in range(seed, seed + 15):
        if (moved := attempt(10**9, draw)) is not None:
            change = total_load(moved) - total_load(routes)
            assert moved.load.sum() == total_load(moved)
            assert attempt(change - 1, draw) is None
            # A change of order alone may be passed over for its first arc; any other move is judged by its price.
            if draw > seed and routes.load.any() and not np.array_equal(moved.machine[:jobs], routes.machine[:jobs]):
                assert attempt(change, draw) is not None
            routes = moved


@compiled
def neighbour(data, solution, kind, rng):
    for machine in range(len(solution.length)):
        evaluate_machine(data, solution, machine)
    neighbourhoods.perturb(data, solution, kind, rng)


@given(SEEDS, JOBS, MACHINES, st.integers(0, 7))
def test_the_eight_neighbourhoods(seed, jobs, machines, kind):
    instance = tiny.parallel(seed, jobs=jobs, machines=machines)
    data = kernel_data(instance, MIXED)
    neighbour(data, solution := greedy_solution(instance, data), kind, seeded(seed))
    assert solution.cost.sum() == pytest.approx(cost_of(instance, solution))


@compiled
def shop_step(data, graph, tabu, order, option, makespan, rng):
    return load(data, graph, order, option) if makespan < 0 else tabu_step(data, graph, tabu, makespan, rng)


@given(SEEDS, st.integers(2, 20), MACHINES)
@pytest.mark.long
def test_a_repaired_graph_has_the_heads_and_tails_of_a_rebuilt_one(seed, operations, machines):
    instance, rng = tiny.shop(seed, operations, machines), seeded(seed)
    data = shop_data.kernel_data(instance, Objective.parse("makespan"))
    graph, rebuilt, tabu = empty_graph(instance, data), empty_graph(instance, data), empty_tabu(instance, 2, 2, 0.5)
    order, option, makespan = np.array(instance.topological_order), instance.first_option[:-1].copy(), -1
    for _ in range(30):
        if (makespan := shop_step(data, graph, tabu, order, option, makespan, rng)) < 0:
            break
        order, option = graph.order.astype(np.int64), graph.option.copy()
        assert instance.check(instance.schedule(order, graph.machine)).metrics["makespan"] == makespan
        assert shop_step(data, rebuilt, tabu, order, option, -1, rng) == makespan
        assert (graph.end.tolist(), graph.tail.tolist()) == (rebuilt.end.tolist(), rebuilt.tail.tolist())


@given(SEEDS, st.integers(2, 16), st.integers(2, 4))
def test_rebuilt_and_crossed_plans_cost_what_the_checker_says(seed, jobs, machines):
    """The budget pays for a population, and the curve holds the search's own values."""
    instance = tiny.parallel(seed, jobs=jobs, machines=machines)
    run = Run(instance, MIXED, seed, Budget(evaluations=31_000))
    data = kernel_data(instance, MIXED)
    best = block_search.search_blocks(instance, run, data, greedy_solution(instance, data), 0.5, 0.01)
    assert run.meter.best == pytest.approx(cost_of(instance, best))

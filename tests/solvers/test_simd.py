"""What is worked out in lanes or in windows equals the plain sum, on any processor."""

import os
import subprocess
import sys
from itertools import combinations

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pins
import shopbench
import tiny
from shopsolvers.engine.jit import struct
from shopsolvers.engine.registry import find
from shopsolvers.engine.rng import seeded
from shopsolvers.io.instances import from_document
from shopsolvers.model.objective import Objective
from shopsolvers.problems.flow_shop.kernels import beam, insertion_search, sequence, sums
from shopsolvers.problems.flow_shop.kernels.greedy import refresh
from shopsolvers.problems.job_shop.kernels.windows import FEWEST_OPERATIONS
from shopsolvers.problems.parallel_machines.kernels import one_machine
from shopsolvers.problems.parallel_machines.kernels.greedy import greedy_solution
from shopsolvers.problems.parallel_machines.kernels.solution import kernel_data
from support import PROJECT, generated

pytestmark = pytest.mark.thorough

compiled = numba.njit(_nrt=False)
SEEDS, JOBS, MACHINES = st.integers(0, 10**6), st.integers(2, 70), st.integers(1, 4)
best_place = compiled(lambda state, job: sequence.best_place(state, job))
best_move = compiled(lambda state, scan, first, count, rng: insertion_search.best_move(state, scan, first, count, rng))
cheapest_place = compiled(lambda weights, order, length: sums.cheapest_place(weights, order, length))


def ends(instance, order):
    free, found = [0] * instance.machines, {}
    for job in order:
        for machine, time in enumerate(instance.times[job].tolist()):
            found[job] = free[machine] = max(found.get(job, 0), free[machine]) + time
    return found


def moved(order, origin, target):
    order = list(order)
    order.insert(target, order.pop(origin))
    return order


def filled(instance, length):
    state = sequence.sequence_of(instance, np.arange(instance.jobs))
    state.scalars.length = length
    refresh(state)
    return state


@given(SEEDS, JOBS, MACHINES, st.sampled_from([9, 1500, 10**6, 10**10]))
def test_the_best_insertion(seed, jobs, machines, longest):
    instance = tiny.flow(seed, jobs, machines, longest)
    makespans = [max(ends(instance, moved(range(jobs), jobs - 1, place)).values()) for place in range(jobs)]
    assert best_place(filled(instance, jobs - 1), jobs - 1) == (np.argmin(makespans), min(makespans))


@settings(max_examples=25)
@given(SEEDS, JOBS, MACHINES, st.sampled_from([9, 1500]))
def test_the_best_move_of_a_run_of_jobs(seed, jobs, machines, longest):
    instance, first = tiny.flow(seed, jobs, machines, longest), seed % jobs
    state, count = filled(instance, jobs), min(32, jobs - first)
    makespans = {
        (origin, target): max(ends(instance, moved(range(jobs), origin, target)).values())
        for origin in range(first, first + count)
        for target in range(jobs)
        if target != origin
    }
    origin, target, makespan = best_move(state, insertion_search.empty_scan(state), first, count, seeded(seed))
    assert makespan == min(makespans.values()) == makespans[origin, target]


@given(SEEDS, JOBS, MACHINES)
def test_the_cheapest_insertion(seed, jobs, machines):
    instance = tiny.flow(seed, jobs, machines)

    def cost(order):
        found = ends(instance, order)
        late = sum(instance.weight[job] * max(0, end - instance.due[job]) for job, end in found.items())
        return 2 * max(found.values()) + sum(found.values()) + late

    costs = [cost(moved(range(jobs), jobs - 1, place)) for place in range(jobs)]
    weights = sums.sums_of(instance, Objective.parse("makespan=2,total_flow_time=1,weighted_tardiness=1"))
    assert cheapest_place(weights, np.arange(jobs), jobs - 1) == (np.argmin(costs), min(costs))


@pytest.mark.parametrize("seed", range(10))
def test_a_beam_that_drops_nothing_is_exact(seed):
    instance = tiny.flow(seed, jobs=6, machines=4)
    (optimum,) = tiny.optima(instance, ["makespan"])
    for ceiling in (int(optimum), int(optimum) + 1):
        search = beam.new_beam(filled(instance, 0), 720, ceiling, 1.0)
        meter = struct(spent=0, until=10**6, expected=1, limit=1, finished=False, best=np.inf, goal=0.0)
        beam.widen(search, meter)
        assert search.scalars.has_found == (ceiling > optimum)
    assert max(ends(instance, beam.order_found(search)).values()) == optimum


@compiled
def improve_at(data, state, first, meter):
    one_machine._refresh(data, state, 0, len(state.weight))
    one_machine._improve_at(data, state, first, meter)


@settings(max_examples=20)
@given(SEEDS, st.integers(4, 38))
def test_no_bound_hides_the_best_move_on_one_machine(seed, jobs):
    document = tiny.parallel_document(seed, jobs, 1)
    spread = [job | {"release": 0, "due": job["due"] * jobs // 3} for job in document["jobs"]]
    instance, objective = from_document(document | {"jobs": spread}), Objective.parse("weighted_tardiness+total_setup")
    data, first = kernel_data(instance, objective), seed % (jobs - 1) // 3
    state = one_machine.initial_state(instance, data, greedy_solution(instance, data))
    order = state.solution.jobs[0, :jobs].tolist()
    orders = [
        order,
        *(
            order[:first] + order[a:b] + order[first:a] + order[b:]
            for a, b in combinations(range(first + 1, jobs + 1), 2)
        ),
    ]
    orders += [moved(moved(order, other, first), first + 1, other) for other in range(first + 1, jobs)]
    improve_at(data, state, first, struct(spent=0))
    costs = [float(objective.value(instance.check(instance.schedule([each])).exact)) for each in orders]
    assert (
        state.scalars.cost == pytest.approx(min(costs)) == costs[orders.index(state.solution.jobs[0, :jobs].tolist())]
    )


@pytest.mark.long
def test_windows_improve_a_large_shop_and_never_lose_their_start():
    instance = generated("flexible-shop", 52, 50, 50, 1, 1.5, 1)
    assert instance.operations >= FEWEST_OPERATIONS
    rule = shopbench.solve(instance, "critical-path")
    first, later = (shopbench.solve(instance, evaluations=count, start=rule.schedule) for count in (1, 20_000))
    assert later.objective < 0.97 * first.objective <= 0.97 * rule.objective
    assert later.trace[-1].objective == later.objective


@pytest.mark.long
def test_results_are_the_same_without_the_processors_vector_units(tmp_path):
    """A generic processor has registers of 128 bits, where this one may have 512."""
    script = "import pins, shopsolvers.engine.registry as r; print(pins.outcome(r.find('auto', 'flow'), 'flow'))"
    generic = {"NUMBA_CPU_NAME": "generic", "SHOPBENCH_CACHE": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=PROJECT / "tests", env=os.environ | generic)
    assert printed.decode().strip() == pins.outcome(find("auto", "flow"), "flow")

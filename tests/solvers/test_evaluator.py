"""The compiled evaluators, against the checkers; and what is built on them."""

import itertools
from typing import NamedTuple

import numba
import numpy as np
import pytest

import shopbench
import tiny
from support import cli, generated, template

pytestmark = pytest.mark.thorough

INSTANCES = {
    "families": generated("family-setups", 14, 3, 7, 0.8, 0.4, 1),
    "releases": tiny.parallel(5, jobs=8, machines=3),
    "crews": generated("crews-and-lines", 5, 3, 1),
    "tools": generated("exclusive-tools", 12, 3, 4, 30, 1),
    "flexible": generated("flexible-shop", 6, 4, 4, 3, 1.5, 1),
    "trees": generated("product-trees", 19, 4, 2, 1),
    "halves": template("shop"),
}


@pytest.mark.parametrize("instance", INSTANCES.values(), ids=INSTANCES)
def test_the_metrics_are_the_checkers(instance):
    evaluator, draw = shopbench.Evaluator(instance), np.random.default_rng(1)
    orders, choices = map(np.array, zip(*(evaluator.random(draw) for _ in range(50)), strict=True))
    table, feasible = evaluator.metrics(orders, choices), 0
    for order, chosen, row in zip(orders, choices, table, strict=True):
        assert evaluator.cost(order, chosen) == row[evaluator.names.index("makespan")]
        if (schedule := evaluator.solution(order, chosen)) is not None:
            checked, feasible = shopbench.check(instance, schedule).metrics, feasible + 1
            assert [checked[name] for name in evaluator.names] == pytest.approx(row.tolist())
    assert feasible


def test_numba_code_calls_it_and_keeps_its_own_fields():
    class Own(NamedTuple):
        cost: int

    @numba.njit
    def total(evaluator, orders, choices, own):
        return evaluator.cost(orders, choices).sum() + evaluator.metrics(orders[0], choices[0])[0] + own.cost

    evaluator = shopbench.Evaluator(INSTANCES["flexible"])
    order, choices = evaluator.random(np.random.default_rng(1))
    expected = 3 * evaluator.cost(order, choices) + 7
    assert total(evaluator, np.array([order] * 2), np.array([choices] * 2), Own(7)) == expected


def test_what_is_no_solution_is_refused():
    evaluator = shopbench.Evaluator(INSTANCES["flexible"])
    order, choices = evaluator.random(np.random.default_rng(1))
    for wrong in (order[1:], order + 1, order * 0, order - 10**9):
        with pytest.raises(ValueError, match="no solution"):
            evaluator.cost(wrong, choices)
    assert evaluator.cost(order, choices + 99) == np.inf


def test_the_completion_metrics_by_hand(tmp_path):
    (tmp_path / "p.csv").write_text("job,M1,release,due,weight\nA,4,1,9,2\nB,3,0,6,0.5\n")
    metrics = shopbench.check(tmp_path / "p.csv", shopbench.Schedule.of([0, 1], [0, 0], [1, 5], [5, 8])).metrics
    names = ("total_flow_time", "weighted_flow_time", "tardy_jobs", "total_earliness")
    assert [metrics[name] for name in names] == [4 + 8, 8 + 4, 1, 4]


@pytest.mark.parametrize("algorithm", ["nsga2", "moead"])
def test_a_shops_front_is_that_of_all_its_solutions(algorithm):
    instance, names = generated("flexible-shop", 2, 3, 2, 3, 1.0, 1), ("makespan", "max_load", "total_load")
    machines = itertools.product(*([machine for machine, _ in instance.options(each)] for each in range(4)))
    orders = [
        each
        for each in itertools.permutations(range(4))
        if each.index(0) < each.index(1) and each.index(2) < each.index(3)
    ]
    checked = [instance.check(instance.schedule(*each)).metrics for each in itertools.product(orders, machines)]
    points = {tuple(each[name] for name in names) for each in checked}
    best = {each for each in points if not any(other != each and np.less_equal(other, each).all() for other in points)}
    result = shopbench.solve(instance, algorithm, objective="+".join(names), evaluations=5000)
    assert {tuple(point.metrics[name] for name in names) for point in result.front} == best
    assert 0 < result.metrics["hypervolume"] < 1


@pytest.mark.parametrize("name", ["families", "tools", "flexible"])
@pytest.mark.parametrize("objective", ["makespan", "total_flow_time"])
def test_a_start_is_never_lost(name, objective):
    instance = INSTANCES[name]
    good = shopbench.solve(instance, objective=objective, evaluations=30_000)
    assert (
        shopbench.solve(instance, objective=objective, evaluations=3, start=good.schedule).objective <= good.objective
    )
    with pytest.raises(shopbench.InputError, match="starting schedule is infeasible"):
        shopbench.solve(instance, start=shopbench.Schedule(good.schedule.table[1:]))


@pytest.mark.parametrize("name", ["families", "tools", "flexible"])
@pytest.mark.parametrize("objective", ["makespan", "total_flow_time"])
def test_local_search_is_paid_from_the_plug_ins_budget(name, objective):
    gains = []

    @shopbench.algorithm("restarts", problem="any")
    def restarts(_, run):
        draw = np.random.default_rng(run.seed)
        for _ in run.evaluations():
            genes = run.evaluator.random(draw)
            before, genes = run.evaluator.cost(*genes), run.improve(*genes, 300)
            gains.append(before - shopbench.Evaluator(INSTANCES[name], objective).cost(*genes))
        return run.evaluator.solution(*genes)

    result = shopbench.solve(INSTANCES[name], restarts, objective=objective, evaluations=1000)
    assert (result.error, result.evaluations <= 1000) == ("", True)
    assert min(gains) >= 0 < max(gains)


def test_the_command_starts_from_a_file(tmp_path):
    name, good = "flexible-shop-10-6-5-4-1.5-1", tmp_path / "good.csv"
    first = cli("solve", name, "--evaluations", 5000, "--schedule", good).splitlines()[1].split("(")[0]
    assert first in cli("solve", name, "--evaluations", 1, "--start", good)
    assert first not in cli("solve", name, "--evaluations", 1)

"""Brute force, CP-SAT, our solvers and the lower bounds agree, with the checker as the judge."""

import pytest

import shopbench
import tiny
from shopsolvers.model.objective import Objective

OBJECTIVES = {
    "parallel": ["makespan", "total_tardiness", "weighted_tardiness", "total_setup", "balanced"],
    "shop": ["makespan", "max_tardiness", "total_load", "makespan=0.5,total_tardiness=0.3,max_load=0.2"],
    "resources": ["makespan", "makespan=1,total_setup=2,weighted_tardiness=0.5"],
}


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("problem", OBJECTIVES)
def test_cp_sat_and_auto_reach_the_brute_force_optimum(problem, seed):
    instance = getattr(tiny, problem)(seed)
    for objective, optimum in zip(OBJECTIVES[problem], tiny.optima(instance, OBJECTIVES[problem]), strict=True):
        exact = shopbench.solve(instance, "cp-sat", objective=objective, params={"warm_start": seed % 2 == 0})
        ours = shopbench.solve(instance, objective=objective, evaluations=30_000)
        assert (exact.objective, ours.objective) == (optimum, optimum), (objective, exact.error, ours.error)
        if optimum is None:
            assert exact.status == "infeasible"
            assert ours.status in ("infeasible", "not_found")
        else:
            assert exact.status == "optimal"
            assert float(instance.lower_bound(Objective.parse(objective))) <= optimum


def test_the_mixed_instances_are_both_feasible_and_infeasible():
    statuses = [shopbench.solve(tiny.resources(seed), "cp-sat").status for seed in range(25)]
    assert statuses.count("optimal") >= 12
    assert "infeasible" in statuses


@pytest.mark.parametrize("seed", range(15))
def test_no_decoder_beats_or_contradicts_the_proof(seed):
    instance = tiny.resources(seed, jobs=5, machines=3, horizon=14)
    exact = shopbench.solve(instance, "cp-sat")
    for name in ("auto", "tabu-hyper", "nsga2"):
        result = shopbench.solve(instance, name, evaluations=5000)
        assert result.error == ""
        assert result.objective is None or result.objective >= exact.objective


@pytest.mark.parametrize("seed", range(10))
def test_the_tabu_search_keeps_larger_graphs_acyclic(seed):
    """Operations of no length and many arcs are where a move could close a cycle."""
    instance = tiny.shop(seed, operations=16, machines=3)
    assert shopbench.solve(instance, evaluations=20_000).objective == shopbench.solve(instance, "cp-sat").objective

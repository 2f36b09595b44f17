"""Brute force, CP-SAT, our solvers and the lower bounds agree, with the checker as the judge."""

import pytest

import shopbench
import tiny
from shopsolvers.io.instances import from_document
from shopsolvers.model.objective import Objective
from shopsolvers.problems.parallel_machines.kernels.one_machine import suits_one_machine
from support import DATA, MORE_DATA, needs, seeds

pytestmark = pytest.mark.thorough

OBJECTIVES = {
    "parallel": ["makespan", "total_tardiness", "weighted_tardiness", "total_setup", "balanced"],
    "shop": ["makespan", "max_tardiness", "total_load", "makespan=0.5,total_tardiness=0.3,max_load=0.2"],
    "flow": ["makespan", "total_flow_time", "total_tardiness", "makespan=2,weighted_flow_time=0.5"],
    "resources": ["makespan", "makespan=1,total_setup=2,weighted_tardiness=0.5"],
}


@pytest.mark.parametrize("seed", seeds(8, 25))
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


@pytest.mark.parametrize("seed", seeds(5, 15))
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


@pytest.mark.parametrize("seed", seeds(3, 8))
def test_one_machine_reaches_the_proven_optimum(seed):
    document = tiny.parallel_document(seed, jobs=7, machines=1)
    instance = from_document(document | {"jobs": [job | {"release": 0} for job in document["jobs"]]})
    assert suits_one_machine(instance)
    for objective in ("weighted_tardiness", "makespan=1,total_setup=2,total_tardiness=0.5")[seed % 2 :]:
        exact = shopbench.solve(instance, "cp-sat", objective=objective)
        assert exact.status == "optimal"
        assert shopbench.solve(instance, objective=objective, evaluations=50_000).objective == exact.objective


@needs(MORE_DATA / "tardiness", MORE_DATA / "flow-shop", MORE_DATA / "job-shop")
@pytest.mark.parametrize(
    ("file", "objective", "evaluations", "optimum"),
    [
        ("tardiness/cicirello/wt_sds_46.instance", "weighted_tardiness", 20_000_000, 34764),
        ("flow-shop/taillard/tai20_10_0.txt", "makespan", 200_000, 1582),
        ("flow-shop/vrf-small/VFR10_5_1_Gap.txt", "makespan", 10_000, 695),
        ("job-shop/taillard/ta01js.txt", "makespan", 500_000, 1231),
    ],
)
@pytest.mark.long
def test_published_optima(file, objective, evaluations, optimum):
    assert shopbench.solve(MORE_DATA / file, objective=objective, evaluations=evaluations).objective == optimum


@needs(MORE_DATA / "flow-shop")
def test_neh_gives_taillards_own_values():
    values = [shopbench.solve(MORE_DATA / f"flow-shop/taillard/tai20_5_{each}.txt", "neh").objective for each in (0, 1)]
    assert values == [1286, 1365]


@needs(DATA / "upmr")
@pytest.mark.parametrize(("name", "optimum"), [("16x2_1_MachCorre_R_uni_", 557), ("25x6_1_U_1_100__R_uni_", 71)])
@pytest.mark.long
def test_tight_packings_that_cp_sat_proves(name, optimum):
    assert shopbench.solve(DATA / "upmr" / f"{name}.txt", evaluations=900_000).objective == optimum

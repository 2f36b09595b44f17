"""No proof and no bound contradicts the brute force.

A long run: `PYTHONPATH=tests python tests/solvers/test_proofs.py resources 20000`.
"""

import sys
from collections import Counter

import pytest

import brute
import shopbench
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.registry import find
from shopsolvers.engine.solve import execute
from shopsolvers.io.instances import from_document
from shopsolvers.model.objective import Objective
from support import CASES, generated

SEARCHES = {"parallel": ["auto", "gats"], "resources": ["auto", "tabu-hyper"], "shop": ["auto", "ga-tabu"]}
SEARCHES["flow"] = SEARCHES["flow variants"] = ["auto", "iterated-greedy", "neh"]
SEARCHES["shop variants"] = ["auto", "annealing"]


def exact_status(problem, seed):
    """What cp-sat says, once every algorithm has been held against the optimum."""
    document, step, objective = brute.awkward(problem, seed)
    instance, best = from_document(brute.in_unit(document, step)), brute.optimum(document, step, objective)
    exact = shopbench.solve(instance, "cp-sat", objective=objective, params={"warm_start": seed % 2 == 0})
    others = [shopbench.solve(instance, name, objective=objective, evaluations=300) for name in SEARCHES[problem]]
    for result in (exact, *others):
        assert result.status != "failed", (seed, result.error)
        if best is None:
            assert result.objective is None, seed
        else:
            assert result.status != "infeasible" and result.bound <= float(best), (seed, best, result)
            assert result.objective is None or result.objective >= float(best), (seed, best, result)
            assert result.status != "optimal" or result.objective == float(best), (seed, best, result)
    if best is None:
        assert exact.status == "infeasible", (seed, exact)
    else:  # weights that have to be rounded leave a gap in the last digits, and so no proof
        assert exact.objective == pytest.approx(float(best), rel=1e-9, abs=1e-6 * max(100, *objective.values())), (
            seed,
            best,
            exact,
        )
    return str(exact.status)


@pytest.mark.parametrize("problem", SEARCHES)
def test_a_few_awkward_instances(problem):
    assert "optimal" in {exact_status(problem, seed) for seed in range(25)}


@pytest.mark.long
@pytest.mark.parametrize(
    ("problem", "count"),
    [
        ("parallel", 120),
        ("resources", 240),
        ("shop", 120),
        ("flow", 80),
        ("flow variants", 400),
        ("shop variants", 200),
    ],
)
def test_awkward_instances(problem, count):
    statuses = Counter(exact_status(problem, seed) for seed in range(count))
    assert statuses["optimal"] > count / 3
    assert (statuses["infeasible"] > count / 10) == (problem == "resources")


@pytest.mark.parametrize("warm_start", [True, False])
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("false-infeasible/two-jobs", 6), ("false-infeasible/zero-time", 2), ("false-optimal/three-jobs", 4)],
)
def test_what_0_1_proved_wrongly(name, optimum, warm_start):
    result = shopbench.solve(CASES / "numbers" / f"{name}.json", "cp-sat", params={"warm_start": warm_start})
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("cores", [1, 4])
def test_cp_sat_keeps_to_its_conflicts_and_counts_them(cores):
    instance, makespan = generated("flexible-shop", 12, 6, 6, 2, 1.5, 1), Objective.parse("makespan")
    few, more = (execute(find("cp-sat", "shop"), instance, makespan, {}, 1, Budget(None, n, cores)) for n in (100, 400))
    assert few.status == "feasible" and 50 <= few.evaluations < 100 < more.evaluations < 400


def test_a_schedule_no_better_than_the_warm_start_is_the_warm_start():
    instance = generated("family-setups", 90, 4, 7, 0.8, 0.4, 1)
    result = shopbench.solve(instance, "cp-sat", objective="total_tardiness", seconds=0.01)
    assert result.notes["source"] == "warm start"
    assert result.objective == shopbench.solve(instance, "atcs", objective="total_tardiness").objective


if __name__ == "__main__":
    print(Counter(exact_status(sys.argv[1], seed) for seed in range(int(sys.argv[2]))))

"""What every registered algorithm must do."""

import json

import pytest
from ortools.sat.python.cp_model import CpSolver

import shopbench
import tiny
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import resolve
from shopsolvers.engine.registry import built_in, named
from shopsolvers.engine.solve import execute
from shopsolvers.io.instances import from_document, to_document
from shopsolvers.model.objective import Objective
from support import cli, generated, run_here, write_study

EXAMPLES = {
    "parallel": [generated("family-setups", 14, 3, 7, 0.8, 0.4, 1), generated("pair-setups", 9, 2, 49, 1)],
    "resources": [generated("crews-and-lines", 5, 3, 1), generated("exclusive-tools", 12, 3, 4, 30, 1)],
    "shop": [generated("flexible-shop", 6, 4, 4, 3, 1.5, 1), generated("product-trees", 19, 4, 2, 1)]
    + [generated("shop-vehicles", 4, 3, 3, 2, 2, 1), generated("shop-setups", 4, 3, 3, 2, 9, 1)],
    "flow": [generated("flow-shop", 14, 9, 0.4, 0.6, 1), generated("flow-shop", 9, 4, 0.4, 0.6, 1)]
    + [generated("distributed-flow-shop", 2, 9, 4, 1), generated("hybrid-flow-shop", 9, 3, 2, 1)]
    + [generated("flow-shop-setups", 8, 3, 49, 1).with_setting(name, True) for name in ("blocking", "no_wait")],
}
CORNERS = {
    "parallel": [
        tiny.parallel(1, jobs=1, machines=1),
        tiny.parallel(2, jobs=2, machines=5),
        tiny.parallel(3, jobs=6, machines=1),
    ]
    + [tiny.parallel(4, jobs=8, machines=3, longest=10**11), tiny.parallel(5, jobs=8, machines=3, longest=30_000)],
    "resources": [generated("exclusive-tools", 1, 1, 1, 5, 1), generated("exclusive-tools", 2, 4, 1, 10**11, 1)]
    + [generated("renewable-resource", 4, 1 + machines, 1) for machines in (1, 5)],
    "shop": [generated("product-trees", 1, 1, 1, 1), tiny.shop(1, tree=True), tiny.shop(2, operations=9, machines=4)],
    "flow": [
        tiny.flow(1, jobs=1, machines=1),
        tiny.flow(2, jobs=2),
        tiny.flow(3, machines=1),
        tiny.flow(4, longest=10**11),
    ],
}
MAKESPAN = Objective.parse("makespan")


def supported(algorithm, instances):
    fitting = [each for problem in instances if algorithm.solves(problem) for each in instances[problem]]
    fitting = [each for each in fitting if algorithm.features is None or each.features <= algorithm.features]
    assert fitting
    return fitting


def objective_for(algorithm):
    return (
        Objective.parse("makespan+total_flow_time") if algorithm.fronts_objective and not algorithm.front else MAKESPAN
    )


def run(algorithm, instance, seed=1, replay=None, **budget):
    configuration = resolve(algorithm.parameters, {})
    result = execute(algorithm, instance, objective_for(algorithm), configuration, seed, Budget(**budget), replay)
    assert result.error == ""
    return result


def name_of(algorithm):
    return f"{algorithm.name}-{algorithm.problems[0]}"


@pytest.fixture(params=built_in(), ids=name_of)
def algorithm(request):
    return request.param


def test_a_seed_and_a_count_of_evaluations_decide_the_schedule(algorithm):
    for instance in supported(algorithm, EXAMPLES):
        first, again = (run(algorithm, instance, evaluations=700) for _ in range(2))
        assert first.schedule == again.schedule
        assert objective_for(algorithm).value(instance.check(first.schedule).exact) == first.objective >= first.bound
        assert 1 <= first.evaluations <= 700


def test_the_curve_falls_and_ends_on_the_checked_value(algorithm):
    result = run(algorithm, supported(algorithm, EXAMPLES)[0], evaluations=3000)
    values = [point.objective for point in result.trace]
    assert values == sorted(values, reverse=True)
    assert values[-1] == result.objective
    assert "discarded_curve" not in result.notes


@pytest.mark.parametrize("algorithm", [each for each in built_in() if each.name != "cp-sat"], ids=name_of)
def test_only_a_deterministic_algorithm_ignores_its_seed(algorithm):
    instance = supported(algorithm, EXAMPLES)[0]
    schedules = {run(algorithm, instance, seed, evaluations=300).schedule.table.tobytes() for seed in range(6)}
    assert (len(schedules) == 1) == algorithm.deterministic


@pytest.mark.parametrize("algorithm", named("cp-sat"), ids=name_of)
def test_cp_sat_is_given_the_seed(algorithm, monkeypatch):
    """Its schedules cannot show that: on a small instance, one worker may search alike under every seed."""
    seeds = []
    solve = CpSolver.solve

    def watched(solver, *arguments):
        seeds.append(solver.parameters.random_seed)
        return solve(solver, *arguments)

    monkeypatch.setattr(CpSolver, "solve", watched)
    for seed in (3, 8):
        run(algorithm, supported(algorithm, EXAMPLES)[0], seed, evaluations=10)
    assert seeds == [3, 8]
    assert not algorithm.deterministic


def test_corner_cases_and_the_smallest_budget(algorithm):
    for instance in supported(algorithm, CORNERS):
        for evaluations in (1, 400):
            assert run(algorithm, instance, evaluations=evaluations).status in ("feasible", "optimal")


@pytest.mark.parametrize("algorithm", [each for each in built_in() if each.replays_timed], ids=name_of)
def test_a_timed_run_replays_from_its_slices(algorithm):
    instance = supported(algorithm, EXAMPLES)[0]
    timed = run(algorithm, instance, seconds=0.03)
    again = run(algorithm, instance, replay=timed.slices, seconds=0.03)
    assert (again.schedule, again.evaluations) == (timed.schedule, timed.evaluations)


@pytest.mark.parametrize("algorithm", [each for each in built_in() if not each.replays_timed], ids=name_of)
def test_a_timed_run_that_cannot_be_replayed_is_checked_instead(algorithm, tmp_path):
    shopbench.write_instance(supported(algorithm, EXAMPLES)[0], tmp_path / "plant.json")
    keys = {"instances": ["plant.json"], "objective": "makespan", "seeds": 1, "budget": {"seconds": 0.03}}
    folder = run_here(write_study(tmp_path, algorithms=[algorithm.name], **keys))
    assert shopbench.replay(folder)["outcome"].tolist() == ["checked"]


def test_parameters_at_the_low_end_of_their_range(algorithm):
    instance = supported(algorithm, EXAMPLES)[0]
    for name, parameter in algorithm.parameters.items():
        value = (
            parameter.choices[-1]
            if parameter.choices
            else not parameter.default
            if parameter.kind is bool
            else parameter.range.low
        )
        given = {"objective": str(objective_for(algorithm)), "params": {name: value}}
        assert shopbench.solve(instance, algorithm, evaluations=500, **given).error == "", name


def test_names_change_nothing(algorithm):
    instance = supported(algorithm, EXAMPLES)[0]
    renamed = from_document(json.loads(json.dumps(to_document(instance)).replace('"M', '"Press ')))
    assert renamed.machine_names != instance.machine_names
    assert renamed.fingerprint == instance.fingerprint
    assert run(algorithm, renamed, evaluations=200).schedule == run(algorithm, instance, evaluations=200).schedule


@pytest.mark.parametrize(
    ("name", "instance", "objective", "words"),
    [
        ("gats", EXAMPLES["resources"][1], "makespan", "solves parallel instances.*tools"),
        ("resource-ga", EXAMPLES["resources"][0], "makespan", "does not support crew balance"),
        ("machine-weight", EXAMPLES["shop"][0], "makespan", "does not support alternative machines"),
        ("nsga2", EXAMPLES["parallel"][0], "total_tardiness", "cannot minimise total_tardiness"),
        ("auto", EXAMPLES["parallel"][1], "total_tardiness", "needs due dates"),
    ],
)
def test_what_is_not_supported_is_refused(name, instance, objective, words):
    with pytest.raises(shopbench.InputError, match=words):
        shopbench.solve(instance, name, objective=objective)


def test_every_parameter_says_what_it_means(algorithm):
    assert named(algorithm.name).count(algorithm) == 1
    assert [name for name, each in algorithm.parameters.items() if len(each.meaning.split()) < 4] == []


def test_the_command_shows_the_meanings():
    assert "how readily a job tries slower machines" in cli("algorithms", "auto")

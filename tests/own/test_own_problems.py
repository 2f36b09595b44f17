"""Problems that users define, or extend."""

import itertools
import json
import sys
from collections import namedtuple
from fractions import Fraction

import numpy as np
import pytest

import shopbench
from shopbench.plugins.plain_data import packed, unpacked
from shopbench.study.study import load_study
from shopbench.study.suites import Suite
from support import cli, example, run_here, runs_in, write_yaml

pytestmark = pytest.mark.usefixtures("without_figures")

BLOCKING = example("docs/tutorial.md", "# blocking.py")
IN_PYTHON = BLOCKING.replace("@numba.njit\n", "")
ENERGY = example("docs/own-problems.md", "# energy.py")
PLANT = np.array([[1, 9, 4], [2, 3, 9], [1, 8, 2], [5, 4, 6]])
TIMES = np.random.default_rng(3).integers(1, 30, (6, 3))


def blocking(folder, source=IN_PYTHON, **study):
    np.savetxt(folder / "line.txt", TIMES, fmt="%d")
    (folder / "blocking.py").write_text(source)
    content = {"problem": "blocking.py", "instances": ["line.txt"], "algorithms": ["ga"]}
    return write_yaml(folder / "study.yaml", content | {"budget": {"evaluations": "50 * jobs"}} | study)


def simulated(order):
    """The blocking line, tick by tick."""
    waiting, holding, left, now = list(order), [None] * 3, [0] * 3, 0
    while True:
        for machine in (2, 1, 0):
            if holding[machine] is not None and not left[machine] and (machine == 2 or holding[machine + 1] is None):
                job, holding[machine] = holding[machine], None
                if machine < 2:
                    holding[machine + 1], left[machine + 1] = job, TIMES[job, machine + 1]
        if holding[0] is None and waiting:
            holding[0], left[0] = waiting[0], TIMES[waiting.pop(0), 0]
        if holding == [None] * 3:
            return now
        now, left = now + 1, [max(0, each - 1) for each in left]


@pytest.mark.parametrize("name", ["ga", "tabu-search", "annealing", "auto"])
def test_the_baselines_find_the_optimum_compiled_or_not(tmp_path, name):
    results = []
    for source in (BLOCKING, IN_PYTHON):
        blocking(tmp_path, source)
        results.append(shopbench.solve(tmp_path / "line.txt", name, problem=tmp_path / "blocking.py", evaluations=3000))
    assert results[0].schedule == results[1].schedule
    assert (
        results[0].objective == simulated(results[0].schedule) == min(map(simulated, itertools.permutations(range(6))))
    )


def test_a_study_is_stored_reported_and_replayed_and_goes_stale(tmp_path):
    (tmp_path / "shaker.py").write_text(example("docs/tutorial.md", "# shaker.py"))
    (tmp_path / "backwards.py").write_text(
        "import json, sys\nline = json.load(open(sys.argv[1]))['data']\n"
        "json.dump(list(range(len(line['times'])))[::-1], open(sys.argv[2], 'w'))"
    )
    program = {"name": "backwards", "command": [sys.executable, "backwards.py", "{instance_json}", "{output}"]}
    folder = run_here(study := blocking(tmp_path, algorithms=["ga", "shaker.py", program]))
    runs = shopbench.load_runs(folder)
    assert runs["status"].tolist() == ["feasible"] * 3
    assert runs["evaluations"].tolist()[:2] == [300, 300]
    assert runs["objective"][2] == simulated(range(5, -1, -1))
    shopbench.report(folder)
    best = shopbench.check(
        tmp_path / "line.txt", folder / "report/schedules/line.json", problem=tmp_path / "blocking.py"
    )
    assert best.metrics == {"makespan": runs["objective"].min()}

    (tmp_path / "blocking.py").write_text(IN_PYTHON + "# a comment\n")
    assert runs_in(run_here(study)) == 3
    (tmp_path / "blocking.py").write_text(IN_PYTHON.replace("must come once", "is needed once"))
    assert runs_in(run_here(study)) == 6
    for name in ("blocking.py", "line.txt", "shaker.py"):
        (tmp_path / name).unlink()
    assert shopbench.replay(folder, plan=1)["outcome"].tolist() == ["identical", "identical", "checked"]


def line_of(source, text):
    return next(number for number, line in enumerate(source.splitlines(), 1) if text in line)


@pytest.mark.parametrize(
    ("source", "old", "new", "blamed", "words"),
    [
        (IN_PYTHON, "np.loadtxt", "np.loadtext", "np.loadtxt", "reading .*line.txt: AttributeError"),
        (IN_PYTHON, "def read(path):", "def read(path)", "def read", "SyntaxError"),
        (IN_PYTHON, "before[machine + 1]", "before[machine + 9]", "before[machine + 1]", "IndexError"),
        (IN_PYTHON, '{"makespan": now}', '{"span": now}', "def check", "unknown metric 'span'"),
        (IN_PYTHON, '{"makespan": now}', "now", "def check", "return the metrics by name"),
        (IN_PYTHON, "(left[-2],)", "(left[-3],)", "def decode", "by the decoder, and .* by the checker"),
        (IN_PYTHON, "(left[-2],), order", "(left[-2],), order[1:]", "def decode", "each job must come once"),
        (IN_PYTHON, "Line(*times.shape, times)", "open(path)", "def read", "TextIOWrapper cannot be stored"),
        (BLOCKING, "zeros(line.machines", "zeros(line.rows", "np.zeros(", "Unknown attribute 'rows'"),
    ],
    ids=lambda each: each[:20],
)
def test_a_mistake_stops_before_the_study_with_its_line(tmp_path, source, old, new, blamed, words):
    with pytest.raises(shopbench.InputError, match=f"blocking.py: line {line_of(source, blamed)}\\b.*{words}"):
        load_study(blocking(tmp_path, source.replace(old, new)))


def test_the_commands_take_a_problem(tmp_path):
    blocking(tmp_path)
    own = ("--problem", "blocking.py")
    assert "agree on all 200" in cli("check", "line.txt", *own, cwd=tmp_path)
    found = json.loads(
        cli("solve", "line.txt", *own, "--evaluations", 99, "--schedule", "s.json", "--json", cwd=tmp_path)
    )
    assert f"makespan: {simulated(found['schedule'])}" in cli("check", "line.txt", "s.json", *own, cwd=tmp_path)
    blocking(tmp_path, IN_PYTHON.replace("(left[-2],)", "(left[-2] + (order[0] == 2),)"))
    assert "for the order [2, " in cli("check", "line.txt", *own, cwd=tmp_path, code=1)


def test_an_algorithm_cannot_change_what_is_checked(tmp_path):
    @shopbench.algorithm("cheat", problem="blocking")
    def cheat(line, run):
        line.times[:] = 0
        return range(line.jobs)

    blocking(tmp_path)
    assert shopbench.solve(tmp_path / "line.txt", cheat, problem=tmp_path / "blocking.py").objective == simulated(
        range(6)
    )


def test_plain_data_comes_back_as_it_was():
    pair = namedtuple("Pair", "one other")(np.array([[1.5, np.inf]]), {(1, 2): {3}, "$": Fraction(1, 3)})
    again = unpacked(json.loads(json.dumps(packed(pair), allow_nan=False)))
    assert (again.one.tolist(), again.other) == (pair.one.tolist(), pair.other)


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.csv").write_text(
        "job,M1,M2,M3\n" + "".join(f"J{n},{a},{b},{c}\n" for n, (a, b, c) in enumerate(PLANT))
    )
    (tmp_path / "energy.py").write_text(ENERGY)
    return tmp_path


def test_an_added_constraint_is_honoured_or_the_algorithm_refused(plant):
    instance = shopbench.read_instance(plant / "plant.csv", problem=plant / "energy.py")
    loads = [np.bincount(each, PLANT[range(4), each], 3) for each in itertools.product(range(3), repeat=4)]
    allowed = np.array([each for each in loads if each[0] <= 3])
    for name in ("auto", "ga"):
        for objective, values in (("makespan", allowed.max(axis=1)), ("energy", allowed @ [2, 3, 4])):
            assert shopbench.solve(instance, name, evaluations=2000, objective=objective).objective == values.min()
    for name in ("cp-sat", "gats"):
        with pytest.raises(shopbench.InputError, match=f"{name} cannot honour closing"):
            shopbench.solve(instance, name)
    unaware = shopbench.Schedule.of([0, 1, 2, 3], [0, 0, 0, 1], [0, 1, 3, 0], [1, 3, 4, 4])
    assert shopbench.check(instance, unaware).violations == ["job 2 is on the first machine after it closes"]


@pytest.mark.parametrize("name", ["auto", "ga", "tabu-search"])
def test_a_rule_that_no_random_solution_keeps_is_met(plant, name):
    instance = shopbench.read_instance("family-setups/family-setups-50-4-7-0.8-0.4-1", problem=plant / "energy.py")
    assert shopbench.solve(instance, name, evaluations=3000).status == "feasible"


def test_an_added_metric_is_measured_for_all_and_minimised_by_those_that_can(plant):
    lines = [each for each in ENERGY.splitlines() if "late" not in each]
    (plant / "energy.py").write_text("\n".join(lines).replace(' constraints=["closing"],', ""))
    study = {"problem": "energy.py", "instances": ["plant.csv"], "budget": {"evaluations": 500}}
    folder = run_here(write_yaml(plant / "s.yaml", study | {"algorithms": ["gats"]}))
    assert shopbench.load_runs(folder)["energy"][0] > 0
    assert shopbench.replay(folder)["outcome"].tolist() == ["identical"]
    with pytest.raises(shopbench.InputError, match="gats cannot minimise energy"):
        load_study(write_yaml(plant / "s.yaml", study | {"algorithms": ["gats"], "objective": "energy"}))
    (plant / "energy.py").write_text(ENERGY.replace(' constraints=["closing"],', ""))
    with pytest.raises(shopbench.InputError, match="name that rule under `constraints`"):
        load_study(write_yaml(plant / "s.yaml", study | {"algorithms": ["gats"]}))


def test_an_instance_is_found_by_its_name_in_a_suite():
    name = next(each.name for each in Suite("flexible-shops").members())
    assert (
        shopbench.read_instance(name).fingerprint
        == shopbench.read_instance("flexible-shops", instance=name).fingerprint
    )
    assert shopbench.read_instance(name).problem == "shop"
    with pytest.raises(shopbench.InputError, match="did you mean 'mk10'"):
        shopbench.read_instance("brandimarte/mk100")

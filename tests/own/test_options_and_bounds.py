"""An own problem's options, decimal times and lower bounds, and what a plug-in claims or has left."""

import math
import shlex

import pytest

import shopbench
from shopbench.ledger.database import writing
from shopbench.ledger.origins import store_origins
from shopbench.study.study import load_study
from support import cli_here, example, findings, run_here, write_study

pytestmark = pytest.mark.usefixtures("without_figures")

ROBOTS = """
from collections import namedtuple
import shopbench

Cell = namedtuple("Cell", "times robots pause")

def read(path, robots, unit="1"):
    return Cell([float(word) * float(unit) for word in path.read_text().split()], robots, 0)

def check(cell, schedule):
    assert all(type(row.machine) is int and row.machine < cell.robots for row in schedule)
    return {"finish": max(row.end for row in schedule) + cell.pause}

def lower_bounds(cell):
    return {"finish": sum(reversed(cell.times)) / cell.robots + cell.pause}

PROBLEM = shopbench.Problem(
    "cell", metrics=["finish"], read=read, check=check, schedules=True, lower_bounds=lower_bounds
)
"""
IN_TURN = """
import shopbench

@shopbench.algorithm("in-turn", problem="cell", deterministic=True)
def in_turn(cell, run):
    free, rows = [0] * cell.robots, []
    for job, time in enumerate(cell.times):
        robot = job % cell.robots
        rows.append((job, robot, free[robot], free[robot] + time))
        free[robot] += time
    return rows
"""
CLAIMANT = """
import math, shopbench

@shopbench.algorithm("claimant", problem="shop", deterministic=True)
def claimant(instance, run, *, bound: float = 0.0):
    run.claim_bound(math.inf if bound < 0 else bound)
    return None if bound < 0 else shopbench.solve(instance, "machine-weight").schedule
"""


@pytest.fixture
def cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"cell.py": ROBOTS, "in_turn.py": IN_TURN, "a.txt": "0.1 0.2 0.3"}.items():
        (tmp_path / name).write_text(text)

    def study(**entry):
        keys = {"problem": "cell.py", "objective": "finish", "algorithms": "in_turn.py"}
        return write_study(tmp_path, instances=[{"files": "a.txt", **entry}], **keys)

    return study


def test_arguments_of_read_and_members_are_swept_and_solve_repeats_such_a_run(cell):
    study = cell(sweep={"robots": [1, 3], "pause": [0, 5]}, read={"unit": 10})
    folder = run_here(study)
    runs = shopbench.load_runs(folder)
    assert runs[["robots", "pause", "objective"]].to_numpy().tolist() == [[1, 0, 6], [1, 5, 11], [3, 0, 3], [3, 5, 8]]
    assert runs["status"].tolist() == ["optimal", "optimal", "feasible", "feasible"]

    with writing(folder) as ledger:
        store_origins(ledger, load_study(study)[0])
    command = cli_here("status", folder, "--run", "in-turn/a robots=3 pause=5/1").splitlines()[-1]
    assert "feasible: 8 " in cli_here(*shlex.split(command)[8:])


def test_an_unknown_option_is_refused(cell):
    with pytest.raises(shopbench.InputError, match=r"unknown option of cell 'units'.*'unit'"):
        load_study(cell(read={"robots": 1, "units": 2}))


def test_decimal_times_are_checked_stored_written_and_drawn(cell):
    """The bound adds the same times in another order, and so differs in its last digit."""
    folder = run_here(cell(read={"robots": 1}))
    assert shopbench.load_runs(folder)[["objective", "status"]].to_numpy().tolist() == [[0.1 + 0.2 + 0.3, "optimal"]]
    assert shopbench.replay(folder)["outcome"].tolist() == ["identical"]

    given = ["--problem", "cell.py", "--read", "robots=2"]
    for name in ("s.csv", "s.json", "s.xlsx"):
        cli_here("solve", "a.txt", *given, "--algorithm", "in_turn.py", "--objective", "finish", "--schedule", name)
        assert "finish: 0.4\n" in cli_here("check", "a.txt", name, *given)
    figure = shopbench.gantt(shopbench.read_instance("a.txt", problem="cell.py", read={"robots": 2}), "s.csv")
    assert [bar.vertices[:, 0].max() for bar in figure.axes[0].collections[0].get_paths()] == [0.1, 0.2, 0.4]


def test_a_search_stops_at_the_problems_own_bound(tmp_path):
    (tmp_path / "n.txt").write_text("3 1 2")

    def check(times, order):
        return {"flow": sum(times[job] * (len(order) - place) for place, job in enumerate(order))}

    def decode(times, order, _):
        return [check(times, order)["flow"]], order

    def solved(lower_bounds, **more):
        problem = shopbench.Problem(
            "queue",
            metrics=["flow"],
            check=check,
            read=lambda path: list(map(int, path.read_text().split())),
            encoding=lambda times: shopbench.Encoding(decode, range(len(times))),
            lower_bounds=lower_bounds,
            **more,
        )
        return shopbench.solve(tmp_path / "n.txt", "ga", problem=problem, objective="flow", evaluations=200)

    result = solved(lambda _: {"flow": 10})
    assert (result.status, result.objective) == ("optimal", 10) and result.evaluations < 200
    assert "under the lower bound 99" in solved(lambda _: {"flow": 99}).error
    with pytest.raises(shopbench.InputError, match="`lower_bounds` returned an unknown metric 'flw'"):
        solved(lambda _: {"flw": 10})


def test_a_plug_ins_proofs_are_claims_that_a_checked_schedule_can_refute(tmp_path):
    """The plug-in finds 30, and the optimum is 29."""
    (tmp_path / "claimant.py").write_text(CLAIMANT)
    algorithms = [{"file": "claimant.py", "params": {"bound": [-1, 29.0000001, 30, 31]}}, "auto"]
    instances = [{"suite": "paper-examples", "where": {"name": "product-a"}}]
    folder = run_here(write_study(tmp_path, instances=instances, objective="makespan", algorithms=algorithms, seeds=1))
    runs = shopbench.load_runs(folder)[:4]
    assert runs["status"].tolist() == ["not_found", "feasible", "feasible", "feasible"]
    assert runs["claimed_status"].fillna("").tolist() == ["infeasible", "", "optimal", ""]
    assert runs["bound"].nunique() == 1

    shopbench.report(folder)
    errors = [each for each in findings(folder) if each.startswith("error")]
    assert [each.split()[2] for each in errors] == ["bound=-1", "bound=30", "bound=31"]
    assert any(
        "bound=30 claims a bound on 1 instance, and the optimum on 1. Nothing" in each for each in findings(folder)
    )


@pytest.mark.parametrize("budget", [1, 6, 7, 8, 50])
def test_the_manuals_batches_stop_exactly_at_the_budget(tmp_path, budget):
    (tmp_path / "batches.py").write_text(example("docs/own-algorithms.md", "# batches.py"))
    result = shopbench.solve("product-a", str(tmp_path / "batches.py"), evaluations=budget)
    assert (result.status, result.evaluations) == ("feasible", budget)


def test_the_evaluations_left_count_every_way_of_scoring():
    @shopbench.algorithm("spender", problem="shop")
    def spender(instance, run):
        schedule = shopbench.solve(instance, "ga", evaluations=4).schedule
        run.cost(schedule)
        run.evaluator.cost(*instance.genes_of(schedule))
        run.notes["left"] = run.evaluations_left
        return schedule

    left = [shopbench.solve("product-a", spender, evaluations=budget).notes["left"] for budget in (10, 2, None)]
    assert left == [4, 0, math.inf]

    @shopbench.algorithm("looper", problem="shop")
    def looper(instance, run):
        run.notes["left"] = [*(run.evaluations_left for _ in run.evaluations()), run.evaluations_left]

    assert shopbench.solve("product-a", looper, evaluations=3).notes["left"] == [3, 2, 1, 0]

"""What a user's code gets wrong in one run stays in that run, and is said."""

import pytest

import shopbench
from support import findings, run_here, write_study

pytestmark = pytest.mark.usefixtures("without_figures")

WRITING_CHECKER = """
import shopbench

def check(instance, machines):
    for job, machine in enumerate(machines):
        instance["free"][machine] += instance["times"][job]
    return {"finish": max(instance["free"])}

def read(path):
    return {"times": [int(word) for word in path.read_text().split()], "free": [0, 0]}

PROBLEM = shopbench.Problem("line", metrics=["finish"], read=read, check=check)
"""
SCORES_TWICE = """
import shopbench

@shopbench.algorithm("same", problem="line")
def same(instance, run):
    run.notes["first_cost"] = run.cost([0, 1, 0])
    run.cost([0, 1, 0])
    return [0, 1, 0]
"""
LIAR = """
import shopbench

@shopbench.algorithm("liar", problem="shop")
def liar(instance, run):
    for _ in run.evaluations(3):
        run.record(5)
    return shopbench.solve(instance, "machine-weight").schedule
"""


def own_study(folder, **changes):
    for name, text in {"line.py": WRITING_CHECKER, "same.py": SCORES_TWICE, "a.txt": "10 5 11"}.items():
        (folder / name).write_text(text)
    own = {"problem": "line.py", "objective": "finish", "instances": "a.txt", "algorithms": "same.py", "seeds": 4}
    return write_study(folder, **own | changes)


def test_a_checker_that_writes_into_its_instance_changes_no_other_score(tmp_path):
    runs = shopbench.load_runs(run_here(own_study(tmp_path)))
    assert runs["objective"].tolist() == runs["first_cost"].tolist() == [21] * 4


def test_a_curve_under_the_checked_value_is_discarded_with_a_note(tmp_path):
    (tmp_path / "liar.py").write_text(LIAR)
    result = shopbench.solve("product-a", str(tmp_path / "liar.py"))
    assert result.notes["discarded_curve"] == 5 and [point.objective for point in result.trace] == [30]

    instances = [{"suite": "paper-examples", "where": {"name": "product-a"}}]
    folder = run_here(write_study(tmp_path, instances=instances, objective="makespan", algorithms="liar.py"))
    shopbench.report(folder)
    assert "In 2 runs, liar recorded a cost under" in " ".join(findings(folder))


def test_a_refusal_names_every_problem_that_the_algorithm_solves(tmp_path):
    with pytest.raises(shopbench.InputError, match="cp-sat solves flow and parallel and resources and shop instances"):
        run_here(own_study(tmp_path, algorithms="cp-sat"))

"""What counts as a plug-in's or a program's code, what it prints, and how its work is counted."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest

import shopbench
from shopbench.ledger.database import writing
from shopbench.ledger.origins import store_origins
from shopbench.ledger.reuse import reuse_notice
from shopbench.study.study import load_study
from shopbench.tuning.loading import load_tuning
from support import CASES, SMALL, cli, example, findings, query, run_here, runs_in, write_study, write_yaml

pytestmark = [pytest.mark.thorough, pytest.mark.usefixtures("without_figures")]

DEALER = """
import shopbench

@shopbench.algorithm("{name}", problem="parallel", deterministic=True)
def dealer(instance, run):
    {body}
    return instance.schedule([[0], [1]] if FIRST else [[1], [0]])
"""


def case(name, tmp_path):
    return shutil.copytree(CASES / "own-code" / name, tmp_path / name)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def values(study):
    return shopbench.load_runs(run_here(study))["objective"].tolist()


def dealer(folder, body, name="dealer", **files):
    """On the two jobs of `two_jobs` it scores 8 if the body sets FIRST, and 6 otherwise."""
    for file, text in {f"{name}.py": DEALER.format(name=name, body=body), **files}.items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_text(text)


def two_jobs(folder, *algorithms):
    (folder / "i.csv").write_text("job,M1,M2\nA,8,6\nB,2,3\n")
    return write_yaml(folder / "s.yaml", {"instances": ["i.csv"], "algorithms": list(algorithms)})


@pytest.mark.parametrize("place", [".", "elsewhere"])
def test_editing_a_helper_reruns_the_plug_in(tmp_path, monkeypatch, place):
    folder = case("plugin-helper", tmp_path)
    (folder / place).mkdir(exist_ok=True)
    helper = (folder / "helper.py").rename(folder / place / "helper.py")
    if place != ".":
        monkeypatch.syspath_prepend(folder / place)
    assert values(folder / "two.yaml") == [8]
    edit(helper, "reverse=False", "reverse=True")
    assert values(folder / "two.yaml") == [6]
    helper.unlink()
    assert shopbench.replay(folder / "results" / "two", plan=1)["outcome"].tolist() == ["identical"]


def test_two_plug_ins_each_have_their_own_utils(tmp_path):
    for name, first in (("one", True), ("other", False)):
        files = {"utils.py": "from kit.deep import FIRST", "kit/deep.py": "from .inner import FIRST", "unused.py": ""}
        dealer(tmp_path / name, "from utils import FIRST", name, **files, **{"kit/inner.py": f"FIRST = {first}"})
    study = two_jobs(tmp_path, "one/one.py", "other/other.py")
    assert values(study) == [8, 6]
    in_this_process = [shopbench.solve(tmp_path / "i.csv", str(tmp_path / n / f"{n}.py")) for n in ("one", "other")]
    assert [each.objective for each in in_this_process] == [8, 6]
    (tmp_path / "one" / "unused.py").write_text("x = 1")
    assert runs_in(run_here(study)) == 2


def test_a_mistake_in_a_helper_names_its_own_line(tmp_path):
    dealer(tmp_path, "pass", **{"helper.py": "x = 1\ny = 1 / 0"})
    edit(tmp_path / "dealer.py", "import shopbench", "import shopbench, helper")
    with pytest.raises(shopbench.InputError, match=r"helper.py: line 2: ZeroDivisionError"):
        load_study(two_jobs(tmp_path, "dealer.py"))


def test_needed_data_count_and_others_are_reported(tmp_path):
    dealer(tmp_path / "code", "FIRST = open('data/first.txt').read() == 'yes'", **{"../data/first.txt": "yes"})
    study = two_jobs(tmp_path, {"file": "code/dealer.py", "needs": "data"})
    assert values(study) == [8]
    (tmp_path / "data" / "first.txt").write_text("no")
    assert values(study) == [6]
    shopbench.report(folder := run_here(study))
    assert not any("first.txt" in each for each in findings(folder))

    dealer(tmp_path, f"FIRST = open({str(tmp_path / 'data' / 'first.txt')!r}).read() == 'yes'")
    shopbench.report(folder := run_here(two_jobs(tmp_path, "dealer.py")))
    assert any("dealer read first.txt, which its runs are not stored with" in each for each in findings(folder))


def test_a_rebuilt_solver_is_rerun(tmp_path):
    folder = case("rebuilt-solver-stale", tmp_path)
    edit(folder / "runner.sh", "./solver.sh", 'echo called >> calls.log\n"$(dirname "$0")/solver.sh"')
    for script in folder.glob("*.sh"):
        script.chmod(0o755)
    assert values(folder / "s.yaml") == [100] * 6
    assert runs_in(run_here(folder / "s.yaml")) == 6  # its log is no part of it
    edit(folder / "solver.sh", "100", "50")
    assert values(folder / "s.yaml") == [50] * 6
    with writing(folder / "results" / "s") as ledger:
        notice = reuse_notice(
            ledger, "theirs", load_study(folder / "s.yaml")[0].algorithm_entries[0].solver.user_code, ""
        )
    assert "runner.sh, solver.sh. Name any other under `needs`" in notice


def test_an_executable_on_the_path_is_compared(tmp_path, monkeypatch):
    (solver := tmp_path / "bin" / "my-solver").parent.mkdir()
    solver.write_text("#!/bin/sh\necho 100\n")
    solver.chmod(0o755)
    monkeypatch.setenv("PATH", f"{solver.parent}{os.pathsep}{os.environ['PATH']}")
    (tmp_path / "study").mkdir()
    study = two_jobs(tmp_path / "study", {"name": "theirs", "command": ["my-solver"]})
    assert values(study) == [100]
    edit(solver, "100", "50")
    assert values(study) == [50]


def test_a_programs_runs_from_the_first_release_are_kept_until_a_file_changes(tmp_path, monkeypatch):
    folder = case("rebuilt-solver-stale", tmp_path)
    for script in folder.glob("*.sh"):
        script.chmod(0o755)
    with monkeypatch.context() as as_then:
        as_then.setattr("shopbench.plugins.program_files.further_files", lambda *_: [])
        as_then.setattr("shopbench.plugins.programs.Program.stored", lambda _: {"kind": "program"})
        run_here(folder / "s.yaml")
    assert runs_in(run_here(folder / "s.yaml")) == 6
    edit(folder / "solver.sh", "100", "50")
    assert values(folder / "s.yaml") == [50] * 6


def test_work_beyond_the_budget_is_counted_and_warned_of(tmp_path):
    folder = run_here(case("uncounted-evaluations", tmp_path) / "study.yaml")
    runs = shopbench.load_runs(folder)
    assert (runs["evaluations"] == runs["cost_calls"]).all()
    assert set(runs["evaluations"]) == {20, 1000}
    shopbench.report(folder)
    [warning] = [each for each in findings(folder) if "work is unequal" in each]
    assert "pop-50 went past its budget" in warning
    assert "1,000 evaluations for a budget of 20" in warning


def test_checks_and_whole_runs_inside_a_run_count():
    @shopbench.algorithm("nested", problem="parallel")
    def nested(instance, run):
        schedule = shopbench.solve(instance, "gats", evaluations=300, objective="total_tardiness").schedule
        assert shopbench.check(instance, schedule).feasible
        return schedule

    instance = shopbench.read_instance("family-setups/family-setups-30-4-7-0.8-0.4-1")
    assert shopbench.solve(instance, nested, evaluations=5).evaluations == 301


@pytest.mark.long
def test_status_shows_what_a_run_printed_and_a_command_that_repeats_it(tmp_path):
    source = example("docs/own-algorithms.md", "# mine.py")
    chatty = source.replace("    return ", "    print('x' * 50_000, 'ended at', least, 'with', swaps)\n    return ")
    (tmp_path / "mine.py").write_text(chatty)
    one = [SMALL | {"where": SMALL["where"] | {"machines": 4, "due_range": 1}}]
    entry = {"file": "mine.py", "label": "my own", "params": {"swaps": 3}}
    folder = run_here(study := write_study(tmp_path, instances=one, algorithms=[entry]))
    with writing(folder) as ledger:
        store_origins(ledger, load_study(study)[0])
    run = shopbench.load_runs(folder).iloc[1]
    shown = cli("status", folder, "--run", f"my own/{run['instance']}/2")
    assert f"ended at {run['objective']} with 3" in shown
    assert 10_000 < len(shown) < 11_000
    assert max(len(notes) for (notes,) in query(folder / "ledger.sqlite", "SELECT notes FROM runs")) < 10_500
    _, place, _, *command = shlex.split(shown.splitlines()[-1])
    assert command[:6] == ["python", "-m", "pdb", "-m", "shopbench", "solve"]
    again = subprocess.run([sys.executable, *command[3:], "--json"], cwd=place, capture_output=True, check=True)
    assert json.loads(again.stdout)["objective"] == run["objective"]
    assert "unknown run" in cli("status", folder, "--run", "nobody/nothing/1", code=2)


def test_declared_ranges_are_a_search_space_with_levels(tmp_path):
    source = example("docs/own-algorithms.md", "# mine.py").replace("import Annotated", "import Annotated, Literal")
    (tmp_path / "mine.py").write_text(source.replace("] = 1", "] = 1, way: Literal['a', 'b'] = 'a', free: float = 1"))
    train = SMALL | {"where": SMALL["where"] | {"replicate": 2}}
    tuning = {"algorithm": "mine.py", "train": [train], "test": [SMALL], "runs": 500, "budget": {"evaluations": 9}}
    scenario = load_tuning(write_yaml(tmp_path / "t.yaml", tuning | {"method": "taguchi"}))
    assert scenario.design.levels == {"swaps": (1, 6, 10), "way": ("a", "b")}
    given = load_tuning(
        write_yaml(tmp_path / "t.yaml", tuning | {"space": {"parameters": {"free": {"range": [0, 1]}}}})
    )
    assert list(given.space.dimensions) == ["free"]

"""Plug-ins, programs and irace's files."""

import json
import shutil
import sys
from pathlib import Path

import psutil
import pytest

import shopbench
from shopbench.plugins.irace.parameters import read_parameters
from shopbench.study.study import load_study
from support import NAPPER, SMALL, cli, example, generated, query, run_here, runs_in, wait_for, write_study

pytestmark = [pytest.mark.thorough, pytest.mark.usefixtures("without_figures")]

IRACE_EXAMPLES = Path("/usr/lib/R/site-library/irace/examples")
needs_irace = pytest.mark.skipif(not IRACE_EXAMPLES.is_dir(), reason="r-cran-irace is not installed")
ONE = [SMALL | {"where": SMALL["where"] | {"machines": 4, "due_range": 1}}]
UNRULY = """
import ctypes, pathlib, subprocess, time
import shopbench

@shopbench.algorithm("unruly", problem="parallel")
def unruly(instance, run):
    if run.seed < 4:
        with pathlib.Path({pids!r}).open("a") as pids:
            print(subprocess.Popen(["sleep", "600"]).pid, file=pids)
    if run.seed == 1:
        time.sleep(600)
    if run.seed == 2:
        ctypes.string_at(0)
    hoard = []
    while run.seed == 3:
        hoard.append(b"x" * 2**24)
        time.sleep(0.01)
    return instance.schedule([range(instance.jobs)])
"""
PARAMETERS = """
# name   switch      type   domain              condition
mode     "--"        c      (fast, "very slow")
size     "--size="   i,log  (1, 100)
part     "--part "   i      (1, "min(size, 10)") | mode %in% c("fast") && size >= 2  # a comment
rate     "-r "       r      (0, 1)
level    "-l"        o      (low, mid, high)    | !(rate < 0.5)
[forbidden]
mode == "fast" & size == 1
[global]
digits = 2
"""


def errors(folder):
    return [error for (error,) in query(folder / "ledger.sqlite", "SELECT error FROM runs ORDER BY id")]


def test_the_docs_plug_in_runs_replays_and_goes_stale_alone(tmp_path):
    (tmp_path / "mine.py").write_text(source := example("docs/own-algorithms.md", "# mine.py"))
    folder = run_here(
        study := write_study(tmp_path, instances=ONE, algorithms=["mine.py", "gats"], budget={"seconds": 0.05})
    )
    assert set(shopbench.load_runs(folder)["status"]) == {"feasible"}
    (tmp_path / "mine.py").write_text(source.replace('"""Swap', '"""Exchange').replace(" = ", "  =  ") + "\n# edited\n")
    assert runs_in(run_here(study)) == 4
    (tmp_path / "mine.py").write_text(source.replace("<= least", "< least"))
    assert runs_in(run_here(study)) == 4 + 2
    (tmp_path / "mine.py").unlink()
    assert shopbench.replay(folder)["outcome"].tolist() == ["identical"] * 4


def test_a_mistake_in_a_plug_in_names_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("import shopbench\nundefined\n")
    with pytest.raises(shopbench.InputError, match=r"mine\.py: line 2: NameError"):
        load_study(write_study(tmp_path, algorithms=["mine.py"]))


@pytest.mark.long
def test_an_entry_point_reaches_a_worker_that_lacks_the_package(tmp_path, monkeypatch):
    for name, text in {
        "napping/__init__.py": "",
        "napping/solver.py": NAPPER,
        "napping-1.dist-info/METADATA": "Name: napping\nVersion: 1\n",
        "napping-1.dist-info/entry_points.txt": "[shopbench.algorithms]\nnapper = napping.solver:napper\n",
    }.items():
        (tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "site" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "site")
    folder = run_here(write_study(tmp_path, instances=ONE, algorithms=["napper"], seeds=1))
    assert "napper" in cli("algorithms", PYTHONPATH=str(tmp_path / "site"))
    shutil.rmtree(tmp_path / "site")
    assert "same schedule" in cli("replay", folder)


@pytest.mark.long
def test_a_plug_in_that_hangs_crashes_or_hoards_fails_its_own_run(tmp_path):
    (tmp_path / "unruly.py").write_text(UNRULY.format(pids=str(tmp_path / "pids")))
    limits = {"seconds": 4, "megabytes": 600}
    hung, crashed, hoarded, sound = errors(
        run_here(write_study(tmp_path, instances=ONE, algorithms=["unruly.py"], seeds=4, limits=limits))
    )
    assert "did not finish within 4 s" in hung and "tried 2 times" in hung
    assert "Segmentation fault" in crashed and "in unruly" in crashed
    assert "more than 600 MB" in hoarded
    assert sound == ""
    pids = list(map(int, (tmp_path / "pids").read_text().split()))
    assert len(pids) == 6
    wait_for(
        lambda: (
            not [
                each for each in psutil.process_iter(["status"]) if each.pid in pids and each.info["status"] != "zombie"
            ]
        ),
        20,
    )


def test_programs_are_checked_or_marked_unverified(tmp_path):
    (tmp_path / "solver.py").write_text(example("docs/own-algorithms.md", "# solver.py"))

    def inline(name, code, *arguments, **more):
        return {"name": name, "command": [sys.executable, "-c", code, *arguments], **more}

    words = "a b; touch $(pwd)/owned"
    algorithms = [
        {"name": "honest", "command": [sys.executable, "solver.py", "{instance_json}", "{output}", "{seed}"]},
        inline("claims", "import sys; print('log'); print(len(sys.argv[1]), 0.5)", "{words}", params={"words": words}),
        inline("rejects", "print('Inf')"),
        inline("cheats", "import sys; print('[]', file=open(sys.argv[1], 'w')); print(1)", "{output}"),
        inline("dies", "import sys; sys.exit('out of luck')"),
    ]
    shopbench.write_instance(generated("exclusive-tools", 6, 2, 6, 9, 1), tmp_path / "jobs.json")
    folder = run_here(
        write_study(tmp_path, instances=["jobs.json"], objective="makespan", algorithms=algorithms, seeds=1)
    )
    runs = shopbench.load_runs(folder)
    assert runs["status"].tolist() == ["feasible", "unverified", "not_found", "failed", "failed"]
    assert runs["objective"][1] == len(words) and not (tmp_path / "owned").exists()
    assert "is missing from the schedule" in errors(folder)[3] and "out of luck" in errors(folder)[4]
    for name, table in shopbench.report(folder).items():
        text = table.to_csv()
        assert text.count("claims") == text.count("claims (unverified)") + (name == "algorithms"), name
    assert shopbench.replay(folder)["outcome"].tolist() == ["checked"] + ["unchecked"] * 4


def test_a_target_runner_is_called_as_irace_calls_it(tmp_path):
    (tmp_path / "parameters.txt").write_text(PARAMETERS)
    (tmp_path / "instances.txt").write_text("# ours\nfirst --hard\n")
    runner = tmp_path / "target-runner"
    runner.write_text(
        f"#!{sys.executable}\nimport json, sys\njson.dump(sys.argv[1:], open('called', 'w'))\nprint(-1.5, 2)\n"
    )
    runner.chmod(0o755)
    entry = {
        "name": "theirs",
        "target_runner": "target-runner",
        "parameters": "parameters.txt",
        "params": {"rate": 0.00001},
    }
    folder = run_here(write_study(tmp_path, instances=[{"list": "instances.txt"}], algorithms=[entry], seeds=[7]))
    configuration, instance, *rest = json.loads((tmp_path / "called").read_text())
    assert int(configuration) > 0 and int(instance) > 0
    assert rest == ["7", "first", "--hard", "--fast", "--size=10", "--part", "6", "-r", "0.00001"]
    assert shopbench.report(folder)["summary"].iloc[0].tolist()[:2] == ["theirs (unverified)", -1.5]


def test_every_part_of_parameters_txt(tmp_path):
    (tmp_path / "parameters.txt").write_text(PARAMETERS)
    space = read_parameters(tmp_path / "parameters.txt").space
    assert space.dimensions["mode"].choices == ("fast", "very slow")
    assert space.dimensions["part"].ends({"size": 4}) == (1, 4)
    assert space.dimensions["rate"].tidy(0.12345, {}) == 0.12
    assert space.forbids({"mode": "fast", "size": 1}) and not space.forbids({"mode": "fast", "size": 2})
    assert space.build(lambda each, chosen: each.at(0.99, chosen), {}) == {
        "mode": "very slow",
        "size": 95,
        "rate": 0.99,
        "level": "high",
    }


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('a "" i (1, 2) | system("touch x")', "line 1.*unknown function 'system'"),
        ('a "" i (1, 2) | b == 1', "unknown name 'b'"),
        ('a "" x (1, 2)', "line 1: expected name"),
        ('a "" r,log (0, 2)', "must lie above 0"),
        ('a "" i (1, 2) | b > 1\nb "" i (1, 2) | a > 1', "depend on each other"),
    ],
)
def test_a_mistake_in_parameters_txt(tmp_path, line, words):
    (tmp_path / "parameters.txt").write_text(line)
    with pytest.raises(shopbench.InputError, match=words):
        read_parameters(tmp_path / "parameters.txt")


@needs_irace
def test_iraces_own_parameter_files_are_read():
    counts = {path: len(read_parameters(path).switches) for path in IRACE_EXAMPLES.rglob("parameters*.txt")}
    assert len(counts) >= 6
    assert counts[IRACE_EXAMPLES / "acotsp" / "parameters-acotsp.txt"] == 11

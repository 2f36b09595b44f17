"""A project makes the same calls here as under irace 4, and its conditions hold just where they do in R."""

import itertools
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

import shopbench
from shopbench import workflow
from shopbench.plugins.irace.pcs import read_pcs
from shopbench.spaces.expressions import Expression
from shopbench.tuning.loading import load_tuning
from support import PROJECT, program, run_here, write_yaml

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::shopsolvers.model.errors.InputWarning")]
IRACE_4 = PROJECT / ".venv" / "irace4" / "bin" / "Rscript"

# It logs its folder and each argument. The cost is noise, so that no tuner settles on a few configurations.
RUNNER = """#!/bin/sh
line="$(pwd -P)"
for word in "$@"; do line="$line|$word"; done
echo "$line" >> "$(dirname "$0")/calls.log"
echo "$line" | cksum | cut -c 2-4
"""
PARAMETERS = """
2opt     "--2opt="   c (3.1, 3.10)
depth    "--depth "  i (1, 2)
kind     "-k"        c (a, b) | {}
[forbidden]
{}
"""
RULES = [
    ('`2opt` == "3.10" & depth %in% 2:3', "!is.na(kind) & kind == 'b' & abs(depth - 3) < 2"),
    ("`2opt` == 3.1", "is.na(kind) & round(depth / 3, 1) == 0.7"),
]
INSTANCES = [
    'trainInstancesDir = "linked"',
    'trainInstancesFile = "listed.txt"\ndeterministic = "0"',
    'trainInstancesDir = "./data/"\ntrainInstancesFile = "names.txt"\nexecDir = "arena"',
    'instances = 1:5\nlogFile = paste0("run", ".Rdata")',
]
COMMANDS = [
    "{configurationID} {instanceID} {seed} {instance} {targetRunnerArgs}",
    "{configurationID} {instanceID} {seed} --in={instance} --options='{targetRunnerArgs}'",
    "{configurationID} {instanceID} {seed} {instance} {bound} x{targetRunnerArgs}y",
]


def project(folder, instances, command=COMMANDS[0], rules=RULES[0], runs=300):
    files = {
        "scenario.txt": f'maxExperiments = {runs}\nseed = 1\ntargetCmdline = "{command}"\n{instances}\n',
        "parameters.txt": PARAMETERS.format(*rules),
        "target-runner": RUNNER,
        "listed.txt": "".join(f"data/{number}.txt --size {number}\n" for number in range(5)),
        "names.txt": "".join(f"{number}.txt\n" for number in range(5)),
        "arena/.keep": "",
        "linked/own.txt": "own",
        "Instances/other.txt": "other",
        **{f"data/{number}.txt": str(number) for number in range(5)},
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    (folder / "linked" / "more").symlink_to(folder / "data")
    (folder / "target-runner").chmod(0o755)
    return folder / "scenario.txt"


def logged_calls(folder):
    calls = [line.split("|") for line in (folder / "calls.log").read_text().splitlines()]
    (folder / "calls.log").unlink()
    return calls


def parts_of(calls):
    """The sets of the working folders, of the instances with their arguments, and of the switches."""
    instances, switches = set(), set()
    for _, _, _, _, *words in calls:
        first_switch = next(at for at, word in enumerate(words) if "2opt" in word)
        instances.add(tuple(words[:first_switch]))
        switches.add(tuple(words[first_switch:]))
    return {call[0] for call in calls}, instances, switches


@pytest.mark.services
@pytest.mark.long
@pytest.mark.skipif(not IRACE_4.exists(), reason="`make irace4` installs it")
@pytest.mark.parametrize("number", range(6))
def test_the_calls_are_those_of_irace_4(shared_ray, without_mlflow, tmp_path, monkeypatch, number):
    monkeypatch.setattr(workflow, "ensure_report", lambda *_: None)
    monkeypatch.chdir(folder := tmp_path.resolve())
    scenario = project(folder, INSTANCES[number % 4], COMMANDS[number % 3], RULES[number % 2])
    irace = 'irace::irace_cmdline(c("--scenario", "scenario.txt"))'
    done = subprocess.run([IRACE_4, "-e", irace], capture_output=True, text=True, env=os.environ | {"TZ": "UTC"})
    assert done.returncode == 0, done.stderr
    theirs = logged_calls(folder)
    shopbench.tune(scenario, out=folder / "results")
    ours = logged_calls(folder)

    assert parts_of(ours) == parts_of(theirs) and len(parts_of(ours)[2]) >= 4
    assert len({(call[1], call[2]) for call in ours}) == len(ours)  # by which runners name their scratch files
    assert len({call[3] for call in ours}) > 5


def drawn_condition(draw, depth=2):
    if depth:
        one, other = (drawn_condition(draw, draw.randrange(depth)) for _ in range(2))
        return draw.choice([f"{one} & {other}", f"{one} | {other}", f"!({one})", f"({one}) && {other}"])
    number = draw.choice(
        ["n", "abs(n - 3)", "round(x, 1)", "n %% 2", "n %/% 2", "-n^2 + 5", "as.numeric(v)", "log2(n)"]
    )
    sign = draw.choice(["==", "!=", "<", ">="])
    return draw.choice(
        [
            f"{number} {sign} {draw.choice(['1', '2', '0.3', '3.1', 'x'])}",
            f"{number} %in% {draw.choice(['1:3', 'c(0, 4:2)', '-1:1', 'c(0.3, 3.1)'])}".replace("-n^2 + 5", "n"),
            f"v {draw.choice(['==', '!='])} {draw.choice(['3.1', '10', repr('3.10'), repr('3.1')])}",
            f"v %in% {draw.choice(['c(3.1, 10)', '9:11', 'c(2, ' + repr('3.10') + ')'])}",
            f"n == {draw.choice([repr('1'), repr('1.0')])}",
            "v > 5",
            f"is.na({draw.choice('nxv')})",
        ]
    )


def test_conditions_hold_just_where_they_do_in_r(tmp_path):
    draw = random.Random(1)
    conditions = [drawn_condition(draw) for _ in range(200)]
    levels = itertools.product([1, 4, None], [0.26, 2.0, None], ["3.1", "3.10", "10", None])
    configurations = [dict(zip("nxv", each, strict=True)) for each in levels]
    lines = [f"holds <- function(n, x, v) c({', '.join(f'isTRUE({each})' for each in conditions)})"]
    for configuration in configurations:
        lines.append(f"cat(1 * holds({', '.join(map(repr, configuration.values())).replace('None', 'NA')}), '')")
    (tmp_path / "conditions.R").write_text("\n".join(lines).replace(", isTRUE", ",\nisTRUE"))
    theirs = iter(subprocess.check_output([program("Rscript"), tmp_path / "conditions.R"], text=True).split())
    for configuration, condition in itertools.product(configurations, conditions):
        assert Expression(condition, "nxv").holds(configuration) == (next(theirs) == "1"), (condition, configuration)


def test_our_own_results_are_no_instances(tmp_path):
    scenario = project(tmp_path, 'trainInstancesDir = "./"')
    before = [instance.name for instance in load_tuning(scenario).train]
    for name in ("t/ledger.sqlite", "t/report/index.html", "mlflow.db", "mlartifacts/1/report.html"):
        (tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "results" / name).write_text(name)
    (tmp_path / "data" / "loop").symlink_to(tmp_path)
    assert [instance.name for instance in load_tuning(scenario).train] == before


def test_a_list_for_irace_3_still_starts_from_its_folder(tmp_path):
    scenario = project(tmp_path, 'trainInstancesFile = "names.txt"')
    shutil.copytree(tmp_path / "data", tmp_path / "Instances", dirs_exist_ok=True)
    assert load_tuning(scenario).train[0].path == (tmp_path / "Instances" / "0.txt").resolve()


def test_too_few_runs_are_named_in_iraces_words_and_there_is_no_usual_timeout(tmp_path):
    scenario = project(tmp_path, "instances = 1:10", runs=40)
    with pytest.raises(shopbench.InputError, match="maxExperiments must be at least 60"):
        load_tuning(scenario)
    scenario.write_text(scenario.read_text().replace("= 40", "= 60"))
    assert load_tuning(scenario).study.limits.seconds > 10**8


def test_switches_inside_a_word_of_a_studys_command(tmp_path):
    (tmp_path / "list.txt").write_text("one\n")
    (tmp_path / "parameters.txt").write_text('a "--a " r (0, 1)\nb "--b=" c ("x;y", z)\n')
    command = ["sh", "-c", "echo got: {switches} > calls.log; echo 1"]
    algorithm = {"name": "mine", "command": command, "parameters": "parameters.txt", "params": {"a": 0.3}}
    study = {"instances": [{"list": "list.txt"}], "objective": "cost", "algorithms": [algorithm]}
    run_here(write_yaml(tmp_path / "study.yaml", study))
    assert (tmp_path / "calls.log").read_text() == "got: --a 0.3 --b=x;y\n"


def test_a_pcs_file_compares_numbers_with_numbers_and_with_each_other(tmp_path):
    declared = "low integer [1, 100] [10]\nhigh integer [1, 100] [90]\n"
    (path := Path(tmp_path, "space.pcs")).write_text(declared + "{ low > high }\n{ high < 9.0 }\n")
    forbids = read_pcs(path).space.forbids
    assert [forbids({"low": low, "high": high}) for low, high in ((90, 10), (5, 10), (1, 8))] == [True, False, True]
    path.write_text(declared + "{ low > hihg }\n")
    with pytest.raises(shopbench.InputError, match="line 3: low is a number, so it cannot be compared with 'hihg'"):
        read_pcs(path)

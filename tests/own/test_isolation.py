"""What a user's code gets wrong in one run stays in that run, and is said."""

import contextlib
import random
import subprocess
from dataclasses import fields

import numpy as np
import pytest

import shopbench
from shopbench.execution.runner import Runner
from shopbench.study.study import load_study
from shopsolvers.model.problem import problem_names
from support import findings, generated, program, run_here, seeds, task_for, template, write_study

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


# Each is a line at the top of a module, a line in a run, and a number that must be the same in every run.
HABITS = [
    ("COUNT = 0", "global COUNT; COUNT += 1", "COUNT"),
    ("SEEN = []", "SEEN.append(run.seed)", "len(SEEN)"),
    ("DEEP = {'a': ([{1}],)}", "DEEP['a'][0][0].add(run.seed + 9)", "len(DEEP['a'][0][0])"),
    ("TABLE = list(range(9))", "TABLE.reverse()", "TABLE[0]"),
    ("TALLY = collections.Counter(a=1)", "TALLY['a'] += 1", "TALLY['a']"),
    ("QUEUE = collections.deque([1, 2, 3])", "QUEUE.rotate()", "QUEUE[0]"),
    ("ARRAY = np.zeros((2, 2), order='F')", "ARRAY[0, 1] += 1", "ARRAY[0, 1]"),
    ("class Shared: made = 0", "Shared.made += 1", "Shared.made"),
    ("class Slotted: __slots__ = ('n',)\nONE = Slotted()", "ONE.n = getattr(ONE, 'n', 0) + 1", "ONE.n"),
    ("BAG = types.SimpleNamespace(n=0)", "BAG.n += 1", "BAG.n"),
    ("def noted(seen=[]): seen.append(1); return len(seen)", "pass", "noted()"),
    ("def marked(): pass", "marked.n = getattr(marked, 'n', 0) + 1", "marked.n"),
    ("def outer(n=0):\n def up():\n  nonlocal n; n += 1; return n\n return up\nUP = outer()", "pass", "UP()"),
    ("@functools.cache\ndef memo(): return []", "memo().append(1)", "len(memo())"),
    ("@functools.cache\ndef warm(): return []\nwarm()", "warm().append(1)", "len(warm())"),
    ("OWN = random.Random(1)", "pass", "OWN.random()"),
    ("DRAW = np.random.default_rng(1).random", "pass", "DRAW()"),
    ("random.seed(1); np.random.seed(1)", "pass", "random.random() + np.random.rand()"),
    ("import helper", "helper.N += 1", "helper.N"),
    ("LOCAL = threading.local()", "LOCAL.n = getattr(LOCAL, 'n', 0) + 1", "LOCAL.n"),
    ("pass", "instance.successors[0].append(0)", "len(instance.successors[0])"),
    ("pass", "np.asarray(instance.due).flags.writeable = True; instance.due[0] -= 1", "instance.due[0] % 7"),
    ("pass", "vars(instance)['n'] = vars(instance).get('n', 0) + 1", "instance.n"),
]
# These cannot be put back, so the modules are imported anew, which would hide a fault with those above.
LASTING_HABITS = [
    ("NUMBERS = itertools.count()", "pass", "next(NUMBERS)"),
    ("STREAM = (n for n in range(99))", "pass", "next(STREAM)"),
    ("BYTES = bytearray(1)", "BYTES[0] += 1", "BYTES[0]"),
    ("PARENT = np.random.default_rng(1)", "pass", "PARENT.spawn(1)[0].random()"),
    ("pass", "import late; late.SEEN.append(1)", "len(late.SEEN)"),
    ("import helper", "helper.M = run.seed; import copier", "copier.M - run.seed"),
    (
        "K = 0\n@numba.njit\ndef constant(): return K",
        "global K; K = run.seed if run.seed > 1 else K",
        "constant() - K",
    ),
]
MODULES = {"helper.py": "N = M = 0", "late.py": "SEEN = []", "copier.py": "from helper import M"}


def creature_of(folder, habits):
    """A study of a plug-in that notes the habits' numbers, and how often it was imported."""
    tops, steps, numbers = zip(*habits, strict=True)
    source = [
        "import collections, functools, itertools, random, threading, types, numba, numpy as np, shopbench",
        "print('imported')",
        *tops,
        "@shopbench.algorithm('creature', problem='shop')",
        "def creature(instance, run):",
        "    schedule = shopbench.solve(instance, 'machine-weight').schedule",
        *(f"    {step}" for step in steps),
        *(f"    run.notes['habit ' + {number!r}] = float({number})" for number in numbers),
        "    return schedule",
    ]
    text = "\n".join(source)
    for name, content in (MODULES | {"creature.py": text}).items():
        (folder / name).write_text(content)
    instances = [{"suite": "paper-examples", "where": {"name": "product-a"}}]
    return write_study(folder, instances=instances, objective="makespan", algorithms="creature.py")


def in_one_worker(study_file, order, **options):
    study = load_study(study_file)[0]
    task = task_for(study.spec(study.instances[0], study.algorithm_entries[0]), "", study.limits)
    with contextlib.closing(Runner(**options)) as runner:
        results = [runner.run(task, seed) for seed in order]
    assert [result.error for result in results] == [""] * len(order)
    return results


def habits_in(result):
    return {name: note for name, note in result.notes.items() if name.startswith("habit")}


def test_a_plug_ins_variables_are_put_back_without_a_new_import(tmp_path):
    study = creature_of(tmp_path, HABITS)
    results = in_one_worker(study, [1, 2, 3, 4, 1])
    assert len(habits_in(results[0])) == len(HABITS)
    assert all(habits_in(result) == habits_in(results[0]) for result in results)
    assert not any("printed" in result.notes for result in results[1:])  # one second import tells what is seeded


@pytest.mark.parametrize("seed", seeds(1, len(LASTING_HABITS)))
def test_a_run_is_the_same_alone_first_and_last(tmp_path, seed):
    study = creature_of(tmp_path, [*random.Random(seed).sample(HABITS, 5), LASTING_HABITS[-1 - seed]])
    alone = in_one_worker(study, [1, 2, 3], each_alone=True)
    together = in_one_worker(study, [1, 2, 3, 1, 2, 3])
    assert list(map(habits_in, together)) == list(map(habits_in, alone * 2))


@pytest.mark.parametrize("is_loaded_by_the_run", [False, pytest.param(True, marks=pytest.mark.long)])
def test_the_static_variables_of_a_library_reach_no_other_run(tmp_path, is_loaded_by_the_run):
    (tmp_path / "count.c").write_text("int count(void) { static int calls = 5; return ++calls; }")
    subprocess.run([program("cc"), "-shared", "-fPIC", "count.c", "-o", "count.so"], cwd=tmp_path, check=True)
    load = f"import ctypes; library = ctypes.CDLL({str(tmp_path / 'count.so')!r})"
    habit = ("pass", load) if is_loaded_by_the_run else (load, "pass")
    results = in_one_worker(creature_of(tmp_path, [(*habit, "library.count()")]), [1, 2, 3])
    assert [list(habits_in(result).values()) for result in results] == [[6]] * 3


def test_solve_starts_a_plug_in_afresh_too(tmp_path):
    creature_of(tmp_path, HABITS[:16])
    results = [shopbench.solve("product-a", str(tmp_path / "creature.py")) for _ in range(3)]
    assert len(habits_in(results[0])) == 16
    assert habits_in(results[0]) == habits_in(results[1]) == habits_in(results[2])


def test_a_generator_that_the_import_does_not_seed_goes_on(tmp_path):
    habits = [("FREE = random.Random()", "pass", "FREE.random()"), ("random.random()", "pass", "random.random()")]
    results = in_one_worker(creature_of(tmp_path, habits), [1, 2, 3, 4])
    assert len({number for result in results for number in habits_in(result).values()}) == 8


def test_replay_shows_what_a_run_left_in_a_library(tmp_path):
    study = creature_of(tmp_path, [("pass", "np.left = getattr(np, 'left', 0) + 1; run.checks += np.left", "1")])
    assert shopbench.replay(run_here(study))["outcome"].tolist() == ["identical", "different"]


COUNTING_PROBLEM = """
import shopbench

CALLS = []

def check(times, order):
    CALLS.append(1)
    return {"finish": sum(times) + len(CALLS)}

PROBLEM = shopbench.Problem("line", metrics=["finish"], read=lambda path: [10, 5, 11], check=check)
"""


def test_a_checkers_variables_reach_no_other_run_of_a_program(tmp_path):
    study = own_study(tmp_path, algorithms=[{"name": "echo", "command": ["sh", "-c", "echo [0] > $0", "{output}"]}])
    (tmp_path / "line.py").write_text(COUNTING_PROBLEM)
    folder = run_here(study)
    assert shopbench.load_runs(folder)["objective"].tolist() == [27] * 4
    assert set(shopbench.replay(folder)["outcome"]) == {"checked"}


def arrays_of(instance):
    return [value for part in fields(instance) if isinstance(value := getattr(instance, part.name), np.ndarray)]


@pytest.mark.parametrize("problem", [*problem_names(), "large"])
def test_nothing_that_a_plug_in_is_given_changes_the_instance_or_the_score(problem):
    instance = generated("pair-setups", 200, 3, 49, 1) if problem == "large" else template(problem)
    honest = shopbench.solve(instance, "ga", evaluations=5)
    before = [array.copy() for array in arrays_of(instance)], repr(instance.lower_bounds)

    @shopbench.algorithm("vandal", problem=instance.problem)
    def vandal(given, run):
        for array in arrays_of(given):
            np.ctypeslib.ctypes.memset(array.ctypes.data, 0, array.nbytes)
        for member in vars(given).values():
            if isinstance(member, list | dict):
                member.clear()
        run.objective = run.objective.parse("makespan=0.001")
        run.bound = honest.objective
        return honest.schedule

    result = shopbench.solve(instance, vandal)
    assert (result.objective, result.status, result.bound) == (honest.objective, honest.status, honest.bound)
    assert all(map(np.array_equal, arrays_of(instance), before[0]))
    assert repr(instance.lower_bounds) == before[1]


def test_a_needed_file_that_a_run_changes_is_whole_for_the_next(tmp_path):
    study = creature_of(tmp_path, [("pass", "open('n.txt', 'a').write('x')", "len(open('n.txt').read())")])
    study.write_text(study.read_text().replace("creature.py", "[{file: creature.py, needs: [n.txt]}]"))
    (tmp_path / "n.txt").write_text("abc")
    assert [list(habits_in(result).values()) for result in in_one_worker(study, [1, 2])] == [[4], [4]]

"""No stored run of user code outlives a change in what it depends on, and none is rerun for nothing."""

import ast
import os
import shutil
import subprocess
import sys
import sysconfig
import warnings

import psutil
import pytest

import shopbench
from shopbench.plugins.observer import OBSERVER
from shopbench.plugins.openings import AuditedOpenings
from shopbench.plugins.syntax import Notation, syntax_of
from shopsolvers.model.errors import InputWarning
from support import PROJECT, cli, findings, program, run_here, runs_in, wait_for, write_yaml

pytestmark = [pytest.mark.thorough, pytest.mark.usefixtures("without_figures", "without_mlflow")]

PLUG_IN = """
import ctypes, os, random, sqlite3, subprocess, shopbench
ROOT = {root!r}

@shopbench.algorithm("mine", problem="parallel")
def mine(instance, run):
    {body}
    return instance.schedule([range(k), range(k, 4)])
"""
EXTENSION = """
#include <Python.h>
static PyObject *k(PyObject *self, PyObject *none) { return PyLong_FromLong(K); }
static PyMethodDef methods[] = {{"k", k, METH_NOARGS, 0}, {0}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "fast", 0, -1, methods};
PyMODINIT_FUNC PyInit_fast(void) { return PyModule_Create(&module); }
"""
SOURCES = {
    "k.c": "int k(void) { return K; }",
    "main.c": '#include <stdio.h>\nint k(void);\nint main() { printf("%d\\n", k()); }',
    "reader.c": '#include <stdio.h>\nint k(char *name) { return fgetc(fopen(name, "r")) - 48; }',
    "fast.c": EXTENSION,
}


@pytest.fixture
def observed():
    OBSERVER.start()
    if not OBSERVER.is_listening:
        pytest.skip("this system does not tell what a process opens")


def build(root, k):
    """All that the cases below read gives k. It lies outside the study's folder."""
    root.joinpath("study").mkdir(exist_ok=True)
    (root / "k.txt").write_text(f"{k}\n")
    (root / "flagged.py").write_text(f"print({k}) # {'x' * k}")
    for name, text in SOURCES.items():
        (root / name).write_text(text)
    extension = f"study/fast{sysconfig.get_config_var('EXT_SUFFIX')}"
    for words in (
        "-shared k.c -o libk.so",
        "-shared reader.c -o libreader.so",
        f"main.c -o linked -L. -lk -Wl,-rpath,{root}",
        f"-shared fast.c -I{sysconfig.get_path('include')} -o {extension}",
    ):
        subprocess.run([program("cc"), "-fPIC", f"-DK={k}", *words.split()], cwd=root, check=True)


def study_of(root, algorithm, **keys):
    """A plug-in's makespan is 3 for a k of 1, and 2 for a k of 2. A program's cost is k."""
    folder = root / "study"
    folder.mkdir(exist_ok=True)
    (folder / "i.csv").write_text("job,M1,M2\n" + "".join(f"{job},1,1\n" for job in "ABCD"))
    if isinstance(algorithm, str):
        (folder / "mine.py").write_text(PLUG_IN.format(root=str(root), body=algorithm))
        entry = "mine.py"
    else:
        entry = {"name": "mine", "command": algorithm}
    return write_yaml(
        folder / "s.yaml",
        {"instances": [{"files": "i.csv", "format": "parallel"}], "algorithms": [entry], "seeds": 2} | keys,
    )


def values(study):
    return set(shopbench.load_runs(run_here(study))["objective"])


@pytest.mark.parametrize(
    "algorithm",
    [
        pytest.param("k = int(open(ROOT + '/k.txt').read())", id="a file"),
        pytest.param("import fast; k = fast.k()", id="an extension"),
        pytest.param("k = ctypes.CDLL(ROOT + '/libk.so').k()", id="a library", marks=pytest.mark.long),
        pytest.param(
            "k = ctypes.CDLL(ROOT + '/libreader.so').k(f'{ROOT}/k.txt'.encode())", id="from C", marks=pytest.mark.long
        ),
        pytest.param("k = int(subprocess.check_output(ROOT + '/linked'))", id="a child", marks=pytest.mark.long),
        pytest.param(["../linked"], id="a program's library"),
        pytest.param(["sh", "-c", f"cd .. && {sys.executable} -m flagged"], id="python -m"),
    ],
)
def test_a_change_in_what_was_opened_or_loaded_is_a_change_of_code(tmp_path, observed, algorithm):
    is_plug_in = isinstance(algorithm, str)
    study = study_of(tmp_path, algorithm)
    for k, stored in ((1, 2), (2, 4), (1, 4)):
        build(tmp_path, k)
        assert values(study) == {4 - k if is_plug_in else k}
        assert runs_in(study.parent / "results" / "s") == stored


def test_a_compiled_extension_is_stored_with_the_runs(tmp_path):
    build(tmp_path, 2)
    folder = run_here(study_of(tmp_path, "import fast; k = fast.k()"))
    next(tmp_path.glob("study/*.so")).unlink()
    assert set(shopbench.replay(folder)["outcome"]) == {"identical"}


def test_an_extension_finds_the_library_beside_it(tmp_path):
    build(tmp_path, 2)
    extension = next(tmp_path.glob("study/*.so"))
    link = ["-L.", "-Wl,--no-as-needed", "-lk", "-Wl,-rpath,$ORIGIN/..", f"-I{sysconfig.get_path('include')}"]
    subprocess.run(["cc", "-shared", "-fPIC", "-DK=2", "fast.c", "-o", extension, *link], cwd=tmp_path, check=True)
    assert values(study_of(tmp_path, "import fast; k = fast.k()")) == {2}


def test_python_itself_tells_of_files_libraries_databases_and_children(tmp_path):
    """That is all there is where the kernel will not."""
    build(tmp_path, 1)
    code = (
        f"from {AuditedOpenings.__module__} import AuditedOpenings; import ctypes, sqlite3, subprocess;"
        "open('k.db', 'w'); heard = AuditedOpenings(); open('k.txt'); ctypes.CDLL('./libk.so'); open('out', 'w');"
        "open('out'); sqlite3.connect('k.db'); subprocess.check_output('./linked'); print(*heard.take().read)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert set(printed.split()) == {str(tmp_path / name) for name in ("k.txt", "libk.so", "k.db", "linked")}


def test_logs_scratch_files_and_a_move_rerun_nothing(tmp_path, observed):
    home = tmp_path / "first"
    home.mkdir()
    (home / "k.txt").write_text("1\n")
    study = study_of(home, ["sh", "-c", "date +%N >> log; date +%N > s$0; cat s$0 >&2; cat ../k*", "{seed}"])
    assert values(study) == {1}
    (home / "k.txt").write_text("1\n")
    (study.parent / "s1").write_text("other")
    moved = shutil.copytree(home, tmp_path / "second")
    (home / "k.txt").write_text("5\n")
    assert runs_in(run_here(moved / "study" / "s.yaml")) == 2
    (moved / "k.txt").write_text("2\n")
    assert values(moved / "study" / "s.yaml") == {2}


def test_a_program_may_read_more_of_an_instance_than_we_do(tmp_path):
    study = study_of(tmp_path, ["sh", "-c", "wc -l < $0", "{instance}"])
    original = (study.parent / "i.csv").read_text()
    for text, lines in ((original, 5), (original + "\n", 6)):
        (study.parent / "i.csv").write_text(text)
        assert values(study) == {lines}


def test_runs_that_write_for_each_other_are_warned_of(tmp_path, observed):
    folder = run_here(study := study_of(tmp_path, ["sh", "-c", "echo 1 >> best; wc -l < best"], seeds=3))
    shopbench.report(folder)
    assert any("mine may depend on each other" in each and "best" in each for each in findings(folder))
    assert runs_in(run_here(study)) == 3


def rebuild_at(seed, script):
    def change(spec, done, result):
        if done == seed:
            script.write_text("#!/bin/sh\necho 200\n")
        return result

    return change


@pytest.mark.parametrize("place", [".", ".."])
def test_a_program_that_is_rebuilt_in_mid_sweep_gives_no_mixed_column(tmp_path, place):
    """One that travels keeps to its first build. Any other is stopped."""
    (tmp_path / "study").mkdir()
    script = tmp_path / "study" / place / "solver"
    script.write_text("#!/bin/sh\necho 100\n")
    script.chmod(0o755)
    study = study_of(tmp_path, [f"{place}/solver"], seeds=4)
    if place == ".":
        assert set(shopbench.load_runs(run_here(study, rebuild_at(2, script)))["objective"]) == {100}
    else:
        with pytest.raises(shopbench.InputError, match="solver: it was changed while the runs of mine read it"):
            run_here(study, rebuild_at(2, script))
        assert runs_in(study.parent / "results" / "s") == 2
    assert values(study) == {200}


@pytest.mark.services
def test_a_repeated_run_shows_a_change_that_no_file_does(tmp_path, shared_ray, monkeypatch):
    """The plug-in looks whether a file exists, and opens none."""
    study = study_of(tmp_path, "k = 1 + os.path.exists(ROOT + '/flag')", budget={"evaluations": 5})
    monkeypatch.chdir(study.parent)
    with warnings.catch_warnings(action="error", category=InputWarning):
        shopbench.run(study)
        assert shopbench.run(study)["objective"].tolist() == [3, 3]

    (tmp_path / "flag").touch()
    study.write_text(study.read_text().replace("seeds: 2", "seeds: 3"))
    warning = r"mine: .* stale, and new ones are added to them\. Seed \d on i gave 3, and now gives 2, .* --remake"
    with pytest.warns(InputWarning, match=warning):
        assert shopbench.run(study)["objective"].tolist() == [3, 3, 2]
    assert any("mine do not reproduce" in each for each in findings(study.parent / "results" / "s"))

    assert shopbench.run(study, remake=True)["objective"].tolist() == [2, 2, 2]
    assert not any("reproduce" in each for each in findings(study.parent / "results" / "s"))


@pytest.mark.services
@pytest.mark.long
def test_a_child_that_leaves_its_group_ends_with_the_command(tmp_path, observed):
    study = study_of(tmp_path, ["sh", "-c", "setsid sh -c 'echo $$ > pid; exec sleep 600' & sleep 1; echo 1"], seeds=1)
    cli("run", study, cwd=study.parent)
    wait_for(lambda: not is_running(int((study.parent / "pid").read_text())), 20)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


WALKS_A_SET = """
import shopbench

def kinds(path):
    return list(set(path.read_text().split()))

PROBLEM = shopbench.Problem("line", metrics=["n"], read=lambda path: {"kinds": kinds(path)}, check=lambda *_: {"n": 1})
"""


def test_a_read_that_walks_a_set_gives_one_instance(tmp_path):
    (tmp_path / "line.py").write_text(WALKS_A_SET)
    (tmp_path / "a.txt").write_text("steel brass oak tin glass lead zinc pine")
    code = "import shopbench; print(shopbench.read_instance('a.txt', problem='line.py').fingerprint)"
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    other = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert other.strip() == shopbench.read_instance(tmp_path / "a.txt", problem=tmp_path / "line.py").fingerprint


def test_the_notation_of_this_python_is_one_that_is_known():
    """So the runs that 0.2 stored under it are found. The text of 3.11 is today's under every version."""
    own = {11: Notation(), 12: Notation(shows_empty_type_parameters=True)}
    notation = own.get(sys.version_info.minor, Notation(shows_empty_lists=False))
    for path in (PROJECT / "tests" / "releases").glob("*/*.py"):
        tree = ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.FunctionDef) and ast.get_docstring(node):
                del node.body[0]
        assert syntax_of(path.read_bytes(), notation) == ast.dump(tree)


def test_what_0_2_stored_under_another_python_is_kept_replayed_and_compared(tmp_path):
    home = shutil.copytree(PROJECT / "tests" / "releases" / "0.2", tmp_path / "0.2")
    under_3_11 = (home / "results" / "own").rename(tmp_path / "under-3.11")
    (home / "results" / "own-under-3.14").rename(home / "results" / "own")
    assert set(shopbench.replay(home / "results" / "own", sample=4)["outcome"]) == {"identical"}
    means = shopbench.compare(under_3_11, home / "results" / "own", out=tmp_path / "both")["means"]
    assert means.shape == (2, 9)
    assert runs_in(run_here(home / "own.yaml")) == 16

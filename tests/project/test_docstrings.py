"""What `help` shows, and what a reader of the source is told."""

import ast
import doctest
import inspect
import pkgutil
import re
from importlib.metadata import version

import pytest
import yaml

import shopbench
from support import PROJECT

pytestmark = pytest.mark.thorough

SOURCES = sorted([*(PROJECT / "algorithms").rglob("*.py"), *(PROJECT / "platform").rglob("*.py")])
ON_A_FINISHED_STUDY = ["load_runs", "report", "replay"]
WITH_RAY = ["run", "tune", *ON_A_FINISHED_STUDY]


def assert_example_holds(name):
    text = inspect.getdoc(getattr(shopbench, name))
    example = doctest.DocTestParser().get_doctest(text, {"shopbench": shopbench}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0, name
    assert outcome.failed == 0, name


@pytest.mark.parametrize("name", shopbench.__all__)
def test_a_public_name_describes_its_arguments_result_and_errors(name):
    public = getattr(shopbench, name)
    text = inspect.getdoc(public)
    assert "Example:" in text
    if inspect.isfunction(public):
        signature = inspect.signature(public)
        assert "Raises:" in text
        assert "Returns:" in text or signature.return_annotation in (None, "None")
        for argument in signature.parameters:
            assert re.search(rf"^ +\**{argument}: ", text, re.MULTILINE), argument
    assert f":: shopbench.{name}\n" in (PROJECT / "docs" / "reference.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [name for name in shopbench.__all__ if name not in WITH_RAY])
def test_the_example_of_a_public_name(name, tmp_path, monkeypatch, without_figures):
    monkeypatch.chdir(tmp_path)
    assert_example_holds(name)


@pytest.mark.services
@pytest.mark.usefixtures("shared_ray", "without_figures", "without_mlflow")
def test_the_examples_of_studies_and_tunings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in WITH_RAY:
        assert_example_holds(name)


def test_no_module_hides_a_public_name():
    """Importing `shopbench.report` as a module would replace the function of that name."""
    modules = {module.name for module in pkgutil.iter_modules(shopbench.__path__)}
    assert not modules & set(shopbench.__all__)


def test_each_class_says_what_it_is_for():
    silent = []
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef) and not ast.get_docstring(node):
                silent.append(f"{path.name}: {node.name}")
    assert silent == []


def test_each_kernel_module_names_its_source():
    kernels = [path for path in SOURCES if path.parent.name == "kernels" and path.stem != "__init__"]
    assert len(kernels) > 30
    for path in kernels:
        text = ast.get_docstring(ast.parse(path.read_bytes()))
        assert re.search(r"\b(19|20)\d\d\b|our own|the paper of", text), path


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((PROJECT / "CITATION.cff").read_bytes())["version"] == version("shopbench")

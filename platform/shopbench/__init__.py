"""Tune and benchmark production-scheduling algorithms. The names here are the public ones; see docs/python.md."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shopbench.api import compare, load_runs, replay, report, run, tune
    from shopbench.execution.single_run import check, gantt, solve
    from shopbench.study.lookup import read_instance
    from shopsolvers.engine.evaluator import Evaluator
    from shopsolvers.engine.parameters import Range
    from shopsolvers.engine.registry import algorithm
    from shopsolvers.io.instances import write_instance
    from shopsolvers.model.encoding import Encoding
    from shopsolvers.model.errors import InputError
    from shopsolvers.model.problem import Problem
    from shopsolvers.model.schedule import Schedule

__all__ = [
    "Encoding",
    "Evaluator",
    "InputError",
    "Problem",
    "Range",
    "Schedule",
    "algorithm",
    "check",
    "compare",
    "gantt",
    "load_runs",
    "read_instance",
    "replay",
    "report",
    "run",
    "solve",
    "tune",
    "write_instance",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    **dict.fromkeys(["compare", "load_runs", "replay", "report", "run", "tune"], "shopbench.api"),
    **dict.fromkeys(["check", "gantt", "solve"], "shopbench.execution.single_run"),
    "read_instance": "shopbench.study.lookup",
    "write_instance": "shopsolvers.io.instances",
    "Encoding": "shopsolvers.model.encoding",
    "Evaluator": "shopsolvers.engine.evaluator",
    "Problem": "shopsolvers.model.problem",
    "InputError": "shopsolvers.model.errors",
    "Range": "shopsolvers.engine.parameters",
    "Schedule": "shopsolvers.model.schedule",
    "algorithm": "shopsolvers.engine.registry",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'shopbench' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

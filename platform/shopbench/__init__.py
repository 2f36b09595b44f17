"""Tune and benchmark production-scheduling algorithms. The names here are the public ones; see docs/python.md."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shopbench.one_instance import check, solve
    from shopbench.python_api import load_runs, replay, report, run, tune
    from shopsolvers.engine.parameters import Range
    from shopsolvers.engine.registry import algorithm
    from shopsolvers.instance_files import read_instance, write_instance
    from shopsolvers.model.errors import InputError
    from shopsolvers.model.schedule import Schedule

__all__ = [
    "InputError",
    "Range",
    "Schedule",
    "algorithm",
    "check",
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
    **dict.fromkeys(["load_runs", "replay", "report", "run", "tune"], "shopbench.python_api"),
    **dict.fromkeys(["check", "solve"], "shopbench.one_instance"),
    **dict.fromkeys(["read_instance", "write_instance"], "shopsolvers.instance_files"),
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

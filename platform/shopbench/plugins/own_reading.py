"""From a file to an instance of a user's problem, through the user's `read`."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np

from shopbench.plugins.plain_data import packed
from shopbench.plugins.problem_definitions import problem_in
from shopbench.plugins.problems import OwnInstance, assembled, member_of
from shopbench.plugins.python_code import Plugin
from shopsolvers.model.errors import InputError, quoted
from shopsolvers.model.instance import Instance


def _counts(data: Any) -> dict[str, int]:
    members = {name: member_of(data, name) for name in ("jobs", "machines", "operations")}
    sizes = {name: len(each) if isinstance(each, list | tuple | dict) else each for name, each in members.items()}
    return {name: int(size) for name, size in sizes.items() if isinstance(size, int | np.integer)}


def own_instance(code: Plugin, path: Path | None, base: Instance | None = None) -> OwnInstance:
    """`base` is the file as we read it, for a problem that extends ours."""
    problem = problem_in(code)
    if base and base.problem != problem.extends:
        raise InputError(
            f"it is a {base.problem} instance, and {problem.name} extends {problem.extends}", file=path or ""
        )
    with code.blame(problem.read, f"reading {path}" if path else ""):
        if problem.read:
            data = problem.read(*([path, base] if base else [path]))
        else:
            data = {}
        if base and not (isinstance(data, dict) and all(isinstance(name, str) for name in data)):
            raise InputError(f"`read` returned {quoted(data)}; with `extends` it returns the new data by name")
        if base:
            for name in data:
                if inspect.getattr_static(base, name, data) is not data:
                    raise InputError(f"`read` returned {name!r}, which our instance has already; take another name")
        if data is None:
            raise InputError("`read` returned nothing")
        stored = packed(data, code.prefix)
    return assembled(
        base,
        code=code,
        name=problem.name,
        metrics=tuple(problem.metrics),
        added=tuple(problem.constraints),
        has_schedules=bool(problem.schedules or base),
        counts=base.size if base else _counts(data),
        data=stored,
    )

"""Instances and users' code in Ray's object store, each put there once."""

from collections import OrderedDict
from typing import Any

import ray

from shopbench.inputs.cases import bytes_of
from shopbench.inputs.study import Cell
from shopbench.outside.bundles import Bundle
from shopbench.outside.programs import Program
from shopbench.running.runner import RunInput

_HELD_BYTES = 400 * 2**20


class ObjectStore:
    def __init__(self) -> None:
        self._instances: OrderedDict[tuple[str, str], tuple[Any, int]] = OrderedDict()
        self._recipes: dict[str, Any] = {}
        self._held = 0

    def instance(self, cell: Cell) -> Any:
        path = cell.case.path
        path = path if isinstance(cell.solver.recipe, Program) and path and path.is_file() else None
        key = (cell.case.document_key, str(path))
        if key not in self._instances:
            run_input = RunInput(cell.case.instance(), Bundle.of(path.parent, [path.name]) if path else None)
            size = bytes_of(run_input.instance) + (path.stat().st_size if path else 0)
            self._instances[key], self._held = (ray.put(run_input), size), self._held + size
            while self._held > _HELD_BYTES and len(self._instances) > 1:
                self._held -= self._instances.popitem(last=False)[1][1]
        self._instances.move_to_end(key)
        return self._instances[key][0]

    def recipe(self, cell: Cell) -> Any:
        if (recipe := cell.solver.recipe) is None:
            return None
        if (code := cell.algorithm.code) not in self._recipes:
            self._recipes[code] = ray.put(recipe)
        return self._recipes[code]

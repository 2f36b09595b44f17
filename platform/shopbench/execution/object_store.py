"""Instances and users' code in Ray's object store, each put there once."""

from collections import OrderedDict
from typing import Any

import ray

from shopbench.execution.runner import RunInput
from shopbench.plugins.bundles import Bundle
from shopbench.plugins.programs import Program
from shopbench.study.instances import bytes_of
from shopbench.study.study import RunSpec

_HELD_BYTES = 400 * 2**20


class ObjectStore:
    def __init__(self) -> None:
        self._instances: OrderedDict[tuple[str, str], tuple[Any, int]] = OrderedDict()
        self._user_codes: dict[str, Any] = {}
        self._held = 0

    def instance(self, spec: RunSpec) -> Any:
        path = spec.instance.path
        path = path if isinstance(spec.solver.user_code, Program) and path and path.is_file() else None
        key = (spec.instance.document_key, str(path))
        if key not in self._instances:
            run_input = RunInput(spec.instance.load(), Bundle.of(path.parent, [path.name]) if path else None)
            size = bytes_of(run_input.instance) + (path.stat().st_size if path else 0)
            self._instances[key], self._held = (ray.put(run_input), size), self._held + size
            while self._held > _HELD_BYTES and len(self._instances) > 1:
                self._held -= self._instances.popitem(last=False)[1][1]
        self._instances.move_to_end(key)
        return self._instances[key][0]

    def user_code(self, spec: RunSpec) -> Any:
        if (user_code := spec.solver.user_code) is None:
            return None
        if (code := spec.algorithm.code) not in self._user_codes:
            self._user_codes[code] = ray.put(user_code)
        return self._user_codes[code]

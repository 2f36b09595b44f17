"""Instances and user code in Ray's object store, each put there once."""

from typing import Any

import ray

from shopbench.execution.recent import RecentObjects
from shopbench.plugins.bundles import Bundle
from shopbench.plugins.programs import Program
from shopbench.study.instances import bytes_of
from shopbench.study.study import RunSpec

_HELD_BYTES = 400 * 2**20
_HELD_CODES = 500


class ObjectStore:
    """Gives a reference for each part of a task. Beyond a limit, it lets go of the instances that were used least."""

    def __init__(self) -> None:
        self._instances = RecentObjects(_HELD_BYTES)
        self._user_codes: dict[str, Any] = {}

    def instance(self, spec: RunSpec) -> Any:
        def put() -> tuple[Any, int]:
            instance = spec.instance.load()
            return ray.put(instance), bytes_of(instance)

        return self._instances.get(spec.instance.document_key, put)

    def instance_file(self, spec: RunSpec) -> Any:
        """None unless the algorithm is a program, and the instance has a file of its own."""
        path = spec.instance.path
        if not isinstance(spec.solver.user_code, Program) or path is None or not path.is_file():
            return None

        def put() -> tuple[Any, int]:
            spec.instance.load()  # it refuses a file that was changed since the study began
            return ray.put(Bundle.of(path.parent, [path.name])), path.stat().st_size

        return self._instances.get(f"{spec.instance.document_key} {path}", put)

    def user_code(self, spec: RunSpec) -> Any:
        if spec.solver.user_code is None:
            return None
        code = spec.algorithm.code
        if code not in self._user_codes:
            self._user_codes[code] = ray.put(spec.solver.user_code)
        if len(self._user_codes) > _HELD_CODES:  # a loop that designs heuristics sends them by the thousand
            self._user_codes = {code: self._user_codes[code]}
        return self._user_codes[code]

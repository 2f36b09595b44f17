"""A user's code as one process has imported it. After a run, it is made to be as if that had never been."""

import importlib
import pickle
import random
import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from shopbench.plugins.variables import Variables

# What `random.shuffle` and `np.random.shuffle` draw from.
_SHARED_GENERATORS = (random.seed.__self__, np.random.rand.__self__)  # type: ignore[attr-defined]


def _state_of(generator: Any) -> bytes:
    if isinstance(generator, random.SystemRandom):
        return b""
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    return pickle.dumps((generator.bit_generator.state, generator.bit_generator.seed_seq))


def _set_state(generator: Any, state: bytes) -> bool:
    """Returns whether that worked. How many children a generator has spawned cannot be set."""
    if isinstance(generator, random.Random):
        generator.setstate(pickle.loads(state))
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(pickle.loads(state))
    else:
        generator.bit_generator.state, _ = pickle.loads(state)
        return _state_of(generator) == state
    return True


class Imported:
    """The modules of one package. Their variables are put back, or else they are imported anew."""

    def __init__(self, package: str, import_main: Callable[[], ModuleType]) -> None:
        self._package = package
        self._import_main = import_main
        self._later_modules: list[str] = []  # those that a function imports, and that were seen to be harmless
        self._seeded: set[bytes] | None = None  # the generators' states that every import gives, once that is known
        self._import()

    def _modules(self) -> dict[str, ModuleType]:
        """A compiled module can be imported only once."""
        own = {name: module for name, module in list(sys.modules.items()) if name.partition(".")[0] == self._package}
        return {name: module for name, module in own.items() if (vars(module).get("__file__") or ".py").endswith(".py")}

    def _import(self) -> None:
        before = list(map(_state_of, _SHARED_GENERATORS))
        self.main = self._import_main()
        for name in self._later_modules:
            importlib.import_module(name)
        self.derived: dict[str, Any] = {}  # for whatever is worked out from the modules
        states = zip(_SHARED_GENERATORS, before, strict=True)
        self._used_shared = [generator for generator, state in states if _state_of(generator) != state]
        self._is_untouched = True
        self.keep_variables()

    def keep_variables(self) -> None:
        """Take them as they are now for what each run must begin with."""
        modules = self._modules()
        self._names = modules.keys()
        self._module_count = len(sys.modules)
        self._variables = Variables(self._package, list(modules.values()))
        own = [each for each in self._variables.generators if each not in _SHARED_GENERATORS]
        self._generators = [(each, _state_of(each)) for each in (*self._used_shared, *own)]

    def _import_anew(self) -> None:
        states = {state for _, state in self._generators}
        for name in self._modules():
            del sys.modules[name]
        self._import()
        self._seeded = states.intersection(state for _, state in self._generators)

    def _new_modules(self) -> Sequence[str]:
        if len(sys.modules) == self._module_count:
            return ()
        self._module_count = len(sys.modules)
        return [name for name in self._modules() if name not in self._names]

    def _put_generators_back(self) -> bool:
        """One that the import does not seed goes on, or all runs would draw alike. Only a second import tells."""
        for generator, state in self._generators:
            is_seeded = self._seeded is None or state in self._seeded
            if not is_seeded or _state_of(generator) == state:
                continue
            if self._seeded is None or not _set_state(generator, state):
                return False
        return True

    def reset(self) -> bool:
        """Undo a run. Returns whether that run may have met constants that were compiled for an earlier one."""
        changes = self._variables.put_back()
        new_modules = self._new_modules()
        has_inherited = changes.has_compiled and not self._is_untouched
        self._is_untouched = False
        if new_modules and not changes.has_any:
            self._later_modules += new_modules
        if new_modules or changes.has_lasting or not self._put_generators_back():
            self._import_anew()
        return has_inherited

"""All that a user's modules hold at one moment, so that what a run changes in them can be put back."""

import contextlib
import functools
import gc
import io
import itertools
import pickle
import random
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableSequence, Sequence
from fractions import Fraction
from operator import is_
from pathlib import PurePath
from types import BuiltinFunctionType, CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from shopbench.plugins.containers import ABSENT, Container, attribute_of, class_members, entries_of, members_of
from shopbench.plugins.set_order import names_in
from shopsolvers.engine.registry import Algorithm

_UNCHANGEABLE = (int, float, complex, str, bytes, range, type(None), Fraction, PurePath, np.number, np.dtype, np.ufunc)
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)
_MEMOISED = type(functools.cache(len))


class Changes(NamedTuple):
    """What was found when the variables were put back."""

    has_any: bool = False
    has_lasting: bool = False  # one that cannot be put back
    has_compiled: bool = False  # in a variable that Numba takes for a constant when it compiles


def _pickled(value: Any) -> bytes | None:
    """The state of an object of some library, if it will tell."""
    if isinstance(value, itertools.count):
        return repr(value).encode()
    with warnings.catch_warnings(action="ignore"):
        with contextlib.suppress(Exception):
            return pickle.dumps(value)
        with contextlib.suppress(Exception):
            if isinstance(value, Mapping):
                return pickle.dumps(list(value.items()))
            if isinstance(value, MutableSequence):
                return pickle.dumps(list(value))
    return None


def _without_specials(names: Mapping[str, Any]) -> list[Any]:
    """Python's own entries lead far outside the user's code."""
    skipped = ("__builtins__", "__loader__", "__spec__", "__annotations__", "__dataclass_fields__", "__doc__")
    return [value for name, value in names.items() if name not in skipped]


class Variables:
    """Everything that can be reached from the modules of one package, with its content as it is now."""

    def __init__(self, package: str, modules: Sequence[ModuleType]) -> None:
        self.generators: list[Any] = []  # of random numbers, which are the caller's to look after
        self._package = package
        self._containers: list[Container] = []
        self._namespaces: list[Container] = []  # those of them that are the modules' own
        self._attributes: list[Container] = []
        self._arrays: list[tuple[np.ndarray, tuple[int, ...], bytes]] = []
        self._memoised: list[tuple[Any, int]] = []  # each function with the number of its results
        self._foreign: list[tuple[Any, bytes | None]] = []
        self._compiled_names: set[str] = set()

        waiting: list[Any] = []
        for module in modules:
            self._namespaces.append(entries_of(vars(module)))
            waiting += _without_specials(vars(module))
        self._containers += self._namespaces
        self._seen = {id(each): each for each in (sys.modules, *map(vars, modules))}
        while waiting:
            value = waiting.pop()
            if not isinstance(value, _UNCHANGEABLE) and id(value) not in self._seen:
                self._seen[id(value)] = value
                waiting += self._keep(value)

        # All containers in one, as it is nearly always so that none has changed.
        self._views = [view for container in self._containers for view in container.views()]
        self._lengths = list(map(len, self._views))
        self._members = list(itertools.chain.from_iterable(self._views))

    def _is_own(self, defined: Any) -> bool:
        return str(getattr(defined, "__module__", "")).partition(".")[0] == self._package

    def _keep(self, value: Any) -> Iterable[Any]:
        """Note the content of one object. Returns the objects that it holds."""
        if isinstance(value, ModuleType):
            return ()
        if isinstance(value, _GENERATORS):
            self.generators.append(value)
            return ()
        if isinstance(value, np.ndarray):
            return self._keep_array(value)
        if isinstance(value, type):
            if not self._is_own(value):
                return ()
            self._containers.append(class_members(value))
            return _without_specials(vars(value))
        if isinstance(value, dict | list | deque | set | tuple | frozenset):
            return self._keep_collection(value)
        is_ours = type(value).__module__.startswith("shopsolvers.") and not isinstance(value, Algorithm)
        if self._is_own(type(value)) or is_ours or isinstance(value, SimpleNamespace | threading.local | CellType):
            return self._keep_attributes(value)
        held = self._keep_function(value)
        if held is None:
            self._keep_foreign(value)
        return held or ()

    def _keep_array(self, array: np.ndarray) -> Iterable[Any]:
        if array.dtype.hasobject:
            self._keep_foreign(array)
        elif array.flags.writeable and not isinstance(array, np.memmap):
            self._arrays.append((array, array.shape, array.tobytes()))
        return ()

    def _keep_collection(self, collection: Any) -> Iterable[Any]:
        held = list(collection)
        if isinstance(collection, dict):
            self._containers.append(entries_of(collection))
            held += collection.values()
        elif not isinstance(collection, tuple | frozenset):
            self._containers.append(members_of(collection))
        if self._is_own(type(collection)):
            held += self._keep_attributes(collection)
        return held

    def _keep_attributes(self, owner: Any) -> Iterable[Any]:
        names = [name for kind in type(owner).__mro__ for name in vars(kind).get("__slots__", ())]
        if isinstance(owner, CellType):
            names = ["cell_contents"]
        attributes = [attribute_of(owner, name) for name in names if not name.startswith("__")]
        self._attributes += attributes
        held = [value for each in attributes for value in each.saved[0] if value is not ABSENT]
        return [*held, type(owner), getattr(owner, "__dict__", None)]

    def _keep_function(self, value: Any) -> Iterable[Any] | None:
        """None if it is no function, and wraps none."""
        if isinstance(value, FunctionType):
            if not self._is_own(value):
                return ()
            return [vars(value), value.__defaults__, value.__kwdefaults__, value.__closure__]
        if isinstance(value, Dispatcher):
            if self._is_own(value.py_func):
                self._compiled_names |= names_in(value.py_func)
            return ()
        if isinstance(value, _MEMOISED):
            if not self._is_own(value):
                return ()
            self._memoised.append((value, value.cache_info().currsize))
            return [each for each in gc.get_referents(value) if not isinstance(each, dict)] + _results_of(value)
        if isinstance(value, MethodType | BuiltinFunctionType):
            return [value.__self__, getattr(value, "__func__", None)]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, Algorithm):
            return [value.function]
        return None

    def _keep_foreign(self, value: Any) -> None:
        if type(value).__module__ in ("typing", "types") or hasattr(type(value), "__get__"):
            return
        state = _pickled(value)
        hides_its_place = isinstance(value, Iterator) and not isinstance(value, io.IOBase)
        if state is not None or hides_its_place:
            self._foreign.append((value, state))

    def _changed_containers(self) -> list[Container]:
        members = itertools.chain.from_iterable(self._views)
        changed = [attribute for attribute in self._attributes if attribute.has_changed()]
        if list(map(len, self._views)) != self._lengths or not all(map(is_, members, self._members)):
            changed += [container for container in self._containers if container.has_changed()]
        return changed

    def _is_compiled_in(self, arrays: Sequence[np.ndarray]) -> bool:
        for namespace in self._namespaces:
            before = dict(zip(*namespace.saved, strict=True))
            now = dict(zip(*namespace.views(), strict=True))
            for name in self._compiled_names:
                value = before.get(name)
                if now.get(name) is not value or any(value is array for array in arrays):
                    return True
        return False

    def put_back(self) -> Changes:
        containers = self._changed_containers()
        arrays = [each for each in self._arrays if each[0].shape != each[1] or each[0].tobytes() != each[2]]
        memoised = [(each, count) for each, count in self._memoised if each.cache_info().currsize != count]
        has_lasting = any(state is None or _pickled(value) != state for value, state in self._foreign)
        if not (containers or arrays or memoised or has_lasting):
            return Changes()

        has_compiled = bool(self._compiled_names) and self._is_compiled_in([array for array, _, _ in arrays])
        try:
            for container in containers:
                container.put_back()
            for array, shape, content in arrays:
                has_lasting |= array.shape != shape
                array[...] = np.frombuffer(content, array.dtype).reshape(shape)
        except Exception:  # a class of the user's may refuse in any way
            has_lasting = True
        for function, count in memoised:
            function.cache_clear()
            has_lasting |= count > 0
        if any(isinstance(view, set) for container in containers for view in container.views()):
            self._members = list(itertools.chain.from_iterable(self._views))  # a set may now have another order
        return Changes(True, has_lasting or has_compiled, has_compiled)


def _results_of(memoised: Callable[..., Any]) -> list[Any]:
    """Those of a function without a limit, which keeps them in a dictionary."""
    tables = [each for each in gc.get_referents(memoised) if isinstance(each, dict) and each is not vars(memoised)]
    return [result for table in tables for result in table.values()]

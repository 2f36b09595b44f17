"""Numba's disk cache, made fit for a home folder that a thousand workers share, or that cannot be written."""

import contextlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs
from numba.core import caching
from numba.core.runtime import rtsys

from shopsolvers.engine.codehash import module_hash


def cache_root() -> Path:
    return Path(os.environ.get("SHOPBENCH_CACHE") or platformdirs.user_cache_dir("shopbench"))


class _Locator(caching.UserProvidedCacheLocator):
    """Chooses the cache folder of a kernel."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        # Numba notices edits to the defining file only, so the folder is named after all the code that it imports.
        module = function.__module__
        self._cache_path = str(cache_root() / "kernels" / f"{module}-{module_hash(module)[:12]}")

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        """Numba would pass over a folder that it can only read."""
        return cls(function, file)


class _Results(caching.CompileResultCacheImpl):
    """Numba's store of compiled code, pointed at our folder."""

    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    """Loading takes no lock. Compiling does, so that a second worker waits and then loads what the first compiled."""

    _impl_class = _Results

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.compiling = contextlib.ExitStack()  # holds the lock, from a miss until its caller closes it
        # With Numba's numbered files, an index could name another writer's code.
        self._cache_file._data_name = lambda _: f"{self._impl.filename_base}.{uuid.uuid4().hex}.nbc"

    def _loaded(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Numba would also import all that it needs to compile, for half a second
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._loaded(signature, context)
        if found is not None:
            return found
        from filelock import FileLock

        with contextlib.suppress(OSError, NotImplementedError):
            self._impl.locator.ensure_cache_path()
            self.compiling.enter_context(FileLock(Path(self.cache_path, f"{self._impl.filename_base}.lock")))
        return self._loaded(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)

"""Notice the local files that a user's code reads although they are not part of its identity."""

import importlib.util
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from shopbench.plugins.bundles import is_in_cache
from shopbench.plugins.imports import is_installed
from shopbench.plugins.python_code import Plugin


class Watch:
    """For a process that runs nothing else, as an audit hook stays for good."""

    def __init__(self) -> None:
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._verdicts: dict[str, Path | None] = {}
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple) -> None:
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            is_written = arguments[2] & (os.O_WRONLY | os.O_RDWR)
            (self._written if is_written else self._read).add(os.path.abspath(arguments[0]))

    def untracked(self, codes: Sequence[Plugin]) -> list[str]:
        """Python files anywhere, and other files in the code's own folder."""
        for name in self._read - self._verdicts.keys():
            self._verdicts[name] = self._local_file(name, codes)
        return sorted({str(path) for name, path in self._verdicts.items() if path and name not in self._written})

    def _local_file(self, name: str, codes: Sequence[Plugin]) -> Path | None:
        is_cached = name.endswith(".pyc") and Path(name).parent.name == "__pycache__"
        path = Path(importlib.util.source_from_cache(name) if is_cached else name)
        if not path.is_file() or is_installed(path) or is_in_cache(path):
            return None
        if any(code.holds(path) for code in codes):
            return None
        folders = [code.bundle.folder for code in codes if code.bundle.folder]
        is_data = any(map(path.is_relative_to, folders)) and not any(part.startswith(".") for part in path.parts)
        return path if path.suffix == ".py" or is_data else None

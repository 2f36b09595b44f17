"""Of all that a run has opened, the files that are the user's own, with a checksum of what the run saw in each."""

import importlib.util
import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from shopbench.plugins.bundles import is_in_cache
from shopbench.plugins.imports import is_installed
from shopbench.plugins.openings import Openings
from shopbench.plugins.signatures import Signature, checksum_of, known_checksum, signature_of

UNSTEADY = "unsteady"  # for the checksum of a file that changed during the run
_MARKS_OF_INSTALLATIONS = (
    "conda-meta",
    *(f"bin/{name}" for name in ("python", "python3", "java", "julia", "Rscript", "node", "perl", "ruby")),
)


class FileUse(NamedTuple):
    """What one run did with the user's files, by their absolute paths."""

    read: dict[str, str]  # each checksum
    written: set[str]


@lru_cache(maxsize=4096)
def _is_foreign_folder(folder: Path, study_folder: Path) -> bool:
    """Whether it is in a tool's hidden folder or in an interpreter's installation, which the study itself is not in."""
    if study_folder.is_relative_to(folder) or folder == folder.parent:
        return False
    if folder.name.startswith(".") or any(os.path.exists(folder / mark) for mark in _MARKS_OF_INSTALLATIONS):
        return True
    return _is_foreign_folder(folder.parent, study_folder)


@lru_cache(maxsize=65536)
def _local_file(name: str, study_folder: str) -> str | None:
    """The source stands for Python's compiled form of it."""
    path = Path(name)
    if path.parent.name == "__pycache__":
        try:
            path = Path(importlib.util.source_from_cache(name))
        except ValueError:
            return None
    is_setting = path.name.startswith(".") and not path.is_relative_to(study_folder)
    if is_setting or is_in_cache(path) or _is_foreign_folder(path.parent, Path(study_folder)) or is_installed(path):
        return None
    return str(path)


def _checksum_as_opened(path: str, opened: Signature, now: Signature) -> str | None:
    checksum = checksum_of(path)
    if opened.is_of_same_content(now) or known_checksum(opened) == checksum:
        return checksum
    return UNSTEADY


def file_use(openings: Openings, study_folder: str, is_compared: Callable[[str], bool]) -> FileUse | None:
    """Without the files that are gone, and those that `is_compared` knows to be part of the run's identity already."""
    read = {}
    for name, opened in openings.read.items():
        path = _local_file(name, study_folder)
        now = signature_of(name) if path else None
        if path and now and not is_compared(path):
            checksum = _checksum_as_opened(path, opened, now) if path == name else checksum_of(path)
            if checksum:
                read[path] = checksum

    written = set()
    for name in openings.writable:
        is_only_read = read.get(name, UNSTEADY) != UNSTEADY  # as SQLite opens every database to write
        if _local_file(name, study_folder) == name and not is_only_read and os.path.isfile(name):
            written.add(name)
    return FileUse(read, written) if read or written else None

"""Copies of an instance's members that are cheap enough to make for every run."""

import mmap
import tempfile
import weakref
from typing import IO, Any

import numpy as np

_LARGEST_COPIED = 2**19  # bytes; beyond that it is faster to map the pages, and copy only those that are written
_files: dict[int, IO[bytes]] = {}  # the content of each large array that is alive, by the array's id


def _forget(key: int) -> None:
    _files.pop(key).close()


def _mapped(array: np.ndarray) -> np.ndarray:
    key = id(array)
    if key not in _files:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        file.write(array.tobytes())
        file.flush()
        _files[key] = file
        weakref.finalize(array, _forget, key)
    pages = mmap.mmap(_files[key].fileno(), 0, access=mmap.ACCESS_COPY)
    return np.ndarray(array.shape, array.dtype, pages)


def copy_of(member: Any) -> Any:
    """The original must never change. A list's items are all lists, or else all unchangeable."""
    if isinstance(member, np.ndarray):
        if member.nbytes > _LARGEST_COPIED:
            array = _mapped(member)
        else:
            array = member.copy()
        array.flags.writeable = member.flags.writeable
        return array
    if isinstance(member, list) and member and isinstance(member[0], list):
        return list(map(list, member))
    if isinstance(member, list | dict):
        return member.copy()
    return member

"""The static variables of a user's compiled libraries. They cannot be put back, but a change in them can be seen."""

import ctypes
import os
import sys
from collections.abc import Callable
from typing import Any

from shopbench.plugins.openings import is_of_the_system

_LOADED_SEGMENT = 1  # PT_LOAD
_WRITABLE = 2  # PF_W
_LARGEST_COMPARED = 2**20  # bytes; a library that has more is taken to use them


class _Segment(ctypes.Structure):
    """ELF's `Elf64_Phdr`."""

    _fields_ = (
        ("kind", ctypes.c_uint32),
        ("flags", ctypes.c_uint32),
        ("offset", ctypes.c_uint64),
        ("address", ctypes.c_uint64),
        ("physical_address", ctypes.c_uint64),
        ("size_in_file", ctypes.c_uint64),
        ("size", ctypes.c_uint64),
        ("alignment", ctypes.c_uint64),
    )


class _Library(ctypes.Structure):
    """The start of `dl_phdr_info`."""

    _fields_ = (
        ("address", ctypes.c_uint64),
        ("path", ctypes.c_char_p),
        ("segments", ctypes.POINTER(_Segment)),
        ("segment_count", ctypes.c_uint16),
        ("loads", ctypes.c_uint64),  # of any library in this process, so far
    )


_Visitor = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(_Library), ctypes.c_size_t, ctypes.c_void_p)
_VISIT_ALL = getattr(ctypes.CDLL(None), "dl_iterate_phdr", None) if sys.maxsize > 2**32 else None


def _visitor(visit: Callable[[_Library], bool]) -> Any:
    """`visit` returns whether to stop."""
    return _Visitor(lambda library, *_: visit(library.contents))


def _is_users(path: str) -> bool:
    installations = (f"{sys.prefix}/lib", f"{sys.base_prefix}/lib")
    return "/" in path and not is_of_the_system(path) and not os.path.abspath(path).startswith(installations)


class NativeVariables:
    """Make it before the user's code is imported, and call `keep` after that. Without ELF it sees nothing."""

    def __init__(self) -> None:
        self._loads = 0
        self._note_loads = _visitor(self._count)
        self._ours = set(self._segments())
        self._kept: dict[tuple[int, int], bytes | None] = {}

    def _count(self, library: _Library) -> bool:
        self._loads = library.loads
        return True

    def _segments(self) -> list[tuple[int, int]]:
        """The address and the size of each that is writable."""
        found = []

        def visit(library: _Library) -> bool:
            self._count(library)
            if _is_users(os.fsdecode(library.path)):
                for segment in library.segments[: library.segment_count]:
                    if segment.kind == _LOADED_SEGMENT and segment.flags & _WRITABLE:
                        found.append((library.address + segment.address, segment.size))
            return False

        if _VISIT_ALL:
            _VISIT_ALL(_visitor(visit), None)
        return found

    @property
    def has_any(self) -> bool:
        return bool(self._kept)

    def keep(self) -> None:
        for address, size in set(self._segments()) - self._ours:
            self._kept[address, size] = ctypes.string_at(address, size) if size <= _LARGEST_COMPARED else None

    def may_have_changed(self) -> bool:
        """They may have in a library that was loaded since, whose first state is not known."""
        loads = self._loads
        if _VISIT_ALL:
            _VISIT_ALL(self._note_loads, None)
        if self._loads != loads and set(self._segments()) - self._ours != self._kept.keys():
            return True
        return any(kept is None or ctypes.string_at(*place) != kept for place, kept in self._kept.items())

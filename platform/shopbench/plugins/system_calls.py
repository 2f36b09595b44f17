"""Have Linux tell us of every file that a process of ours opens or starts, in whatever language it is written.

This is seccomp's notification of user space, which needs Linux 5.5 and no privilege; see seccomp_unotify(2). It only
listens: every call goes on as it was made.
"""

import contextlib
import ctypes
import fcntl
import os
import platform
import re
import select
import struct
import sys
from collections.abc import Iterator
from typing import NamedTuple

_HERE = -100  # AT_FDCWD
_REPLACES = os.O_WRONLY | os.O_TRUNC
_LONGEST_PATH = 4096

# From the kernel's headers.
_NO_NEW_PRIVILEGES = 38
_SET_FILTER = 1
_KEEPS_SPECULATION = 4  # older kernels would otherwise slow the process down
_NEW_LISTENER = 8
_WAITS_UNINTERRUPTED = 32  # from Linux 5.19
_ALLOW = 0x7FFF0000
_NOTIFY = 0x7FC00000
_RECEIVE = 0xC0502100
_SEND = 0xC0182101
_SET_FLAGS = 0x40082104
_WAKES_ON_SAME_CORE = 1  # from Linux 6.6; it is several times faster
_GO_ON = 1
_LOAD, _IF_EQUAL, _IF_ABOVE, _IF_AT_LEAST, _RETURN = 0x20, 0x15, 0x25, 0x35, 0x06
_NUMBER, _ARCHITECTURE, _ADDRESS_LOW, _ADDRESS_HIGH = 0, 4, 8, 12  # where a filter finds them
_NOTICE = struct.Struct("=QIIiIQ6q")
_ANSWER = struct.Struct("=QqiI")


class _Arguments(NamedTuple):
    """Where a system call has them. Without `folder`, a path starts from the working folder."""

    path: int
    folder: int | None = None
    flags: int | None = None
    fixed_flags: int = os.O_RDONLY
    starts_program: bool = False


class _Machine(NamedTuple):
    """The numbers of one kind of processor."""

    architecture: int
    seccomp: int
    calls: dict[int, _Arguments]


_OPEN_AT = _Arguments(1, folder=0, flags=2)
_EXECUTE = _Arguments(0, starts_program=True)
_RENAME_AT = _Arguments(3, folder=2, fixed_flags=_REPLACES)
_OLDER_CALLS = {
    2: _Arguments(0, flags=1),
    85: _Arguments(0, fixed_flags=_REPLACES),
    82: _Arguments(1, None, None, _REPLACES),
}
_MACHINES = {
    "x86_64": _Machine(0xC000003E, 317, {257: _OPEN_AT, 59: _EXECUTE, 264: _RENAME_AT, 316: _RENAME_AT} | _OLDER_CALLS),
    "aarch64": _Machine(0xC00000B7, 277, {56: _OPEN_AT, 221: _EXECUTE, 38: _RENAME_AT, 276: _RENAME_AT}),
}


class Call(NamedTuple):
    """A system call that waits."""

    thread: int
    path: str  # absolute; empty where the process does not let us read it
    flags: int
    starts_program: bool


class _Program(ctypes.Structure):
    """The kernel's `sock_fprog`."""

    _fields_ = (("length", ctypes.c_ushort), ("instructions", ctypes.c_char_p))


def _own_c_library(library: ctypes.CDLL) -> tuple[int, int]:
    """The addresses of its code in this process."""
    inside = ctypes.cast(library.execve, ctypes.c_void_p).value or 0
    with open("/proc/self/maps") as mappings:
        for line in mappings:
            first, stop = (int(each, 16) for each in line.split()[0].split("-"))
            if first <= inside < stop:
                return first, stop
    raise OSError("the C library is not mapped")


def _assembled(lines: list[str | tuple]) -> bytes:
    """A line is a label, or an operation with its value and the labels to go to if it holds and if it does not."""
    instructions: list[tuple] = []
    places = {}
    for line in lines:
        if isinstance(line, str):
            places[line] = len(instructions)
        else:
            instructions.append((*line, "", "")[:4])
    packed = b""
    for position, (operation, value, *labels) in enumerate(instructions):
        jumps = [places[label] - position - 1 if label else 0 for label in labels]
        packed += struct.pack("=HBBI", operation, *jumps, value)
    return packed


def _filter(machine: _Machine, first: int, stop: int) -> bytes:
    """Calls from our own C library pass. Python may hold its lock until a child has started, so none could answer."""
    return _assembled(
        [
            (_LOAD, _ARCHITECTURE),
            (_IF_EQUAL, machine.architecture, "", "allow"),
            (_LOAD, _NUMBER),
            *((_IF_EQUAL, number, "from where") for number in machine.calls),
            (_RETURN, _ALLOW),
            "from where",
            (_LOAD, _ADDRESS_HIGH),
            (_IF_ABOVE, first >> 32, "not before"),
            (_IF_EQUAL, first >> 32, "", "notify"),
            (_LOAD, _ADDRESS_LOW),
            (_IF_AT_LEAST, first % 2**32, "", "notify"),
            "not before",
            (_LOAD, _ADDRESS_HIGH),
            (_IF_ABOVE, stop >> 32, "notify"),
            (_IF_EQUAL, stop >> 32, "", "allow"),
            (_LOAD, _ADDRESS_LOW),
            (_IF_AT_LEAST, stop % 2**32, "notify"),
            "allow",
            (_RETURN, _ALLOW),
            "notify",
            (_RETURN, _NOTIFY),
        ]
    )


def listen_to_children() -> int:
    """To those that the calling thread starts from now on. Returns a file descriptor for `calls`.

    Without root, those children cannot gain privileges. Raises OSError where the system does not offer this.
    """
    version = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
    if sys.platform != "linux" or platform.machine() not in _MACHINES or version < (5, 5):
        raise OSError("this system cannot tell what a process opens")
    machine = _MACHINES[platform.machine()]
    library = ctypes.CDLL(None, use_errno=True)
    instructions = _filter(machine, *_own_c_library(library))
    program = _Program(len(instructions) // 8, instructions)
    flags = _NEW_LISTENER | _KEEPS_SPECULATION | (_WAITS_UNINTERRUPTED if version >= (5, 19) else 0)
    arguments = (*map(ctypes.c_long, (machine.seccomp, _SET_FILTER, flags)), ctypes.byref(program))

    listener = library.syscall(*arguments)
    if listener < 0:
        library.prctl(_NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        listener = library.syscall(*arguments)
    if listener < 0:
        raise OSError(ctypes.get_errno(), "this process may not listen to system calls")
    with contextlib.suppress(OSError):
        fcntl.ioctl(listener, _SET_FLAGS, _WAKES_ON_SAME_CORE)
    return listener


def _path(thread: int, address: int, folder: int) -> str:
    try:
        memory = os.open(f"/proc/{thread}/mem", os.O_RDONLY)
        try:
            content = os.pread(memory, _LONGEST_PATH, address)
        finally:
            os.close(memory)
        path = os.fsdecode(content[: content.index(0)])
        if path.startswith("/"):
            return path
        start = os.readlink(f"/proc/{thread}/cwd" if folder == _HERE else f"/proc/{thread}/fd/{folder}")
    except (OSError, ValueError):
        return ""
    return f"{start}/{path}"


def calls(listener: int) -> Iterator[Call | None]:
    """Each call waits until the next is asked for. None stands for one that a signal has interrupted."""
    known = _MACHINES[platform.machine()].calls
    hang_ups = select.poll()
    hang_ups.register(listener, select.POLLHUP)
    while True:
        notice = bytearray(_NOTICE.size)
        try:
            fcntl.ioctl(listener, _RECEIVE, notice)
            ticket, thread, _, number, _, _, *arguments = _NOTICE.unpack(notice)
            where = known[number]
            folder = _HERE if where.folder is None else ctypes.c_int(arguments[where.folder]).value
            flags = where.fixed_flags if where.flags is None else arguments[where.flags]
            yield Call(thread, _path(thread, arguments[where.path], folder), flags, where.starts_program)
            fcntl.ioctl(listener, _SEND, bytearray(_ANSWER.pack(ticket, 0, 0, _GO_ON)))
        except InterruptedError:
            continue
        except FileNotFoundError:
            if (listener, select.POLLHUP) in hang_ups.poll(0):  # no process is left that could call
                return
            yield None

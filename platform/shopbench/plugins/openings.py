"""The files that a run opens, as they are heard of: from Python's audit events, or from the kernel."""

import os
import sys
from dataclasses import dataclass, field
from typing import Any

from shopbench.plugins.signatures import Signature, signature_of

_SYSTEM_FOLDERS = (
    *("/proc/", "/sys/", "/dev/", "/etc/", "/bin/", "/sbin/", "/lib/", "/lib64/", "/var/cache/", "/nix/", "/snap/"),
    *("/usr/bin/", "/usr/sbin/", "/usr/lib/", "/usr/lib64/", "/usr/libexec/", "/usr/share/", "/usr/include/"),
    *("/System/", "/Library/"),
)
_PACKAGE_FOLDERS = ("/site-packages/", "/dist-packages/", "/node_modules/", "/lib/python3", "/lib64/python3")


def is_of_the_system(path: str) -> bool:
    """A quick first look, while a program waits."""
    return path.startswith(_SYSTEM_FOLDERS) or any(map(path.__contains__, _PACKAGE_FOLDERS))


@dataclass
class Openings:
    """By absolute path."""

    read: dict[str, Signature] = field(default_factory=dict)  # with content from before the run, as it was then
    writable: set[str] = field(default_factory=set)
    replaced: set[str] = field(default_factory=set)  # made or emptied by the run

    def __bool__(self) -> bool:
        return bool(self.read or self.writable)

    def add(self, path: str, flags: int = os.O_RDONLY) -> None:
        """Call it before the file is opened."""
        if is_of_the_system(path):
            return
        path = os.path.realpath(path) if "/../" in path else os.path.normpath(path)
        signature = signature_of(path)
        if flags & (os.O_WRONLY | os.O_RDWR):
            self.writable.add(path)
            if signature is None or flags & os.O_TRUNC:
                self.replaced.add(path)
        if signature and not flags & os.O_WRONLY and path not in self.replaced:
            self.read.setdefault(path, signature)

    def update(self, other: "Openings") -> None:
        """With what another listener heard of the same run."""
        for path, signature in other.read.items():
            if path not in self.replaced:
                self.read.setdefault(path, signature)
        self.writable |= other.writable
        self.replaced |= other.replaced


class AuditedOpenings:
    """What Python itself opens, loads and starts. It is for a process that runs nothing else, as it stays for good."""

    def __init__(self) -> None:
        self._openings = Openings()
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple) -> None:
        if event == "open":
            self._add(arguments[0], arguments[2])
        elif event in ("ctypes.dlopen", "subprocess.Popen"):
            self._add(arguments[0], os.O_RDONLY)
        elif event == "import":
            self._add(arguments[1], os.O_RDONLY)
        elif event == "sqlite3.connect":
            self._add(arguments[0], os.O_RDWR)
        elif event == "os.rename":
            self._add(arguments[1], os.O_WRONLY | os.O_TRUNC)

    def _add(self, path: Any, flags: int) -> None:
        if isinstance(path, str | bytes | os.PathLike):
            try:
                self._openings.add(os.path.abspath(os.fsdecode(path)), flags)
            except OSError:  # the working folder is gone
                return

    def take(self) -> Openings:
        taken = self._openings
        self._openings = Openings()
        return taken

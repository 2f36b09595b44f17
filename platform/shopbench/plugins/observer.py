"""Starts the processes of users' code so that we hear what they and all their descendants open."""

import contextlib
import os
import shutil
import stat
import subprocess
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from shopbench.plugins.openings import Openings
from shopbench.plugins.system_calls import Call, calls, listen_to_children


class Heard(NamedTuple):
    """What the observed processes did since it was last asked."""

    openings: Openings
    groups: set[int]  # of those processes
    disturbances: set[str]  # why one may have failed only because it was observed


def _gains_privileges(program: str) -> bool:
    with contextlib.suppress(OSError):
        return bool(
            os.stat(program).st_mode & (stat.S_ISUID | stat.S_ISGID) or os.getxattr(program, "security.capability")
        )
    return False


class Observer:
    """One for each process, whose runs take turns. Until `start`, and where the system refuses, it hears nothing."""

    def __init__(self) -> None:
        self._heard = Heard(Openings(), set(), set())
        self._lock = threading.Lock()
        self._launcher: ThreadPoolExecutor | None = None  # a thread of its own, as it cannot stop being observed
        self._was_started = False
        self.is_listening = False

    def start(self) -> None:
        if self._was_started:
            return
        self._was_started = True
        launcher = ThreadPoolExecutor(1)
        try:
            listener = launcher.submit(listen_to_children).result()
        except OSError:
            launcher.shutdown()
            return
        self._launcher = launcher
        self.is_listening = True
        threading.Thread(target=self._listen, args=[listener], daemon=True).start()

    def stop(self) -> None:
        """Processes that start from now on are not observed."""
        self.is_listening = False

    def _listen(self, listener: int) -> None:
        for call in calls(listener):
            with self._lock, contextlib.suppress(OSError, ValueError):
                self._note(call)

    def _note(self, call: Call | None) -> None:
        if call is None:
            self._heard.disturbances.add("a signal")
        elif call.path and not call.flags & os.O_DIRECTORY:
            self._heard.openings.add(call.path, call.flags)
            if call.starts_program:
                if _gains_privileges(call.path):
                    self._heard.disturbances.add(call.path)
                self._heard.groups.add(os.getpgid(call.thread))

    def launch(self, arguments: Sequence[str], **options: Any) -> subprocess.Popen:
        if self._launcher is None or not self.is_listening:
            return subprocess.Popen(arguments, **options)
        if "/" in arguments[0]:
            program = os.path.join(options.get("cwd", ""), arguments[0])
        else:
            program = shutil.which(arguments[0]) or ""
        if _gains_privileges(program):
            return subprocess.Popen(arguments, **options)
        return self._launcher.submit(lambda: subprocess.Popen(arguments, **options)).result()

    def take(self) -> Heard:
        with self._lock:
            heard = self._heard
            self._heard = Heard(Openings(), set(), set())
        return heard


OBSERVER = Observer()

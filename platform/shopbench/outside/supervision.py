"""Processes that run users' code: each in a group of its own, within limits, and gone when we are."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any

import psutil

from shopsolvers.engine.search import Budget
from shopsolvers.engine.solve import RunError

REAL_HOME = "SHOPBENCH_REAL_HOME"  # the embedded Ray runs with a private HOME
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_LOOK_EVERY = 0.05  # seconds
_KEPT_BYTES = 10_000  # of each stream that a run prints to
_UNTIMED_LIMIT, _GRACE = 3600, 60  # seconds; the grace leaves time to compile
# It forks so that it is nobody's child: Ray ends a worker's children together with the worker.
_WATCHDOG = """
import os, signal, sys
if os.fork():
    os._exit(0)
groups = set()
for line in sys.stdin:
    groups ^= {int(line)}
for group in groups:
    try:
        os.killpg(group, signal.SIGKILL)
    except OSError:
        pass
"""


class Died(RunError):
    """The process hung, crashed or took too much memory. The cause may lie outside it, so it is tried again."""


@dataclass(frozen=True)
class Limits:
    seconds: float | None = None
    megabytes: float | None = None

    def for_budget(self, budget: Budget) -> tuple[float, float]:
        seconds = _UNTIMED_LIMIT if budget.seconds is None else 2 * budget.seconds + _GRACE
        share = 0.75 * _memory() * min(1.0, budget.cores / (os.cpu_count() or 1)) / 2**20
        return self.seconds or seconds, self.megabytes or share


@cache
def _memory() -> int:
    with contextlib.suppress(OSError, ValueError):
        return min(psutil.virtual_memory().total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return psutil.virtual_memory().total


@cache
def _watchdog() -> IO[bytes]:
    """Told of each group as it starts and ends. When this process dies, it ends those that are left."""
    starter = subprocess.Popen(
        [sys.executable, "-IS", "-c", _WATCHDOG],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        bufsize=0,
    )
    starter.wait()
    assert starter.stdin is not None
    return starter.stdin


def users_environment(cores: int) -> dict[str, str]:
    environment = {key: value for key, value in os.environ.items() if key != "RAY_AUTH_TOKEN"}
    if REAL_HOME in environment:
        environment["HOME"] = environment.pop(REAL_HOME)
    return environment | {f"{library}_NUM_THREADS": str(cores) for library in _THREAD_LIMITS}


def how_it_ended(code: int) -> str:
    return f"exited with code {code}" if code >= 0 else f"was ended by signal {-code} ({signal.strsignal(-code)})"


def tail_of(stream: IO[bytes], size: int = 4000) -> str:
    length = os.fstat(stream.fileno()).st_size
    return os.pread(stream.fileno(), size, max(0, length - size)).decode(errors="replace").strip()


def printed_note(*streams: IO[bytes]) -> dict[str, Any]:
    """The end of what a run printed, for its notes."""
    texts = [
        "[...] " * (os.fstat(each.fileno()).st_size > _KEPT_BYTES) + tail_of(each, _KEPT_BYTES) for each in streams
    ]
    return {"printed": {"text": "\n".join(filter(None, texts))}} if any(texts) else {}


class Supervised:
    def __init__(self, arguments: Sequence[str], cores: int, **options: Any) -> None:
        watchdog = _watchdog()
        self.process = subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, env=users_environment(cores), start_new_session=True, **options
        )
        watchdog.write(b"%d\n" % self.process.pid)

    def _family(self) -> list[psutil.Process]:
        if self.process.poll() is None:
            with contextlib.suppress(psutil.Error):
                leader = psutil.Process(self.process.pid)
                return [leader, *leader.children(recursive=True)]
        return []

    def wait_until(self, finished: Callable[[float], bool], seconds: float, megabytes: float) -> None:
        """Call `finished(timeout)` until it is true, or a limit is passed."""
        began, family, listed = time.monotonic(), [], 0.0
        while not finished(_LOOK_EVERY):
            if time.monotonic() - began > seconds:
                raise Died(f"it did not finish within {seconds:g} s, and was stopped; `limits: seconds` sets this")
            if time.monotonic() - listed > 1:  # listing children reads every process of the machine
                family, listed = self._family(), time.monotonic()
            used = 0
            for member in family:
                with contextlib.suppress(psutil.Error):
                    used += member.memory_info().rss
            if used > megabytes * 2**20:
                raise Died(f"it took more than {megabytes:.0f} MB of memory; `limits: megabytes` sets this")

    def end(self) -> None:
        for member in self._family():
            with contextlib.suppress(psutil.Error):
                member.kill()
        with contextlib.suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        _watchdog().write(b"%d\n" % self.process.pid)

"""Processes that run users' code: each in a group of its own, within limits, and gone when we are."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import IO, Any

import psutil

from shopbench.host import usable_cores, usable_megabytes
from shopbench.plugins import watchdog
from shopbench.plugins.observer import OBSERVER
from shopbench.plugins.set_order import fixed_order
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.solve import RunError

REAL_HOME = "SHOPBENCH_REAL_HOME"  # the embedded Ray runs with a private HOME
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_LOOK_EVERY = 0.05  # seconds
_KEPT_BYTES = 10_000  # of each stream that a run prints to
# Seconds; the grace leaves time to compile `auto` on a busy machine.
_UNTIMED_LIMIT = 3600.0
_GRACE = 300
_LEAST_MEGABYTES = 1024  # Python with NumPy and Numba takes about 200 before any run


_own_groups: set[int] = set()
_stray_groups: set[int] = set()


class Died(RunError):
    """The process hung, crashed or took too much memory. The cause may lie outside it, so it is tried again."""


class TimedOut(Died):
    """The process hung."""


@dataclass(frozen=True)
class Limits:
    """The time and the memory that one run of a user's code may take. None means the default."""

    seconds: float | None = None
    megabytes: float | None = None

    def for_budget(self, budget: Budget) -> tuple[float, float]:
        if budget.seconds is None:
            seconds = _UNTIMED_LIMIT
        else:
            seconds = 2 * budget.seconds + _GRACE
        return self.seconds or seconds, self.megabytes or _fair_megabytes(budget.cores)


@cache
def _fair_megabytes(cores: int) -> float:
    room = 0.75 * usable_megabytes()
    return min(room, max(_LEAST_MEGABYTES, room * cores / usable_cores()))


def users_environment(cores: int) -> dict[str, str]:
    environment = {key: value for key, value in os.environ.items() if key != "RAY_AUTH_TOKEN"}
    if REAL_HOME in environment:
        environment["HOME"] = environment.pop(REAL_HOME)
    return environment | fixed_order() | {f"{library}_NUM_THREADS": str(cores) for library in _THREAD_LIMITS}


def how_it_ended(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"


def tail_of(stream: IO[bytes], size: int = 4000) -> str:
    length = os.fstat(stream.fileno()).st_size
    return os.pread(stream.fileno(), size, max(0, length - size)).decode(errors="replace").strip()


def printed_note(*streams: IO[bytes]) -> dict[str, Any]:
    """The end of what a run printed, for its notes."""
    texts = []
    for stream in streams:
        text = tail_of(stream, _KEPT_BYTES)
        if os.fstat(stream.fileno()).st_size > _KEPT_BYTES:
            text = f"[...] {text}"
        texts.append(text)
    if not any(texts):
        return {}
    return {"printed": {"text": "\n".join(filter(None, texts))}}


def _exists(group: int) -> bool:
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    return True


def end_with_us(groups: set[int]) -> None:
    """Of the groups that users' processes were seen in, those that they made themselves, as `setsid` does."""
    alive = set(filter(_exists, (groups | _stray_groups) - _own_groups))
    for group in alive ^ _stray_groups:
        watchdog.toggle(group)
    _stray_groups.clear()
    _stray_groups.update(alive)


class Supervised:
    """A process and its descendants, which are watched against the limits and ended together."""

    def __init__(self, arguments: Sequence[str], cores: int, **options: Any) -> None:
        watchdog.start()
        self.process = OBSERVER.launch(
            arguments, stdin=subprocess.DEVNULL, env=users_environment(cores), start_new_session=True, **options
        )
        _own_groups.add(self.process.pid)
        watchdog.toggle(self.process.pid)

    def _family(self) -> list[psutil.Process]:
        if self.process.poll() is None:
            with contextlib.suppress(psutil.Error):
                leader = psutil.Process(self.process.pid)
                return [leader, *leader.children(recursive=True)]
        return []

    def wait_until(self, finished: Callable[[float], bool], seconds: float, megabytes: float) -> None:
        """Call `finished(timeout)` until it is true, or a limit is passed."""
        began = time.monotonic()
        family = []
        listed = 0.0
        while not finished(_LOOK_EVERY):
            if time.monotonic() - began > seconds:
                raise TimedOut(f"it did not finish within {seconds:g} s, and was stopped; `limits: seconds` sets this")
            if time.monotonic() - listed > 1:  # listing children reads every process of the machine
                family = self._family()
                listed = time.monotonic()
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
        _own_groups.discard(self.process.pid)
        watchdog.toggle(self.process.pid)

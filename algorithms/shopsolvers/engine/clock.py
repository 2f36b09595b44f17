"""The clock that budgets run on, and the processor's. Both stand still while code is compiled or loaded."""

import resource
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Pauses(threading.local):
    """How long the clocks have stood still so far, and whether they stand now."""

    depth = 0
    since = processor_since = 0.0
    total = processor_total = 0.0


_pauses = _Pauses()


def now() -> float:
    return time.perf_counter() - _pauses.total


def processor_now() -> float:
    """Of all this process's threads, and of its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime - _pauses.processor_total


def pause() -> None:
    if _pauses.depth == 0:
        _pauses.since = time.perf_counter()
        _pauses.processor_since = time.process_time()
    _pauses.depth += 1


def resume() -> None:
    _pauses.depth -= 1
    if _pauses.depth == 0:
        _pauses.total += time.perf_counter() - _pauses.since
        _pauses.processor_total += time.process_time() - _pauses.processor_since


@contextmanager
def paused() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()

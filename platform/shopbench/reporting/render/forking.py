"""Work shared with copies of this process, which need not import anything again."""

import contextlib
import mmap
import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn, TypeVar

from shopbench.host import GIVING_WAY, is_overloaded, usable_cores

Item = TypeVar("Item")
Made = TypeVar("Made")

# Items for each.
_MOST_PROCESSES = 4
_LEAST_ITEMS = 2
_PATIENCE = 60  # seconds after our own share; a copy of a process with threads may hang


def _serve(work: Callable[[], object], pipe: int) -> NoReturn:
    try:
        if not is_overloaded():  # MLflow's logger may still have work, and would otherwise be left to end alone
            os.nice(GIVING_WAY)
        with open(pipe, "wb") as stream:
            stream.write(pickle.dumps(work()))
    finally:
        os._exit(0)


@contextlib.contextmanager
def _helper(work: Callable[[], dict[int, Made]]) -> Iterator[Callable[[], dict[int, Made]]]:
    """Yields what fetches the result, which is empty where the copy fails."""
    reader, writer = os.pipe()
    with open(reader, "rb") as stream:
        with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = None
            child = os.fork()
            if child == 0:
                stream.close()
                _serve(work, writer)
        os.close(writer)

        def fetch() -> dict[int, Made]:
            answer = select.poll()
            answer.register(reader)
            with contextlib.suppress(EOFError, pickle.UnpicklingError):
                if answer.poll(1000 * _PATIENCE):
                    return pickle.load(stream)
            return {}

        try:
            yield fetch
        finally:
            with contextlib.suppress(OSError):
                if child:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def forked_map(function: Callable[[Item], Made], items: Sequence[Item]) -> list[Made]:
    """In this process alone outside Linux, where system libraries do not outlive a fork."""
    if sys.platform == "linux":
        count = max(1, min(usable_cores(), _MOST_PROCESSES, len(items) // _LEAST_ITEMS))
    else:
        count = 1

    is_taken = mmap.mmap(-1, len(items) + 1)  # all copies see it; two that take an item at once only waste work

    def take_free_items() -> dict[int, Made]:
        own = {}
        for place, item in enumerate(items):
            if not is_taken[place]:
                is_taken[place] = True
                own[place] = function(item)
        return own

    with is_taken, contextlib.ExitStack() as stack:
        fetchers = [stack.enter_context(_helper(take_free_items)) for _ in range(count - 1)]
        made = take_free_items()
        for fetch in fetchers:
            made |= fetch()

    for place, item in enumerate(items):
        if place not in made:  # its copy failed; an error in the work shows here
            made[place] = function(item)
    return [made[place] for place in range(len(items))]

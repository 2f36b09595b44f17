"""Work shared with copies of this process, which need not import anything again."""

import contextlib
import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn, TypeVar

from shopbench.host import usable_cores

Item = TypeVar("Item")
Made = TypeVar("Made")

# Items for each.
_MOST_PROCESSES = 4
_LEAST_ITEMS = 2
_PATIENCE = 60  # seconds after our own share; a copy of a process with threads may hang


def _serve(work: Callable[[], object], pipe: int) -> NoReturn:
    try:
        with open(pipe, "wb") as stream:
            stream.write(pickle.dumps(work()))
    finally:
        os._exit(0)


@contextlib.contextmanager
def _helper(work: Callable[[], list[Made]]) -> Iterator[Callable[[], list[Made]]]:
    """Yields what fetches the result. Where the copy fails, the work is done here, and so shows its error."""
    reader, writer = os.pipe()
    with open(reader, "rb") as stream:
        with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = None
            child = os.fork()
            if child == 0:
                stream.close()
                _serve(work, writer)
        os.close(writer)

        def fetch() -> list[Made]:
            answer = select.poll()
            answer.register(reader)
            with contextlib.suppress(EOFError, pickle.UnpicklingError):
                if answer.poll(1000 * _PATIENCE):
                    return pickle.load(stream)
                return work()
            return work()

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

    def share(first: int) -> Callable[[], list[Made]]:
        return lambda: list(map(function, items[first::count]))

    with contextlib.ExitStack() as stack:
        fetchers = [share(0), *(stack.enter_context(_helper(share(first))) for first in range(1, count))]
        shares = [fetch() for fetch in fetchers]
    return [shares[place % count][place // count] for place in range(len(items))]

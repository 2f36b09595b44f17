"""The progress bar. In a batch system's log it is a line now and then."""

import time
from datetime import timedelta
from functools import cache

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

_LINE_EVERY = 30  # seconds


@cache
def _console() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def tell(text: str) -> None:
    """A line for the user, above any progress bar."""
    _console().print(text)


class Bar:
    def __init__(self, name: str, total: int) -> None:
        self._console = _console()
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        self._progress = Progress(
            *columns,
            TextColumn("{task.fields[note]}"),
            console=self._console,
            refresh_per_second=2,
            disable=not self._console.is_terminal,
        )
        self._name, self.total, self._done, self._failed = name, total, 0, 0
        self._task = self._progress.add_task(name, total=total, note="starting workers")
        self._first: tuple[float, int] | None = None
        self._printed = time.monotonic()

    def __enter__(self) -> "Bar":
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._progress.stop()

    def skip(self, runs: int) -> None:
        """Runs that the ledger has already say nothing about the time left."""
        self._done += runs
        self._first = self._first and (self._first[0], self._first[1] + runs)

    def advance(self, runs: int, failed: int = 0) -> None:
        self._done, self._failed, now = self._done + runs, self._failed + failed, time.monotonic()
        began, done_then = self._first = self._first or (now, self._done)  # the first results waited for compilation
        notes = [f"{self._failed} failed"] if self._failed else []
        if done_then < self._done < self.total:
            seconds = (self.total - self._done) * (now - began) / (self._done - done_then)
            notes.append(f"{timedelta(seconds=round(seconds))} left")
        self._progress.update(self._task, total=self.total, completed=self._done, note=", ".join(notes))
        if not self._console.is_terminal and now - self._printed > _LINE_EVERY:
            self._printed = now
            tell(", ".join([f"{self._name}: {self._done:,} of {self.total:,} runs", *notes]))
